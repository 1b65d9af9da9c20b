package softswitch

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// kernelPanel is patchPanel in the kernel.
func kernelPanel(tb testing.TB, dir string, ports uint32) (*Switch, *session) {
	sw := inKernel(tb, dir, ports)
	s := control(tb, sw.Client(), features().config)
	s.apply(insert,
		s.entry("forward", values{"port": 1}, "send", values{"port": 2}),
		s.entry("forward", values{"port": 2}, "send", values{"port": 1}))
	return sw, s
}

// patchedHosts are two silent hosts on a kernelPanel, between which a frame has passed.
type patchedHosts struct {
	sw      *Switch
	session *session
	from    *tester
	far     *host
	arrived chan []byte
}

func newPatchedHosts(t *testing.T) (p patchedHosts) {
	dir, near := pinDir(t), newHost(t)
	p.far = newHost(t)
	near.plug("p1", 1500)
	p.far.plug("p2", 1500)
	p.sw, p.session = kernelPanel(t, dir, 2)
	p.from, _ = near.capture()
	_, p.arrived = p.far.capture()
	p.from.await(t, ipFrame(1, 60), p.arrived)
	return p
}

func (s *session) arrivals(port int64) *p4v1.CounterData {
	id := named(s.info.GetCounters(), "arrivals").GetPreamble().GetId()
	return must(s.read(counterEntity(&p4v1.CounterEntry{CounterId: id, Index: &p4v1.Index{Index: port}})))[0].GetCounterEntry().GetData()
}

// The frames are sent as offloaded packets, between plain ones, and must be counted and come out as if they had not been.
func TestKernelTreatsOffloadedPacketsAsTheirFrames(t *testing.T) {
	for name, c := range map[string]struct {
		prepare   func(*session)
		edit      func([]byte) []byte
		segmented bool
	}{
		"whole": {},
		"with a tag pushed": {
			prepare: func(s *session) { s.apply(insert, s.entry("retag", values{"port": 1}, "push", values{"tci": 9})) },
			edit:    func(b []byte) []byte { return slices.Insert(slices.Clone(b), 12, 0x88, 0xa8, 0, 9) },
		},
		"to a port without offloads": {prepare: func(*session) {
			tool := must(netdev.OpenEthtool())
			defer tool.Close()
			must(0, tool.SetOffloads("p2", netdev.TransmitOffloads, false))
		}},
		"metered": {segmented: true, prepare: func(s *session) {
			id := named(s.info.GetMeters(), "policer").GetPreamble().GetId()
			s.apply(modify, meterEntity(id, 1, &p4v1.MeterConfig{Cburst: 1000, Pburst: 1000}))
		}},
		"flooded": {segmented: true, prepare: func(s *session) {
			s.apply(insert, groupEntity(1, replica(2, 1), replica(3, 1)))
			s.apply(modify, s.entry("forward", values{"port": 1}, "flood", values{"group": 1}))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPatchedHosts(t)
			sw, s, from, arrived := p.sw, p.session, p.from, p.arrived
			if c.prepare != nil {
				c.prepare(s)
			}
			frames := slices.Insert(segments(20, false, false), 7, ipFrame(2, 100))
			before, size, want := s.arrivals(1), 0, slices.Clone(frames)
			for i, f := range frames {
				if size += len(f); c.edit != nil {
					want[i] = c.edit(f)
				}
			}
			from.send(frames...)
			expect(t, arrived, want)
			after := s.arrivals(1)
			if n, octets := after.GetPacketCount()-before.GetPacketCount(), after.GetByteCount()-before.GetByteCount(); int(n) != len(frames) || int(octets) != size {
				t.Errorf("counted %d frames of %d bytes, want %d of %d", n, octets, len(frames), size)
			}
			if n := sw.Segmented(); c.segmented != (n > 0) {
				t.Errorf("%d frames were segmented", n)
			}
		})
	}
}

