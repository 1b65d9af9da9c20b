package tests

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// labelIP has a router send all its IP to its neighbour under a label, which Linux alone may be
// unable to do. Its packets go to a MAC that is nobody's, and are sent again from there.
func labelIP(l *lab.Lab, from *lab.CoreEnd, label mpls.Label) {
	nobody := nthStation(0)
	l.Check(from.DisableOffloads())
	l.Check(from.Node.Do(func() error {
		link, err := netlink.LinkByName(from.Name)
		if err != nil {
			return err
		}
		return netlink.NeighSet(&netlink.Neigh{
			LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: from.Far.Addr.AsSlice(), HardwareAddr: nobody[:],
		})
	}))
	_, err := from.Far.Receive(func(b []byte) {
		if f := vnet.ParseFrame(b); f.Dst == nobody && f.Type == etherTypeIPv4 {
			_ = from.Send(vnet.Frame{Dst: from.Far.MAC, Src: f.Src, Type: etherTypeMPLS, Payload: labelled(f.Payload, label)})
		}
	})
	l.Check(err)
}

func TestLDPArrivesUnderALabel(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const ours mpls.Label = 18
		pe := l.PE("pe")
		pe.Config.ExplicitNull()
		pe.Config.EgressLSP("ours", ours)
		peers := map[*lab.Router]mpls.Label{l.Router("null"): mpls.ExplicitNull, l.Router("lsp"): ours}
		for far, label := range peers {
			core := l.Core(pe, far).A
			pe.Config.Interface(core.Name).Set("ethernet/config/mac-address", core.MAC.String())
			pe.Config.VSI(blue).PW(far.Loopback, bluePW)
			labelIP(l, far.Cores[0], label)
		}
		l.Start()
		for far := range peers {
			s := converse(l, greet(l, far, pe), pe)
			l.Check(s.Send(ldpwire.Address{Addresses: []netip.Addr{far.Cores[0].Addr}}, ldptest.PWMapping(bluePW, 5000, false)))
			pe.AwaitPW(blue, far)

			heard := pe.Session(far).Counters.MessagesReceived
			l.Check(s.Send(ldpwire.KeepAlive{}, ldpwire.KeepAlive{}, ldpwire.KeepAlive{}, ldptest.PWStatus(bluePW, ldpwire.PWNotForwarding)))
			pe.AwaitPW(blue, far, "REMOTE_FAULT")
			awaitValue(l, "the KeepAlives were heard", true, func() bool { return pe.Session(far).Counters.MessagesReceived >= heard+4 })
		}
		if pe.Drops("not-our-mac") == 0 {
			t.Error("the PE took the unlabelled packets too, so this proves nothing")
		}
	})
}

func TestEitherEndIsConfiguredLate(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		pe.Config.VSI("there").PW(far.Loopback, 1)
		l.Start()
		s := converse(l, greet(l, far, pe), pe)
		l.Check(s.Send(ldpwire.Address{Addresses: []netip.Addr{far.Cores[0].Addr}}))

		hear(l, s, mapsPWID)
		l.Check(s.Send(ldpwire.LabelRelease{FEC: ldptest.PW(1)}))
		pe.AwaitPW("there", far, "LABEL_RELEASED")
		l.Check(s.Send(ldptest.PWMapping(1, 5001, false)))
		if again, pw := hear(l, s, mapsPWID), pe.AwaitPW("there", far).PW; mpls.Label(again.Label) != pw.LocalLabel {
			t.Errorf("the PE advertised %d, and has %+v", again.Label, pw)
		}

		early := ldptest.PWMapping(2, 5002, false)
		early.PWStatus = new(ldpwire.PWNotForwarding)
		l.Check(s.Send(early, ldptest.PWStatus(2, 0)))
		l.Within(func(ctx context.Context) error { _, err := s.Sync(ctx); return err })
		pe.Config.VSI("here").PW(far.Loopback, 2)
		pe.Apply()
		if pw := pe.AwaitPW("here", far).PW; pw.RemoteLabel != 5002 {
			t.Errorf("the PW is %+v", pw)
		}
	})
}

