package bench

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

func needKernel(b *testing.B) {
	if err := kernel.Probe(); err != nil {
		b.Skip(err)
	}
}

func overKernel(b *testing.B) sites {
	needKernel(b)
	l := newLab(b, lab.Embedded)
	l.Kernel = true
	return joinByPW(l)
}

// overVXLAN has a Linux bridge in the place of each PE, and VXLAN in the place of the PW.
func overVXLAN(b *testing.B) (sites, error) {
	return overLinux(b, func(n *vnet.Node, i int) error {
		customer, core := n.Ends[i], n.Ends[1-i]
		here, there := net.IPv4(198, 51, 100, byte(1+i)), net.IPv4(198, 51, 100, byte(2-i))
		underlay, err := netlink.LinkByName(core.Name)
		if err != nil {
			return err
		}
		tunnel := &netlink.Vxlan{LinkAttrs: netlink.NewLinkAttrs(), VxlanId: 100, SrcAddr: here, Group: there, Port: 4789, Learning: true}
		tunnel.Name = "vxlan0"
		return errors.Join(
			netlink.AddrAdd(underlay, &netlink.Addr{IPNet: &net.IPNet{IP: here, Mask: net.CIDRMask(30, 32)}}),
			netlink.LinkAdd(tunnel), netlink.LinkSetUp(tunnel), bridge([]*vnet.End{customer, {Name: tunnel.Name}}))
	})
}

// workTime is the processor time of the hosts, which are this process, of the PEs, and of
// the kernel's threads for receiving. Linux charges forwarding to whichever of them began it.
func workTime(l *lab.Lab) time.Duration {
	var own unix.Timespec
	l.Check(unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &own))
	used := time.Duration(own.Nano())
	for _, pe := range l.PEs {
		used += processorTime(l, pe)
	}
	for _, thread := range softirqThreads {
		text, _ := os.ReadFile(filepath.Join(thread, "schedstat"))
		first, _, _ := strings.Cut(string(text), " ")
		ns, _ := strconv.ParseInt(first, 10, 64)
		used += time.Duration(ns)
	}
	return used
}

var softirqThreads = func() []string {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	return slices.DeleteFunc(processes, func(dir string) bool {
		name, _ := os.ReadFile(filepath.Join(dir, "comm"))
		return !strings.HasPrefix(string(name), "ksoftirqd/")
	})
}()

// contest measures a rate, and the work for each second of processor time, on each kind of switch.
type contest struct {
	*row
	unit    string
	sampler func(sites) func() float64
	turns   []func()
}

func (c *contest) enter(name string, s sites, err error) (work *series) {
	rate, work := c.measure(name+", rate", c.unit+"/s"), c.measure(name, c.unit+"/processor-second")
	if err != nil {
		c.note("%s is left out: %v", name, err)
		return work
	}
	sample := c.sampler(s)
	c.turns = append(c.turns, func() {
		began, used := time.Now(), workTime(s.Lab)
		v := sample()
		rate.add(v)
		work.add(v * time.Since(began).Seconds() / (workTime(s.Lab) - used).Seconds())
	})
	return work
}

func (c *contest) enterAll(b *testing.B) (ours, bridges, vxlan *series) {
	ours = c.enter("kernel datapath", overKernel(b), nil)
	s, err := overBridges(b)
	bridges = c.enter("Linux bridges", s, err)
	s, err = overVXLAN(b)
	vxlan = c.enter("bridges and VXLAN", s, err)
	c.ratio(c.enter("interpreter", overPW(b, lab.Embedded), nil), bridges, noGoal)
	return ours, bridges, vxlan
}

func BenchmarkKernelForward(b *testing.B) {
	c := &contest{row: newRow(b, "64-byte frames between sites, by datapath"), unit: "frames", sampler: sites.frameRate}
	ours, bridges, vxlan := c.enterAll(b)
	c.ratio(ours, bridges, atLeast(0.8))
	c.ratio(ours, vxlan, atLeast(1.5))
	interleave(b, c.turns)
}

