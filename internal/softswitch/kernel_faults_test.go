package softswitch

import (
	"fmt"
	"net"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	bpflink "github.com/cilium/ebpf/link"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"

	"github.com/p4vpls/p4vpls/internal/softswitch/link"
)

func indexOf(name string) int { return must(netlink.LinkByName(name)).Attrs().Index }

// floodFromPort1 sends that port's offloaded packets through the segmenter.
func (s *session) floodFromPort1() {
	s.apply(insert, groupEntity(1, replica(2, 1)))
	s.apply(modify, s.entry("forward", values{"port": 1}, "flood", values{"group": 1}))
}

// jam has an interface drop all that it is given to send.
func jam(t *testing.T, name string) {
	attrs := netlink.QdiscAttrs{LinkIndex: indexOf(name), Parent: netlink.HANDLE_ROOT}
	if err := netlink.QdiscAdd(&netlink.Tbf{QdiscAttrs: attrs, Rate: 1 << 30, Buffer: 1 << 20, Limit: 1}); err != nil {
		t.Skip("no token bucket qdisc:", err)
	}
}

// stayOnOneCore lasts until the test's goroutine ends, and takes the thread with it.
func stayOnOneCore() {
	runtime.LockOSThread()
	var allowed, one unix.CPUSet
	must(0, unix.SchedGetaffinity(0, &allowed))
	for core := 0; one.Count() == 0; core++ {
		if allowed.IsSet(core) {
			one.Set(core)
		}
	}
	must(0, unix.SchedSetaffinity(0, &one))
}

// The hooks come and go one at a time, so a port can be at work while the segmenter has none.
func TestSegmenterHandsNothingToTheHost(t *testing.T) {
	dir := pinDir(t)
	a, _ := hostPair(t, 1500)
	_, s := kernelPanel(t, dir, 2)
	s.floodFromPort1()
	hook := must(bpflink.LoadPinnedLink(must(filepath.Glob(fmt.Sprint(dir, "/*/hook-", indexOf("p4vpls-cut-rx"), "-*")))[0], nil))
	defer hook.Close()
	must(0, hook.Detach())

	receiver := must(net.ListenUDP("udp4", nil))
	defer receiver.Close()
	var sender *net.UDPConn
	a.do(func() (err error) {
		everyone := &net.UDPAddr{IP: net.IPv4bcast, Port: receiver.LocalAddr().(*net.UDPAddr).Port}
		sender, err = net.DialUDP("udp4", &net.UDPAddr{IP: net.IPv4(192, 0, 2, 1)}, everyone)
		return err
	})
	defer sender.Close()
	eventually(t, "a frame has crossed the segmenter", func() bool {
		must(sender.Write([]byte("from a customer")))
		return must(netlink.LinkByName("p4vpls-cut-rx")).Attrs().Statistics.RxPackets > 0
	})
	_ = receiver.SetDeadline(time.Now().Add(50 * time.Millisecond))
	if _, from, err := receiver.ReadFrom(make([]byte, 100)); err == nil {
		t.Errorf("the host heard from %v", from)
	}
}

// A daemon such as lldpd speaks on every interface.
func TestWhatTheHostSendsOnTheSegmenterIsNoPortsFrame(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	_, s := kernelPanel(t, dir, 2)
	s.apply(insert, s.entry("forward", values{"port": 0}, "send", values{"port": 2}))
	daemon := &tester{link: must(link.OpenSender("p4vpls-cut", new(link.Counters)))}
	defer daemon.link.Close()
	stayOnOneCore()
	daemon.send(ipFrame(1, 100))
	wires.senders[1].send(ipFrame(1, 60))
	if got := wires.await(t, 1)[0]; len(got.frame) != 60 {
		t.Errorf("port %d sent the host's frame", got.port)
	}
}

func TestOnlyItsOwnPortsFramesFollowAPacketToTheSegmenter(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	sw, s := kernelPanel(t, dir, 2)
	s.floodFromPort1()
	jam(t, "p4vpls-cut")
	stayOnOneCore()
	wires.senders[1].send(segments(5, false, false)...)
	wires.senders[2].send(ipFrame(1, 60))
	eventually(t, "both have arrived", func() bool { return len(wires.arrived) > 0 || sw.Segmented() > 5 })
	if n := sw.Segmented(); n != 5 {
		t.Errorf("%d frames went to the segmenter, want 5", n)
	}
}

func TestKernelCountsEachLostFrameOnce(t *testing.T) {
	const frames = 10
	for name, c := range map[string]struct {
		before, after func(*testing.T, *Switch, *host)
	}{
		"without carrier": {before: func(t *testing.T, sw *Switch, far *host) {
			far.do(func() error { return netlink.LinkSetDown(must(netlink.LinkByName("eth0"))) })
			eventually(t, "the port is down", func() bool { return !sw.links[2].Load().State().Running })
		}},
		"down": {before: func(t *testing.T, sw *Switch, _ *host) {
			must(0, netlink.LinkSetDown(must(netlink.LinkByName("p2"))))
			eventually(t, "the port is down", func() bool { return !sw.links[2].Load().State().Running })
		}},
		"in the queue": {before: func(t *testing.T, _ *Switch, _ *host) { jam(t, "p2") }},
		"before the port is detached": {
			before: func(t *testing.T, _ *Switch, _ *host) { jam(t, "p2") },
			after:  func(_ *testing.T, sw *Switch, _ *host) { sw.DetachPort(2) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPatchedHosts(t)
			sw, from, b := p.sw, p.from, p.far
			c.before(t, sw, b)
			before, d := sw.Stats().SendDrops, sw.kernel.Load()
			received := d.PortCounts(1).Received
			from.send(slices.Repeat([][]byte{ipFrame(1, 60)}, frames)...)
			eventually(t, "they have arrived", func() bool { return d.PortCounts(1).Received == received+frames })
			if c.after != nil {
				c.after(t, sw, b)
			}
			if n := sw.Stats().SendDrops - before; n != frames {
				t.Errorf("counted %d of %d", n, frames)
			}
		})
	}
}