func TestKernelCarriesTCPAndUDPOffloads(t *testing.T) {
	dir := pinDir(t)
	a, b := hostPair(t, 1500)
	kernelPanel(t, dir, 2)
	// Somebody removes the segmenter, and it comes back.
	must(0, netlink.LinkDel(must(netlink.LinkByName("p4vpls-cut"))))

	from, to := tcpPair(a, b)
	data := newGenerator(1, nil).bytes(1 << 20)
	go func() { _, _ = from.Write(data); from.Close() }()
	_ = to.SetDeadline(time.Now().Add(patience))
	if got, err := io.ReadAll(to); err != nil || !bytes.Equal(got, data) {
		t.Fatalf("received %d of %d bytes: %v", len(got), len(data), err)
	}

	var sender, receiver *net.UDPConn
	b.do(func() (err error) {
		receiver, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(192, 0, 2, 2)})
		return err
	})
	a.do(func() (err error) {
		sender, err = net.DialUDP("udp4", nil, receiver.LocalAddr().(*net.UDPAddr))
		return err
	})
	defer sender.Close()
	defer receiver.Close()
	_ = must(sender.SyscallConn()).Control(func(fd uintptr) { must(0, unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, 1001)) })
	got := make([]byte, 4000)
	eventually(t, "the first segment arrives", func() bool {
		must(sender.Write(data[:3500]))
		_ = receiver.SetDeadline(time.Now().Add(100 * time.Millisecond))
		n, _ := receiver.Read(got)
		return bytes.Equal(got[:n], data[:1001])
	})
}

func TestKernelMetersRefill(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	_, s := kernelPanel(t, dir, 2)
	const rate, burst = 200, 5
	began := time.Now()
	s.apply(modify, meterEntity(named(s.info.GetMeters(), "policer").GetPreamble().GetId(), 1,
		&p4v1.MeterConfig{Cir: rate, Cburst: burst, Pir: rate, Pburst: burst}))
	eventually(t, "four bursts have passed", func() bool {
		wires.senders[1].send(slices.Repeat([][]byte{ipFrame(1, 60)}, 20)...)
		return len(wires.arrived) > 4*burst
	})
	if n, most := len(wires.arrived), burst+rate*time.Since(began).Seconds(); float64(n) > most {
		t.Errorf("%d frames passed, and the rate allows %.0f", n, most)
	}
}

func TestKernelEntriesAgeUnlessHit(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	_, s := kernelPanel(t, dir, 2)
	const busy, idle = 1, 2
	entries := map[uint64]*p4v1.Entity{}
	for mac, timeout := range map[uint64]time.Duration{busy: time.Hour, idle: 50 * time.Millisecond} {
		entries[mac] = s.entry("source", values{"mac": mac}, "NoAction", nil)
		entries[mac].GetTableEntry().IdleTimeoutNs = int64(timeout)
		s.apply(insert, entries[mac])
	}
	notice := (<-s.messages).GetIdleTimeoutNotification().GetTableEntry()
	if len(notice) != 1 || !proto.Equal(notice[0].GetMatch()[0], entries[idle].GetTableEntry().GetMatch()[0]) {
		t.Fatalf("got %v", notice)
	}
	sent := time.Now()
	wires.senders[1].send(ipFrame(busy, 60))
	wires.await(t, 1)
	e := entries[busy].GetTableEntry()
	read := must(s.read(tableEntity(&p4v1.TableEntry{TableId: e.GetTableId(), Match: e.GetMatch(), TimeSinceLastHit: &p4v1.TableEntry_IdleTimeout{}})))
	if since := time.Duration(read[0].GetTableEntry().GetTimeSinceLastHit().GetElapsedNs()); since > time.Since(sent)+20*time.Millisecond {
		t.Errorf("last hit %v ago, and the frame was sent %v ago", since, time.Since(sent))
	}
}

// Each change takes a new row, so the table's rows are used several times over.
func TestKernelReusesRowsUnderTraffic(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	_, s := kernelPanel(t, dir, 2)
	push := func(tci uint64) *p4v1.Entity { return s.entry("retag", values{"port": 1}, "push", values{"tci": tci}) }
	s.apply(insert, push(1))
	const frames = 300
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		for range frames {
			wires.senders[1].send(ipFrame(1, 60))
			time.Sleep(100 * time.Microsecond)
		}
	}()
	for i := range uint64(4000) {
		s.apply(modify, push(1+i%2))
	}
	<-sent
	for _, o := range wires.await(t, frames) {
		if len(o.frame) != 64 || !slices.Contains([]uint16{1, 2}, be.Uint16(o.frame[14:])) {
			t.Fatalf("got %x", o.frame)
		}
	}
}

