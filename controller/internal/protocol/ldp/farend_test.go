package ldp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// otherID is an LSR id that is no host's address, and on the other side of self from high.
var otherID = netip.MustParseAddr("10.0.0.2")

func TestPWNamesItsPeerByEitherAddress(t *testing.T) {
	for _, name := range []netip.Addr{otherID, high} {
		inLab(t, func(t *testing.T, l *lab) {
			s, k := l.script(high), key(name, 1)
			s.lsrID = otherID
			l.SetPW(k, ethernet(1))
			equal(t, "first messages", s.up(), bodies(ldptest.PWMapping(1, 100_001, true)))
			s.tell(ldptest.PWMapping(1, 77, true), ldpwire.AddressWithdraw{FEC: ldptest.PW(1)})
			equal(t, "MAC withdrawals", only[MACsWithdrawn](l.catchUp()), []MACsWithdrawn{{k, MACWithdraw{Kind: FlushAllButMine}}})
			l.wantReason(k, Agreed)
			if len(s.hellos) == 0 {
				t.Error("no hello reached the peer")
			}
			all := l.Neighbors(t.Context())
			if len(all) != 1 || all[0].LSRID != otherID || all[0].TransportAddress != high {
				t.Errorf("neighbours = %+v", all)
			}
			l.WithdrawMACs(k, MACWithdraw{Kind: FlushAllButMine})
			s.expect("MAC withdrawal", ldpwire.AddressWithdraw{FEC: pwid(1, true)})
			l.DropSession(name)
			s.wantEnd(ldpwire.StatusShutdown)
		})
	}
}

func TestOneFECUnderBothAddresses(t *testing.T) {
	inLab(t, func(_ *testing.T, l *lab) {
		s, first, second := l.script(high), key(high, 1), key(otherID, 1)
		s.lsrID = otherID
		l.SetPW(first, ethernet(1))
		s.up()
		l.SetPW(second, ethernet(2))
		s.tell(ldptest.PWMapping(1, 77, true))
		l.wantReason(first, Agreed)
		l.wantReason(second, Duplicate)

		l.RemovePW(first)
		s.expect("succession", ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001)}, ldptest.PWMapping(1, 100_002, true))
		l.wantReason(second, Agreed)
	})
}

func TestPWFollowsANewLSRID(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		s.quiet()
		s.Close()
		s.lsrID = otherID
		equal(t, "first messages", s.up(), bodies(ldptest.PWMapping(1, 100_001, true)))
		s.tell(ldptest.PWMapping(1, 77, true))
		l.wantReason(key(high, 1), Agreed)
	})
}

// Each end has an LSR id that cannot be reached, and the roles follow the transport addresses.
func TestOwnTransportAddress(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		ourID := netip.MustParseAddr("10.0.0.99")
		l.configure(Config{LSRID: ourID, TransportAddress: self})
		far := l.speaker(Config{LSRID: otherID, TransportAddress: high})
		l.SetPW(key(high, 1), ethernet(1))
		far.SetPW(key(ourID, 1), ethernet(2))
		time.Sleep(5 * time.Minute)
		l.wantReason(key(high, 1), Agreed)
		far.wantReason(key(ourID, 1), Agreed)
		if n := far.neighbor(ourID); n.TransportAddress != self || !n.Active || n.Counters.Sessions != 1 {
			t.Errorf("neighbour = %+v", n)
		}
		told := only[AddressesChanged](far.events)
		equal(t, "our addresses", told[len(told)-1].Addresses, []netip.Addr{self, ourID})
	})
}

func TestSilentTargetIsANeighbour(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		want := func(when string, ids ...netip.Addr) {
			t.Helper()
			l.catchUp()
			told := map[netip.Addr]bool{}
			for _, e := range only[NeighborChanged](l.events) {
				if told[e.LSRID] = true; e.Gone {
					delete(told, e.LSRID)
				}
			}
			var listed []netip.Addr
			for _, n := range l.Neighbors(t.Context()) {
				listed = append(listed, n.LSRID)
				equal(t, when+": told of "+n.LSRID.String(), told[n.LSRID], true)
			}
			equal(t, when, listed, ids)
			equal(t, when+": neighbours told of", len(told), len(ids))
		}
		l.configure(Config{LSRID: self, Targets: targets(low)})
		l.SetPW(key(high, 1), ethernet(1))
		want("before any hello", low, high)
		equal(t, "the target", l.neighbor(low), Neighbor{LSRID: low})

		s := l.script(high)
		s.lsrID = otherID
		s.up()
		want("once an LSR answers", low, otherID)
		s.quiet()
		time.Sleep(time.Minute)
		want("after its hellos stop", low, high)

		l.RemovePW(key(high, 1))
		l.configure(Config{LSRID: self})
		time.Sleep(2 * lingerTime)
		want("with no target left")
		equal(t, "state left", len(l.r.peers)+len(l.r.farEnds), 0)
	})
}
