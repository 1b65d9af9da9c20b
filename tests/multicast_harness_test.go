package tests

import (
	byteorder "encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

var (
	newsChannel  = netip.MustParseAddr("239.1.1.1")
	sportChannel = netip.MustParseAddr("239.1.1.2")
	noChannel    = netip.MustParseAddr("239.9.9.9")
)

// snoop has PEs snoop in blue, with no wait for PIM routers.
func snoop(pes ...*lab.PE) {
	for _, pe := range pes {
		pe.Config.VSI(blue).At("multicast/config").Set("enabled", true).Set("flood-time", 1)
	}
}

// querierAt makes a PE blue's IGMP querier. A join outlasts any delay that a busy machine may cause.
func querierAt(pe *lab.PE) *oc.Node {
	return pe.Config.VSI(blue).At("multicast/querier/config").
		Set("ipv4-address", "203.0.113.254").Set("query-interval", 20).Set("query-max-response-time", 1)
}

func snoopedPoint(h *lab.Host) *oc.Node {
	return h.PE.Config.VSI(blue).Point(h.AC()).At("multicast/config")
}

// awaitGroupReach waits until a group's frames reach these hosts once, and no other.
func awaitGroupReach(l *lab.Lab, from *lab.Host, group netip.Addr, at ...*lab.Host) {
	awaitFrameReach(l, from, func() vnet.Frame { return vnet.GroupFrame(from.MAC, group) }, at...)
}

func awaitFrameReach(l *lab.Lab, from *lab.Host, frame func() vnet.Frame, at ...*lab.Host) {
	l.Eventually(func() error {
		f := frame()
		got := from.Deliver(f)
		if len(got) != len(at) || slices.ContainsFunc(at, func(h *lab.Host) bool { return len(got[h]) != 1 }) {
			return fmt.Errorf("%s sent %v, which arrived as %v; want it once at %v", from, f, got, at)
		}
		return nil
	})
}

// enableIPv6 gives a host a link-local address that is usable at once.
func enableIPv6(t *testing.T, node *vnet.Node, name string) {
	for _, setting := range []string{"accept_dad", "disable_ipv6"} {
		setSysctl(t, node, "net/ipv6/conf/"+name+"/"+setting, "0")
	}
}

func setSysctl(t *testing.T, node *vnet.Node, name, value string) {
	if err := node.SetSysctl(name, value); err != nil {
		t.Skipf("the kernel's settings cannot be changed: %v", err)
	}
}

// controlFrame returns a frame with an IGMP or PIM message, whose checksum it fills in.
func controlFrame(tb testing.TB, from *vnet.End, source, to netip.Addr, protocol layers.IPProtocol, message []byte) vnet.Frame {
	byteorder.BigEndian.PutUint16(message[2:], gopacket.FoldChecksum(gopacket.ComputeChecksum(message, 0)))
	f := vnet.GroupFrame(from.MAC, to)
	f.Payload = serialize(tb, &layers.IPv4{Version: 4, TTL: 1, Protocol: protocol, SrcIP: source.AsSlice(), DstIP: to.AsSlice()}, gopacket.Payload(message))
	return f
}

// igmpReport returns an IGMPv3 report that joins or leaves groups.
func igmpReport(tb testing.TB, from *lab.Host, change layers.IGMPv3GroupRecordType, groups ...netip.Addr) vnet.Frame {
	message := []byte{byte(layers.IGMPMembershipReportV3), 0, 0, 0, 0, 0, 0, byte(len(groups))}
	for _, g := range groups {
		message = append(append(message, byte(change), 0, 0, 0), g.AsSlice()...)
	}
	to := netip.MustParseAddr("224.0.0.22")
	return controlFrame(tb, from.End, from.Addr, to, layers.IPProtocolIGMP, message)
}

// channel is a group's frames, each sent when the one before has arrived or is given up.
type channel struct {
	l    *lab.Lab
	stop func()

	mu            sync.Mutex
	arrived, lost int
}

// startChannel gives up on a frame after patience.
func startChannel(t *testing.T, l *lab.Lab, from, to *lab.Host, group netip.Addr, patience time.Duration) *channel {
	c, f := &channel{l: l}, vnet.GroupFrame(from.MAC, group)
	came, end := make(chan struct{}, 1), make(chan struct{})
	_, err := to.Receive(func(frame []byte) {
		if f.SamePayload(vnet.ParseFrame(frame)) {
			select {
			case came <- struct{}{}:
			default:
			}
		}
	})
	l.Check(err)
	var sender sync.WaitGroup
	sender.Go(func() {
		for pace := time.Tick(10 * time.Millisecond); from.Send(f) == nil; <-pace {
			count := &c.arrived
			select {
			case <-came:
			case <-time.After(patience):
				count = &c.lost
			case <-end:
				return
			}
			c.mu.Lock()
			*count++
			c.mu.Unlock()
		}
	})
	c.stop = sync.OnceFunc(func() {
		close(end)
		sender.Wait()
	})
	t.Cleanup(c.stop)
	c.await()
	return c
}

func (c *channel) counts() (arrived, lost int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.arrived, c.lost
}

// await returns once more frames have arrived.
func (c *channel) await() {
	before, _ := c.counts()
	awaitValue(c.l, "the channel goes on", true, func() bool {
		arrived, _ := c.counts()
		return arrived > before+5
	})
}