func BenchmarkKernelTCP(b *testing.B) {
	c := &contest{row: newRow(b, "One TCP stream between sites, by datapath"), unit: "Mbit", sampler: sites.throughput}
	ours, bridges, vxlan := c.enterAll(b)
	c.ratio(ours, bridges, atLeast(0.35))
	c.ratio(ours, vxlan, noGoal)

	// A cable carries no offloaded packet. Neither does a veth whose other end does not ask for them.
	s := overKernel(b)
	for _, pe := range s.PEs {
		s.Check(pe.Do(func() error { return stopAsking(pe.Cores[0].Name) }))
	}
	awaitSegmenting(s)
	cut := c.enter("kernel datapath, segmented on the core link", s, nil)
	c.ratio(cut, bridges, atLeast(0.35))

	// Without offloads on the link between them, Linux segments for either kind of switch.
	s = overKernel(b)
	disableOffloads(s.Lab, s.PEs[0].Cores[0].End)
	plain := c.enter("kernel datapath, no offloads on the core link", s, nil)
	c.ratio(plain, bridges, noGoal)
	s, err := overBridges(b)
	if err == nil {
		disableOffloads(s.Lab, s.from.Peer.Node.Ends[1])
	}
	alike := c.enter("Linux bridges, no offloads on the core link", s, err)
	c.ratio(alike, bridges, noGoal)
	c.ratio(cut, alike, noGoal)
	c.ratio(plain, alike, noGoal)
	interleave(b, c.turns)
}

func disableOffloads(l *lab.Lab, e *vnet.End) {
	l.Check(errors.Join(e.DisableOffloads(), e.Peer.DisableOffloads()))
}

// awaitSegmenting lets each PE notice what its peer takes, which it does only while it sends.
func awaitSegmenting(s sites) {
	for _, pe := range s.PEs {
		segmented := func() uint64 { return lab.Ask(pe, pe.Client.Switch).Counters.Segmented }
		before := segmented()
		s.Eventually(func() error {
			if s.Hosts[0].Transfer(s.Hosts[1], 1<<16); segmented() == before {
				return fmt.Errorf("%s segments nothing", pe)
			}
			return nil
		})
	}
}

// stopAsking moves the name by which a port asks for offloaded packets to the loopback, where it stays taken.
func stopAsking(port string) error {
	l, err := netlink.LinkByName(port)
	if err != nil {
		return err
	}
	name, loopback := l.Attrs().AltNames[0], &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}
	for netlink.LinkAddAltName(loopback, name) != nil { // the PE races to put it back
		if err := netlink.LinkDelAltName(l, name); err != nil {
			return err
		}
	}
	return nil
}

// A hooked program is the one that a port runs.
type hooked struct {
	*ebpf.Program
	port  *vnet.End
	index int
}

func programOf(l *lab.Lab, port *vnet.End) hooked {
	h := hooked{port: port}
	l.Check(port.Node.Do(func() error {
		device, err := net.InterfaceByName(port.Name)
		if err != nil {
			return err
		}
		h.index = device.Index
		attached, err := link.QueryPrograms(link.QueryOptions{Target: h.index, Attach: ebpf.AttachTCXIngress})
		if err == nil {
			h.Program, err = ebpf.NewProgramFromID(attached.Programs[0].ID)
		}
		return err
	}))
	l.Net.Defer(func() { h.Close() })
	return h
}

// time has the kernel run the program on a frame, and returns its mean time and what it made. Each
// run is a call of its own, as the kernel would give a second run what the first one made.
func (h hooked) time(l *lab.Lab, frame []byte) (ns float64, out []byte) {
	const runs = 5000
	var skb [48]uint32
	skb[10] = uint32(h.index) // __sk_buff's ifindex
	times := make([]time.Duration, runs)
	l.Check(h.port.Node.Do(func() (err error) {
		options := &ebpf.RunOptions{Data: frame, DataOut: make([]byte, 256), Context: skb}
		if _, err = h.Run(options); err != nil {
			return err
		}
		out = options.DataOut
		for i := range times {
			if times[i], err = testRun(h.FD(), frame, &skb); err != nil {
				return err
			}
		}
		return nil
	}))
	// The clock is too coarse for a median, and the slowest runs were interrupted.
	slices.Sort(times)
	for _, t := range times[:runs*9/10] {
		ns += float64(t) / (runs * 9 / 10)
	}
	return ns, out
}

