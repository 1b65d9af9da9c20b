package ldp

import (
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

func TestTwoSpeakers(t *testing.T) {
	inBothRoles(t, func(t *testing.T, l *lab, id netip.Addr) {
		l.configure(Config{LSRID: self, MD5Key: "secret"})
		far := l.speaker(Config{LSRID: id, MD5Key: "other", NeighborKeys: map[netip.Addr]string{self: "secret"}})
		here, there := PWKey{id, FEC{AGI: AGI{7: 1}}}, PWKey{self, FEC{AGI: AGI{7: 1}}}
		a, b := ethernet(1), ethernet(2)
		a.Type, b.Type = ldpwire.PWTypeEthernetTagged, ldpwire.PWTypeEthernetTagged
		a.ControlWord, a.FlowTransmit, a.FlowReceive = false, true, true
		b.FlowReceive, b.RequestedVLAN, b.Description, b.GroupID = true, 100, strings.Repeat("€", 30), 4
		l.SetPW(here, a)
		time.Sleep(time.Minute)
		far.SetPW(there, b)
		equal(t, "with no time passed", l.pw(here), PWState{
			Reason: Agreed, SessionUp: true, LocalLabel: 400_001, Advertised: true, FlowTransmit: true, HasRemote: true,
			Remote: RemotePW{
				Label: 400_002, Type: b.Type, MTU: 1500, FlowReceive: true, RequestedVLAN: 100,
				Description: strings.Repeat("€", 26), GroupID: 4, StatusTLV: true,
			},
		})
		if pw := far.pw(there); pw.FlowTransmit || !pw.FlowReceive {
			t.Errorf("far end = %+v", pw)
		}

		a.ControlWord = true
		l.SetPW(here, a)
		for _, pw := range []PWState{l.pw(here), far.pw(there)} {
			if pw.Reason != Agreed || !pw.ControlWord {
				t.Errorf("once both prefer the control word: %+v", pw)
			}
		}

		w := MACWithdraw{FlushListed, []ether.MAC{{2}}}
		l.WithdrawMACs(here, w)
		equal(t, "MAC withdrawal", only[MACsWithdrawn](far.catchUp()), []MACsWithdrawn{{there, w}})
		far.stop()
		l.wantReason(here, NoSession)
		equal(t, "last error", l.neighbor(id).LastError, "received Shutdown")
	})
}

func TestConfigureRefuses(t *testing.T) {
	for want, c := range map[string]Config{
		"LSR id ::1":           {LSRID: netip.IPv6Loopback()},
		"target 224.0.0.2":     {Targets: targets(allRouters)},
		"longer than 80 bytes": {MD5Key: strings.Repeat("k", 81)},
	} {
		if err := New(nil).Configure(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

func TestFullScale(t *testing.T) {
	const sessions, each = 256, 64
	inLab(t, func(t *testing.T, l *lab) {
		for i := range sessions {
			id := netip.AddrFrom4([4]byte{byte(9 + i%2*2), 0, 0, byte(i)})
			far := l.speaker(Config{LSRID: id})
			for pw := range uint32(each) {
				far.SetPW(key(self, pw+1), ethernet(pw))
				l.SetPW(key(id, pw+1), ethernet(uint32(i)*each+pw))
			}
		}
		time.Sleep(time.Second)
		l.catchUp()
		agreed := 0
		for _, pw := range l.pws {
			agreed += count(pw.Reason == Agreed)
		}
		equal(t, "agreed PWs", agreed, sessions*each)
	})
}

func TestMappingsFillPDUs(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		s.init.MaxPDULength = 1024
		for id := range uint32(1000) {
			l.SetPW(key(high, id+1), ethernet(id))
		}
		synctest.Wait()
		s.keepHello(targetedHello)
		s.establish()
		said, err := s.Sync(s.ctx())
		must(t, err)
		equal(t, "messages", len(said), 1001)
		const mappingLength = 44
		for _, m := range said {
			if m.PDULength > 1024 || m.PDULength <= 1024-mappingLength && m.PDU != said[len(said)-1].PDU {
				t.Fatalf("PDU %d has %d bytes", m.PDU, m.PDULength)
			}
		}
	})
}

func TestPeerThatStopsReading(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		l.peer(high)
		other := l.peer(low)
		for range 100 {
			l.WithdrawMACs(key(high, 1), MACWithdraw{FlushListed, make([]ether.MAC, 65536)})
			other.expect("the other session")
		}
		equal(t, "refusals", l.Refusals()[RefusedSendQueueLimit], 1)
		l.wantReason(key(high, 1), NoSession)
	})
}

func TestEndlessSenderWaitsAlone(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, other := l.peer(high), l.peer(low)
		s.tell(ldptest.PWMapping(1, 77, true))
		l.catchUp()
		var flood []ldpwire.Body
		for i := range 4 * maxPeerEvents {
			flood = append(flood, ldptest.PWStatus(1, ldpwire.PWStatus(1-i%2)))
		}
		go func() { _ = s.Send(flood...) }()
		other.tell(ldptest.PWMapping(1, 78, true))
		first := only[PWChanged](l.Drain())
		if n := len(first); n < maxPeerEvents || n > maxPeerEvents+200 {
			t.Errorf("%d events were queued", n)
		}
		equal(t, "the last event's peer", first[len(first)-1].Key.Peer, low)
		equal(t, "events in all", len(first)+len(only[PWChanged](l.catchUp())), len(flood)+1)
		equal(t, "state", l.neighbor(high).State, Operational)
	})
}

func TestRetentionIsBounded(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		var mappings []ldpwire.Body
		const last = maxPeerRetained + 2
		for id := uint32(2); id <= last; id++ {
			mappings = append(mappings, ldptest.PWMapping(id, 77, true))
		}
		equal(t, "answer", s.exchange(mappings...), bodies(ldpwire.LabelRelease{
			FEC: pwid(last, true), Label: label(77), Status: &ldpwire.Status{Code: ldpwire.StatusNoLabelResources},
		}))
		equal(t, "refusals", l.Refusals()[RefusedPWLimit], 1)
		s.tell(ldptest.PWMapping(1, 77, true))
		l.wantReason(key(high, 1), Agreed)

		l.SetPW(key(high, last), ethernet(2))
		s.expect("when it is set after all", ldpwire.LabelRequest{FEC: pwid(last, true)}, ldptest.PWMapping(last, 100_002, true))
		s.Close()
		l.catchUp()
		equal(t, "retained afterwards", l.r.retained, 0)
	})
}

func TestPrefixesAndAddressesAreBounded(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		var flood []ldpwire.Body
		var addrs []netip.Addr
		a := netip.MustParseAddr("11.0.0.0")
		for range maxPeerPrefixes + 1 {
			a = a.Next()
			addrs, flood = append(addrs, a), append(flood, ldptest.PrefixMapping(netip.PrefixFrom(a, 32), 3))
		}
		for i := 0; i < 9000; i += 1000 {
			flood = append(flood, ldpwire.Address{Addresses: addrs[i : i+1000]})
		}
		go func() { _ = s.Send(flood...) }()
		l.catchUp()
		equal(t, "prefixes", len(l.prefixes), maxPeerPrefixes)
		equal(t, "prefixes refused", l.Refusals()[RefusedPrefixLimit], 1)
		equal(t, "addresses refused", l.Refusals()[RefusedAddressLimit], 9000-maxPeerAddresses)
	})
}
