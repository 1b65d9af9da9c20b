package dataplane

import (
	"encoding/binary"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func onBothSwitches(t *testing.T, test func(*testing.T, *testSwitch)) {
	t.Run("embedded", func(t *testing.T) { test(t, embeddedSwitch(t)) })
	t.Run("bmv2", func(t *testing.T) { test(t, bmv2Switch(t)) })
}

func (r *rig) awaitDrops(reason string, n uint64) {
	r.t.Helper()
	var got uint64
	if !r.eventually(func() bool { got = must(r.DropCounters(r.t.Context()))[reason].Packets; return got >= n }) || got != n {
		r.t.Fatalf("%d frames were dropped for %s, want %d", got, reason, n)
	}
}

func typed(dst ether.MAC, etherType uint16) vnet.Frame {
	f := vnet.NewFrame(dst, peerMAC)
	f.Type = etherType
	return f
}

// overIP returns a packet for the router, bare and under explicit null.
func overIP(protocol byte, src, dst uint16) []vnet.Frame {
	header := make([]byte, 20)
	header[0], header[9] = 0x45, protocol
	header = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(header, src), dst)
	bare, labelled := typed(routerMAC, 0x0800), typed(routerMAC, 0x8847)
	bare.Payload = slices.Concat(header, bare.Payload)
	labelled.Payload = slices.Concat([]byte{0, 0, 1, 255}, header, labelled.Payload)
	return []vnet.Frame{bare, labelled}
}

func TestEachPuntClassHasItsOwnMeter(t *testing.T) {
	const icmp, tcp, udp, ospf, arp, length = 1, 6, 17, 89, 0x0806, 100
	samples := [...][]vnet.Frame{
		entry.PuntOther: slices.Concat(overIP(icmp, 646, 646), overIP(udp, 3784, 179), overIP(tcp, 22, 3784),
			[]vnet.Frame{typed(vnet.Broadcast, 0x88b5), typed(ether.MAC{1, 0x80, 0xc2, 0, 0, 0}, length)}),
		entry.PuntARPBroadcast: {typed(vnet.Broadcast, arp)},
		entry.PuntARPUnicast:   {typed(routerMAC, arp)},
		entry.PuntIGP: append(overIP(ospf, 0, 0), typed(ether.MAC{1, 0x80, 0xc2, 0, 0, 0x14}, length),
			typed(ether.MAC{1, 0x80, 0xc2, 0, 0, 0x15}, 0x8870), typed(ether.MAC{9, 0, 0x2b, 0, 0, 5}, length)),
		entry.PuntLDP: slices.Concat(overIP(udp, 646, 646), overIP(tcp, 40000, 646), overIP(tcp, 646, 40000)),
		entry.PuntBGP: slices.Concat(overIP(tcp, 40000, 179), overIP(tcp, 179, 40000)),
		entry.PuntBFD: slices.Concat(overIP(udp, 49152, 3784), overIP(udp, 49152, 4784)),
	}
	all := slices.Concat(samples[:]...)
	onBothSwitches(t, func(t *testing.T, sw *testSwitch) {
		var punted atomic.Int64
		r := start(t, sw, func(o *Options) {
			o.PacketIn = func(fib.Punt) { punted.Add(1) }
		})
		r.write(service())
		setMeter := func(class int, to entry.Value) {
			key := entry.PuntMeterKey{Port: 8, Class: entry.PuntClass(class)}.Key()
			if refusals := must(r.outsider().Write(t.Context(), []*p4v1.Update{r.schema.Update(key, entry.Unknown, to)})); refusals[0] != nil {
				t.Fatal(refusals[0])
			}
		}
		var passed, dropped int
		for class, flood := range samples {
			setMeter(class, entry.Meter(0, 1)) // The first frame spends it for good.
			sw.inject(8, flood[0])
			for _, f := range all {
				sw.inject(8, f)
				sw.inject(9, f)
			}
			passed, dropped = passed+1+2*len(all)-len(flood), dropped+len(flood)
			r.awaitDrops("punt-rate", uint64(dropped))
			r.await("punts", func() bool { return punted.Load() == int64(passed) })
			setMeter(class, entry.Meter(1000, 1000))
		}
	})
}