// changedProgram has a table of another size, and calls one action by another name.
func changedProgram() *p4v1.ForwardingPipelineConfig {
	config := proto.CloneOf(features().config)
	config.P4DeviceConfig = bytes.ReplaceAll(config.GetP4DeviceConfig(), []byte(`"flood"`), []byte(`"spread"`))
	config.P4DeviceConfig = bytes.ReplaceAll(config.GetP4DeviceConfig(), []byte("16384"), []byte("100"))
	named(config.GetP4Info().GetActions(), "flood").Preamble.Name = "spread"
	return config
}

func TestKernelStateOutlivesItsSwitch(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 3)
	crosses := func(port uint32) {
		t.Helper()
		wires.senders[port].send(ipFrame(1, 60))
		wires.await(t, 1)
	}
	first, s := kernelPanel(t, dir, 3)
	policer := meterEntity(named(s.info.GetMeters(), "policer").GetPreamble().GetId(), 2, &p4v1.MeterConfig{Cir: 1, Cburst: 20, Pir: 3, Pburst: 40})
	s.apply(modify, policer)
	s.apply(insert, groupEntity(7, replica(1, 4)), groupEntity(8), s.entry("forward", values{"port": 3}, "flood", values{"group": 7}))
	crosses(1)
	first.KeepForwarding()
	first.Close()
	crosses(1)

	// A start that fails before it takes over leaves all as it was.
	failed := inKernel(t, dir, 3)
	failed.Resume(nil)
	failed.Close()
	crosses(1)

	second := inKernel(t, dir, 2)
	second.Resume(changedProgram())
	crosses(3)
	crosses(1)
	must(0, second.TakeOver())
	crosses(1)

	s = connect(t, second.Client(), 10)
	s.wantRole(codes.OK)
	s.info = changedProgram().GetP4Info()
	if n := s.arrivals(1).GetPacketCount(); n != 5 {
		t.Errorf("port 1 has counted %d frames of 5", n)
	}
	forward := &p4v1.TableEntry{TableId: named(s.info.GetTables(), "forward").GetPreamble().GetId()}
	if entries := must(s.read(tableEntity(forward))); len(entries) != 2 {
		t.Errorf("want the two entries whose action is still there, got %v", entries)
	}
	for _, want := range []*p4v1.Entity{policer, groupEntity(7, replica(1, 4)), groupEntity(8)} {
		if got := must(s.read(want)); !proto.Equal(got[0], want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	if p3 := must(netlink.LinkByName("p3")).Attrs(); p3.Promisc != 0 || len(p3.AltNames) > 0 {
		t.Errorf("p3 is no longer a port, and has %+v", p3)
	}
}

func TestKernelPortFollowsItsInterface(t *testing.T) {
	dir, b := pinDir(t), newHost(t)
	b.plug("p2", 1500)
	_, arrived := b.capture()
	sw, _ := kernelPanel(t, dir, 2)
	for round := range uint64(2) {
		a := newHost(t)
		a.plug("p1", 9000)
		from, _ := a.capture()
		from.await(t, ipFrame(round, 60), arrived)
		before := sw.Stats().SendDrops
		from.send(ipFrame(round, 1515))
		eventually(t, "the long frame is counted", func() bool { return sw.Stats().SendDrops > before })
		must(0, netlink.LinkDel(must(netlink.LinkByName("p1"))))
	}
}

func TestAutoLeavesAProgramThatTheKernelCannotRunToTheInterpreter(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	huge := proto.CloneOf(features().config)
	huge.P4DeviceConfig = bytes.ReplaceAll(huge.GetP4DeviceConfig(), []byte("131072"), []byte("100000000"))

	strict := inKernel(t, dir, 2)
	s := control(t, strict.Client(), features().config)
	if err := s.push(huge); !strings.Contains(fmt.Sprint(err), "MiB") {
		t.Errorf("got %v", err)
	}
	strict.Close()

	sw := New(Options{})
	defer sw.Close()
	must(0, errors.Join(sw.SetDatapath(Auto, dir), sw.AttachPort(1, "p1"), sw.AttachPort(2, "p2")))
	s = control(t, sw.Client(), features().config)
	must(0, s.push(huge))
	if state := sw.Datapath(); state.Datapath != User || state.Pinned || !strings.Contains(state.Reason, "MiB") {
		t.Errorf("got %+v", state)
	}
	s.apply(insert, s.entry("forward", values{"port": 1}, "send", values{"port": 2}))
	wires.senders[1].send(ipFrame(1, 60))
	wires.await(t, 1)
}

// Whatever the program makes of each segment, of IPv6 and under tags too, it makes the same in the kernel.
func TestKernelEncapsulatesOffloadedPacketsAsTheInterpreterDoes(t *testing.T) {
	t.Run("to ports with offloads", func(t *testing.T) { encapsulateOffloaded(t, true) })
	t.Run("to ports without", func(t *testing.T) { encapsulateOffloaded(t, false) })
}

func encapsulateOffloaded(t *testing.T, offloads bool) {
	const ports = 10
	dir, wires := pinDir(t), newRig(t, ports)
	tool := must(netdev.OpenEthtool())
	defer tool.Close()
	for id := range wires.senders {
		must(0, tool.SetOffloads(fmt.Sprint("p", id), netdev.TransmitOffloads, offloads))
	}
	_, oracle := embedded(t)
	sw := inKernel(t, dir, ports)
	for _, client := range []p4v1.P4RuntimeClient{oracle.client, sw.Client()} {
		s := control(t, client, vpls().config)
		s.apply(insert, provisioned(s.info)...)
		s.apply(modify, s.entry("core_mtu", values{"port": mixedPort, "vlan": coreVLAN}, "limit_length", values{"max_length": 9000}))
	}
	for _, v := range []service{plainService, taggedService, lagService, multipathService, greService, udpService} {
		for _, dst := range []uint64{farMAC, 0x02000000dead} {
			for _, ipv6 := range []bool{false, true} {
				frames := segments(9, false, ipv6)
				var want []output
				for i, f := range frames {
					frames[i] = join(macs(dst, nearMAC), vlanTag(uint64(v), 3), f[12:])
					want = append(want, oracle.process(accessPort, frames[i])...)
				}
				before := sw.Segmented()
				wires.senders[accessPort].send(frames...)
				got := wires.await(t, len(want))
				if n := sw.Segmented() - before; v == plainService && dst == farMAC && offloads != (n > 0) {
					t.Errorf("%d frames went through the segmenter", n)
				}
				for _, list := range [][]output{got, want} {
					slices.SortStableFunc(list, func(a, b output) int { return int(a.port) - int(b.port) })
				}
				if !reflect.DeepEqual(got, want) || dst == farMAC && len(want) != len(frames) {
					t.Fatalf("service %d, to %x, IPv6 %v:\ngot  %.80x\nwant %.80x", v, dst, ipv6, got, want)
				}
			}
		}
	}
}

// A card would cut a PW's packet up wrongly, so this cannot wait until the port has sent one.
func TestKernelNoticesOffloadsThatAreTurnedOn(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 10)
	tool := must(netdev.OpenEthtool())
	defer tool.Close()
	core := fmt.Sprint("p", plainCore)
	must(0, tool.SetOffloads(core, netdev.TransmitOffloads, false))
	sw := inKernel(t, dir, 10)
	s := control(t, sw.Client(), vpls().config)
	s.apply(insert, provisioned(s.info)...)
	must(0, tool.SetOffloads(core, netdev.TransmitOffloads, true))
	eventually(t, "the switch has heard", func() bool {
		sw.ports.mu.Lock()
		defer sw.ports.mu.Unlock()
		return sw.links[plainCore].Load().State().Offloads
	})
	frames := segments(5, false, false)
	for i, f := range frames {
		frames[i] = join(macs(farMAC, nearMAC), vlanTag(uint64(plainService), 0), f[12:])
	}
	wires.senders[accessPort].send(frames...)
	if got := wires.await(t, 1)[0]; got.port != plainCore || sw.Segmented() == 0 {
		t.Errorf("port %d sent %d bytes, and %d frames were segmented", got.port, len(got.frame), sw.Segmented())
	}
}

// A veth pads nothing, and a bridge's notice of a topology change has 21 bytes.
func TestKernelTakesTheShortestFramesOutOfATunnel(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 10)
	s := control(t, inKernel(t, dir, 10).Client(), vpls().config)
	s.apply(insert, provisioned(s.info)...)
	for n := 2; n < len(filler); n++ {
		addresses, rest := macs(nearMAC, farMAC), join(number(2, uint64(n)), filler[:n])
		in := fromCore(inGRE(ipv4{src: peerIP, dst: ownIP}, stack(labelled(greService.label())), controlWord, addresses, rest))
		wires.senders[in.port].send(in.frame)
		if got, want := wires.await(t, 1)[0], on(accessPort, addresses, vlanTag(uint64(greService), 0), rest); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	}
}