// Linux counts a frame that is too long for a veth where it counts one that meets a full queue.
func TestKernelCountsWhatItsPortsDropOnArrival(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	must(0, netlink.LinkSetMTU(must(netlink.LinkByName("p1")), 100))
	wires.senders[1].send(ipFrame(1, 200)) // before it is a port
	sw, _ := kernelPanel(t, dir, 2)
	wires.senders[1].send(ipFrame(1, 200), ipFrame(1, 200), ipFrame(1, 60))
	wires.await(t, 1)
	if p1 := sw.Stats().Ports[0]; p1.ReceiveDrops != 2 {
		t.Errorf("want 2 drops, got %+v", p1)
	}
}

func TestSegmentersDropsAreCountedAfterItIsMadeAgain(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	sw, s := kernelPanel(t, dir, 2)
	s.floodFromPort1()
	for round := range uint64(2) {
		must(0, netlink.LinkSetMTU(must(netlink.LinkByName("p4vpls-cut-rx")), 100))
		wires.senders[1].send(segments(5, false, false)...)
		for deadline := time.Now().Add(time.Second); sw.Stats().ReceiveDrops != 5*(round+1); time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("round %d: %d frames are counted", round, sw.Stats().ReceiveDrops)
			}
		}
		must(0, netlink.LinkDel(must(netlink.LinkByName("p4vpls-cut"))))
		sw.refreshPorts()
	}
}

func withoutDescriptors(f func() error) error {
	var limit unix.Rlimit
	must(0, unix.Getrlimit(unix.RLIMIT_NOFILE, &limit))
	must(0, unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Max: limit.Max}))
	defer func() { must(0, unix.Setrlimit(unix.RLIMIT_NOFILE, &limit)) }()
	return f()
}

func TestKernelKeepsItsPortsWhileDescriptorsRunOut(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 2)
	sw, _ := kernelPanel(t, dir, 2)
	d, index := sw.kernel.Load(), indexOf("p1")
	err := withoutDescriptors(func() error { return d.SetPort(1, index) }) // as each second, for a port that sends
	if err == nil {
		t.Fatal("it took the interface for gone")
	}
	wires.senders[1].send(ipFrame(1, 60))
	wires.await(t, 1)
}

func TestTakeOverThatFailsIsTriedAgain(t *testing.T) {
	dir, wires := pinDir(t), newRig(t, 3)
	first, _ := kernelPanel(t, dir, 3)
	first.KeepForwarding()
	first.Close()
	second := inKernel(t, dir, 3)
	second.Resume(nil)
	s := connect(t, second.Client(), 10)
	s.wantRole(codes.OK)
	s.info = features().config.GetP4Info()
	s.apply(modify, s.entry("forward", values{"port": 1}, "send", values{"port": 3}))

	err := withoutDescriptors(second.TakeOver)
	if err == nil {
		t.Fatal("it took over without a descriptor")
	}
	must(0, second.TakeOver())
	wires.senders[1].send(ipFrame(1, 60))
	if got := wires.await(t, 1)[0]; got.port != 3 {
		t.Errorf("the earlier program sent it to port %d", got.port)
	}
}

func TestKernelMeterHoldsItsRateAcrossCores(t *testing.T) {
	dir, _ := pinDir(t), newRig(t, 2)
	sw, s := kernelPanel(t, dir, 2)
	index := indexOf("p1")
	attached := must(bpflink.QueryPrograms(bpflink.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress}))
	program := must(ebpf.NewProgramFromID(attached.Programs[0].ID))
	defer program.Close()
	var skb [48]uint32
	skb[10] = uint32(index)

	const rate, burst = 200_000, 10_000
	began := time.Now()
	s.apply(modify, meterEntity(named(s.info.GetMeters(), "policer").GetPreamble().GetId(), 1,
		&p4v1.MeterConfig{Cir: rate, Cburst: burst, Pir: rate, Pburst: burst}))
	var cores sync.WaitGroup
	for range 4 {
		cores.Go(func() { must(program.Run(&ebpf.RunOptions{Data: ipFrame(1, 60), Context: skb, Repeat: 200_000})) })
	}
	cores.Wait()
	most := burst + rate*time.Since(began).Seconds()
	if n := sw.kernel.Load().PortCounts(2).Sent; n == 0 || float64(n) > most {
		t.Errorf("%d frames passed, and the rate allows %.0f", n, most)
	}
}