func TestPortsCountTheBytesOnTheWire(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		d := service()
		d.CoreLinks[fib.CoreLinkID{Port: 9}].MTU = 500
		d.NextHops[2].Transport = 55
		d.LSPs[150_001] = &fib.LSP{NextHop: 2, Out: mpls.ImplicitNull}
		d.Attachments[1].Ingress = fib.TagOp{Action: fib.Push, Outer: ether.Tag{VLAN: 7}}
		ports := d.VSIs[1].Ports
		ports[0].AC.Egress = fib.TagOp{Action: fib.PopTwo}
		ports[1].AC.Egress = fib.TagOp{Action: fib.PushTwo, Outer: ether.Tag{VLAN: 1}, Inner: ether.Tag{VLAN: 2}}
		ports[2].PW.ControlWord = false
		ports[3].PW.FlowLabel, ports[3].PW.Tagging = true, fib.Tagged
		d.VSIs[1].Labels[1].Tagging = fib.Tagged
		r.write(d)

		want := portTally{}
		note := func(to *fib.PortTraffic, f vnet.Frame) {
			to.Octets += uint64(len(f.Bytes()))
			switch {
			case f.Dst == vnet.Broadcast:
				to.Broadcast++
			case f.Dst[0]&1 != 0:
				to.Multicast++
			default:
				to.Unicast++
			}
		}
		expect := func(f vnet.Frame, out ...uint32) {
			for _, o := range r.expectCopies(f, out...) {
				note(&want.port(o.port).Out, o.Frame)
			}
		}
		send := func(port uint32, f vnet.Frame) {
			note(&want.port(port).In, f)
			sw.inject(port, f)
		}
		for _, tags := range [][]vnet.Tag{nil, {vnet.CTag(5)}, {vnet.STag(5), vnet.CTag(6)}} {
			for _, dst := range []ether.MAC{host(9), {1, 0, 0x5e, 0, 0, 1}, vnet.Broadcast} {
				fresh := func() vnet.Frame { return vnet.NewFrame(dst, host(1)).Tagged(tags...) }
				f := fresh()
				send(1, f)
				expect(f, 2, 8, 9)
				f = fresh()
				send(2, f)
				expect(f, 1, 8, 9)
				for label, out := range map[mpls.Label][]uint32{101: {1, 2}, 102: {1, 2}, 150_000: {9}, 150_001: {9}} {
					f = fresh()
					send(8, onPW(label, f))
					expect(f, out...)
				}
			}
		}
		f := typed(vnet.Broadcast, 0x0806)
		r.PacketOut(8, f.Bytes())
		expect(f, 8)
		send(9, f) // a punt
		send(3, f) // with no AC
		want.port(3).In.Discards++
		send(8, onPW(150_000, f.Sized(500)))
		want.port(9).Out.Discards++

		byID := map[fib.PortID]fib.PortCounters{}
		for port, c := range want {
			byID[fib.PortID(port)] = *c
		}
		var diff string
		if !r.eventually(func() bool { diff = cmp.Diff(byID, must(r.PortCounters(t.Context()))); return diff == "" }) {
			t.Errorf("(-want +got): %s", diff)
		}
	})
}

func TestCoreMTUBoundsEveryFrameAsItLeaves(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, sw *testSwitch) {
		const mtu, header, label, tunnel = 500, 14, 4, 22
		r := start(t, sw)
		d := service()
		d.CoreLinks[fib.CoreLinkID{Port: 9}].MTU = mtu
		d.LSPs[150_001] = &fib.LSP{NextHop: 2, Out: mpls.ImplicitNull}
		r.write(d)
		for i, way := range []struct {
			room int
			send func(vnet.Frame)
			also []uint32
		}{
			{mtu - tunnel - header, func(f vnet.Frame) { sw.inject(1, f) }, []uint32{2, 8}},
			{mtu - tunnel - header, func(f vnet.Frame) { sw.inject(8, onPW(150_000, f)) }, nil},
			{mtu - tunnel - header + label, func(f vnet.Frame) { sw.inject(8, onPW(150_001, f)) }, nil},
			{mtu - header, func(f vnet.Frame) { r.PacketOut(9, f.Bytes()) }, nil},
		} {
			tooLong, fits := broadcast(1).Sized(way.room+1), broadcast(1).Sized(way.room)
			way.send(tooLong)
			way.send(fits)
			r.expectCopies(fits, append(way.also, 9)...)
			r.expectCopies(tooLong, way.also...)
			r.awaitDrops("core-mtu-exceeded", uint64(i+1))
		}
	})
}

func TestCorePortWithoutMPLSTakesNoLabel(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		d := service()
		d.CoreLinks[fib.CoreLinkID{Port: 8}].NoMPLS = true
		r.write(d)
		for _, f := range append(overIP(17, 646, 646), onPW(101, broadcast(1)), onPW(150_000, broadcast(1))) {
			sw.inject(8, f)
		}
		r.awaitDrops("mpls-disabled", 3)
		r.await("the bare packet", func() bool { return len(r.punted) == 1 })
		r.write(service())
		r.expectTransit()
	})
}