// testRun is BPF_PROG_TEST_RUN, since the library gives no time for a run with a context.
func testRun(program int, frame []byte, skb *[48]uint32) (time.Duration, error) {
	attr := struct {
		program, _, size, _ uint32
		data, _             unsafe.Pointer
		repeat, duration    uint32
		contextSize, _      uint32
		context             unsafe.Pointer
	}{program: uint32(program), size: uint32(len(frame)), data: unsafe.Pointer(&frame[0]), repeat: 1, contextSize: 4 * 48, context: unsafe.Pointer(skb)}
	if _, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_TEST_RUN, uintptr(unsafe.Pointer(&attr)), unsafe.Sizeof(attr)); errno != 0 {
		return 0, errno
	}
	return time.Duration(attr.duration), nil
}

func BenchmarkKernelProgram(b *testing.B) {
	r := newRow(b, "The kernel datapath's program alone, on a known unicast of 64 bytes")
	toPW, toAC := r.measure("AC to PW", "ns"), r.measure("PW to AC", "ns")
	clock := r.measure("an empty program, which is subtracted", "ns")
	r.hold(toPW, atMost(200))
	r.hold(toAC, atMost(200))
	s := overKernel(b)
	access, core := programOf(s.Lab, s.from.Peer), programOf(s.Lab, s.PEs[1].Cores[0].End)
	empty := access
	var err error
	empty.Program, err = ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, 0), asm.Return()}})
	s.Check(err)
	defer empty.Close()
	frame := vnet.NewFrame(s.to.MAC, s.from.MAC).Bytes()
	for b.Loop() {
		base, _ := empty.time(s.Lab, frame)
		first, labelled := access.time(s.Lab, frame)
		second, delivered := core.time(s.Lab, labelled)
		if len(labelled) <= len(frame) || !slices.Equal(delivered, frame) {
			b.Fatalf("%x became %x and then %x", frame, labelled, delivered)
		}
		clock.add(base)
		toPW.add(first - base)
		toAC.add(second - base)
	}
}

// onEachDatapath gives measure a PE of that size with each datapath, and interleaves the turns that it returns.
func onEachDatapath(b *testing.B, s size, measure func(name string, e *edge) (turn func())) {
	needKernel(b)
	var turns []func()
	for _, name := range []string{"kernel datapath", "interpreter"} {
		e := newEdge(b, lab.Embedded, s)
		e.Kernel = name != "interpreter"
		e.Config.VSI(serviceName(1)).Set("fdb/config/flood-unknown-unicast-supression", true)
		e.start()
		turns = append(turns, measure(name, e))
	}
	interleave(b, turns)
}

func BenchmarkKernelFlood(b *testing.B) {
	const replicas = 32
	r := newRow(b, "Flood 64-byte frames from an AC to 32 PWs")
	onEachDatapath(b, size{services: 1, pws: replicas, peers: replicas}, func(name string, e *edge) func() {
		cost := r.measure(name, "ns of processor time a replica")
		from, to := newSender(e.lab, e.host.End), newSink(e.lab, e.provider.Cores[0].End)
		frames := slices.Repeat([][]byte{vnet.NewFrame(vnet.Broadcast, local(0)).Tagged(vnet.CTag(1)).Bytes()}, 16)
		return func() {
			first, used, sent := to.count(), workTime(e.lab), 0
			for began := time.Now(); time.Since(began) < spell; {
				sent += replicas * from.send(frames...)
				for last := time.Now(); to.count()-first < sent; nap(100 * time.Microsecond) {
					if time.Since(last) > patience {
						b.Fatalf("%d of %d replicas arrived", to.count()-first, sent)
					}
				}
			}
			cost.add(float64(workTime(e.lab)-used) / float64(sent))
		}
	})
}

func BenchmarkKernelLearn(b *testing.B) {
	r := newRow(b, "Learn 65,536 MACs, and then one at a time, by datapath")
	onEachDatapath(b, size{services: 1, pws: 1, peers: 1}, func(name string, e *edge) func() {
		rate, median, tail := r.measure(name, "MACs/s"), r.measure(name+", median", "ms"), r.measure(name+", 99th percentile", "ms")
		full, few := e.newCrowd(macCapacity), e.newCrowd(1000).newProber()
		return func() {
			rate.addRate(macCapacity, full.learn())
			e.forget("", 0)
			few.learn()
			all := few.latencies()
			median.addTime(quantile(all, 0.5))
			tail.addTime(quantile(all, 0.99))
			e.forget("", 0)
		}
	})
}