func TestMalformedPDUCostsThatSessionAtMost(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe, other, h1, h2 := twoSites(l)
		far := l.Router("far")
		l.Core(pe, far)
		up(t, l)
		pe.Config.VSI(blue).PW(far.Loopback, bluePW)
		pe.Apply()
		peer, calm := greet(l, far, pe), watchService(l, pe, other, h1, h2)

		mapping := func(tlvs ...[]byte) []byte {
			return ldptest.RawPDU(far.Loopback, ldptest.RawMessage(ldpwire.TypeLabelMapping, tlvs...))
		}
		fec, label := ldptest.RawTLV(0x0100, 2, 0, 1, 24, 192, 0, 2), ldptest.RawTLV(0x0200, 0, 0, 0, 77)
		var s *ldptest.Session
		for _, c := range []struct {
			pdu  []byte
			code ldpwire.StatusCode
		}{
			{mapping(fec, label, ldptest.RawTLV(0x3e00)), ldpwire.StatusUnknownTLV},
			{mapping(fec), ldpwire.StatusMissingMessageParameters},
			{mapping(fec, label[:5]), ldpwire.StatusBadTLVLength},
			{[]byte("this is not a PDU"), ldpwire.StatusBadProtocolVersion},
			{ldptest.RawPDU(other.Loopback, ldptest.RawMessage(ldpwire.TypeKeepAlive)), ldpwire.StatusBadLDPIdentifier},
		} {
			if s == nil {
				s = converse(l, peer, pe)
				l.Check(s.Send(ldpwire.Address{Addresses: []netip.Addr{far.Cores[0].Addr}}, ldptest.PWMapping(bluePW, 5000, false)))
			}
			pe.AwaitPW(blue, far)
			l.Check(s.SendRaw(c.pdu))
			hear(l, s, func(n ldpwire.Notification) bool { return n.Status.Code == c.code })
			if c.code.Fatal() {
				pe.AwaitPW(blue, far, "NO_SESSION")
				s.Close()
				s = nil
			}
		}
		l.Check(calm())
	})
}

// The session has GTSM, and pe2 must open the next one. It learns of the restart only by a reset.
func TestSessionReturnsSoonAfterACrash(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		if n := pe2.AwaitSession(pe1); !n.GTSM || n.Role != "ACTIVE" {
			t.Fatalf("the session is %+v", n)
		}
		pe1.Kill()
		time.Sleep(1500 * time.Millisecond) // so that Linux has grown slow to repeat the old connection's FIN
		pe1.Start()
		l.AwaitPWs()
		h1.Ping(h2)
		if n := tcpCounter(l, pe2, "TCPMinTTLDrop"); n != "0" {
			t.Errorf("GTSM dropped %s of pe1's segments", n)
		}
	})
}

// watchService starts traffic in blue. Its result says whether, since then, a frame was
// lost, or the PW or the session between the PEs changed.
func watchService(l *lab.Lab, pe, peer *lab.PE, from, to *lab.Host) (disturbance func() error) {
	state := func() string {
		pw, session := pe.PW(blue, peer), pe.Session(peer)
		return fmt.Sprintf("%s since %v with labels %d and %d, in session %d",
			pw.Status, pw.LastChange, pw.PW.LocalLabel, pw.PW.RemoteLabel, session.Counters.Sessions)
	}
	from.Ping(to)
	pe.AwaitSession(peer)
	// The pace is one that bmv2's short queues can hold while a busy machine keeps it waiting.
	before, flow := state(), from.Flow(to, 20*time.Millisecond)
	return func() error {
		l.AwaitFlow(flow, 5)
		if result, after := flow.Stop(), state(); result.Lost+result.Duplicated > 0 || after != before {
			return fmt.Errorf("blue was disturbed: %v\nits PW was %s\nand is     %s", result, before, after)
		}
		return nil
	}
}
