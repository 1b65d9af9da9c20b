package tests

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

// What the two routers of eompls.pcap agreed on. They use the control word.
const (
	ciscoPWID                = 10
	ciscoPWLabel  mpls.Label = 16
	ciscoPWFrames            = 30
)

// ciscoFrames returns the MPLS frames of a link between two Cisco routers: those of a PW, and the rest.
func ciscoFrames(t *testing.T) (pw, control []vnet.Frame) {
	for _, data := range samples.Capture(t, "eompls.pcap") {
		f := vnet.ParseFrame(data)
		switch stack, _ := labelStack(f); len(stack) {
		case 1:
			control = append(control, f)
		case 2:
			pw = append(pw, f)
		}
	}
	if len(pw) != ciscoPWFrames {
		t.Fatalf("the capture has %d PW frames, want %d", len(pw), ciscoPWFrames)
	}
	return pw, control
}

// carried returns the customer's frame in a frame of a PW with the control word.
func carried(f vnet.Frame) vnet.Frame {
	_, rest := labelStack(f)
	return vnet.ParseFrame(rest[4:])
}

// awaitExactly waits for the next frame that is like want, and holds all its bytes to it.
func awaitExactly(t *testing.T, l *lab.Lab, at *vnet.End, want vnet.Frame, send func() error) {
	t.Helper()
	tap := l.Tap(at)
	defer tap.Stop()
	l.Check(send())
	if got := l.AwaitFrame(tap, want.SamePayload); !bytes.Equal(got.Bytes(), want.Bytes()) {
		t.Errorf("got  %x\nwant %x", got.Bytes(), want.Bytes())
	}
}

func TestCiscosFramesAreDecapsulated(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		frames, _ := ciscoFrames(t)
		pe, far := l.PE("pe"), l.Router("far")
		link := l.Core(pe, far)
		core, h := pinCoreMAC(pe), site(l, "h", pe)
		// The PE stands in for both routers, so it must not learn that both customers are far away.
		pe.Config.VSI(blue).ControlWord(true).Set("fdb/config/mac-learning", false).PW(far.Loopback, 0).Static(ciscoPWLabel, ciscoPWLabel)
		pe.Config.IngressLSP("out", far.Loopback, core.Far.Addr, mpls.ImplicitNull)
		pe.Config.EgressLSP("east", 18)
		pe.Config.EgressLSP("west", 19)
		up(t, l)
		for _, f := range frames {
			f.Dst = core.MAC
			awaitExactly(t, l, h.End, carried(f), func() error { return link.B.Send(f) })
		}
	})
}

// The PE hears a Cisco's own addresses and mappings, and then writes the bytes that the other Cisco wrote.
func TestCiscosMappingsBringAPWUp(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		frames, control := ciscoFrames(t)
		pe, far := l.PE("pe"), l.Router("far")
		link := l.Core(pe, far)
		h := site(l, "h", pe)
		pe.Config.VSI(blue).ControlWord(true).Set("fdb/config/mac-learning", false).PW(far.Loopback, ciscoPWID)
		l.Start()
		s := converse(l, greet(l, far, pe), pe)
		l.Check(s.Send(ldpwire.Address{Addresses: []netip.Addr{pe.Cores[0].Far.Addr}}))
		l.Check(s.SendRaw(firstMappings(t, control, far.Loopback)))
		if pw := pe.AwaitPW(blue, far).PW; pw.RemoteLabel != ciscoPWLabel || !pw.TxControlWord || pw.RemoteMTU != 1500 {
			t.Fatalf("the PW is %+v", pw)
		}
		for _, f := range frames {
			tap := l.Tap(link.B)
			l.Check(h.Send(carried(f)))
			checkEncapsulation(t, l, tap, carried(f), true, ciscoPWLabel)
			tap.Stop()
		}
	})
}

// firstMappings returns the PDUs of the first segment that maps a PW, as from another LSR.
func firstMappings(t *testing.T, control []vnet.Frame, sender netip.Addr) []byte {
	for _, f := range control {
		_, ip := labelStack(f)
		tcp, ok := gopacket.NewPacket(ip, layers.LayerTypeIPv4, gopacket.Default).Layer(layers.LayerTypeTCP).(*layers.TCP)
		if !ok {
			continue
		}
		found := false
		for rest := tcp.Payload; len(rest) > 0; {
			copy(rest[4:], sender.AsSlice())
			pdu, next, err := ldpwire.DecodePDU(rest)
			if err != nil {
				t.Fatal(err)
			}
			rest, found = next, found || slices.ContainsFunc(pdu.Messages, func(m ldpwire.Message) bool {
				mapping, ok := m.Body.(ldpwire.LabelMapping)
				return ok && mapsPWID(mapping)
			})
		}
		if found {
			return tcp.Payload
		}
	}
	t.Fatal("the capture maps no PW")
	return nil
}

func mapsPWID(m ldpwire.LabelMapping) bool { return m.FEC[0].FECType() == ldpwire.FECPWID }
