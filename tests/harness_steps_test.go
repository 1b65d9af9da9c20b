package tests

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// onBothSwitches is for a test of what the kind of server does not touch.
func onBothSwitches(t *testing.T, test func(*testing.T, *lab.Lab)) {
	onTargets(t, []target{embedded, realBMv2}, test)
}

// arrivals says how a frame should look at each host that gets it.
type arrivals = map[*lab.Host]vnet.Frame

// nthStation is the MAC of a machine behind a host, which speaks only when a test has it speak.
func nthStation(n int) ether.MAC { return ether.MAC{2, 0x57, 0, byte(n >> 16), byte(n >> 8), byte(n)} }

func awaitValue[T comparable](l *lab.Lab, what string, want T, get func() T) {
	l.Eventually(func() error {
		if got := get(); got != want {
			return fmt.Errorf("%s: got %v, want %v", what, got, want)
		}
		return nil
	})
}

// announce broadcasts from mac until a PE has it at a point, as a digest may be lost.
func announce(l *lab.Lab, from *lab.Host, mac ether.MAC, pe *lab.PE, service, point string, tags ...vnet.Tag) {
	awaitValue(l, fmt.Sprintf("the place of %s in %s's %s", mac, pe, service), point, func() string {
		l.Check(from.Send(vnet.NewFrame(vnet.Broadcast, mac).Tagged(tags...)))
		return pe.Locate(service, mac)
	})
}

// awaitReach waits until frames like f reach these hosts once and no other. The
// state shows a decision a moment before the switch acts on it.
func awaitReach(l *lab.Lab, from *lab.Host, f vnet.Frame, at ...*lab.Host) {
	l.Eventually(func() error {
		got := from.Deliver(f.Sized(len(f.Payload)))
		if len(got) != len(at) || slices.ContainsFunc(at, func(h *lab.Host) bool { return len(got[h]) != 1 }) {
			return fmt.Errorf("%s sent %v, which arrived as %v; want it once at %v", from, f, got, at)
		}
		return nil
	})
}

// broadcastsReachAll has each host broadcast to all the others.
func broadcastsReachAll(hosts []*lab.Host, tags ...vnet.Tag) {
	for i, h := range hosts {
		h.Expect(h.Frame(vnet.Broadcast).Tagged(tags...), slices.Concat(hosts[:i], hosts[i+1:])...)
	}
}

// checkEncapsulation holds a frame on a core link to its labels and all the bytes after them.
func checkEncapsulation(t *testing.T, l *lab.Lab, core *vnet.Tap, want vnet.Frame, controlWord bool, labels ...mpls.Label) {
	t.Helper()
	stack, rest := onTheWire(l, core, want)
	if !slices.EqualFunc(stack, labels, func(e stackEntry, label mpls.Label) bool { return e.label == label }) {
		t.Errorf("the labels are %v, want %v", stack, labels)
	}
	payload := want.Bytes()
	if controlWord {
		payload = append(make([]byte, 4), payload...)
	}
	if !bytes.Equal(rest, payload) {
		t.Errorf("after the labels\ngot  %x\nwant %x", rest, payload)
	}
}

// overPW returns f as a neighbour would send it to a PE's core port.
func overPW(f vnet.Frame, to ether.MAC, label mpls.Label) vnet.Frame {
	return vnet.Frame{Dst: to, Src: ether.MAC{2, 0, 0, 0, 0, 1}, Type: etherTypeMPLS, Payload: labelled(f.Bytes(), label)}
}

func pointState(pe *lab.PE, service, id string) peclient.Point {
	for _, p := range pe.Service(service).Points {
		if p.ID == id {
			return p
		}
	}
	return peclient.Point{}
}
