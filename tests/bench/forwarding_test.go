package bench

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// spell is how long traffic runs for one sample.
const spell = time.Second

// sites are two hosts that know each other's address, with two switches between them.
type sites struct {
	*lab.Lab
	from, to *vnet.End
	toAddr   netip.Addr
}

// overPW is h1 - pe1 - pe2 - h2.
func overPW(b *testing.B, target lab.Target) sites { return joinByPW(newLab(b, target)) }

func joinByPW(l *lab.Lab) sites {
	pe1, pe2 := l.PE("pe1"), l.PE("pe2")
	l.Core(pe1, pe2)
	l.Mesh("blue", 100, pe1, pe2)
	h1, h2 := l.Host("h1", pe1), l.Host("h2", pe2)
	h1.Join("blue")
	h2.Join("blue")
	l.Start()
	l.AwaitPWs()
	h1.Ping(h2)
	pe1.AwaitMAC("blue", h2.MAC, pe2.Point())
	pe2.AwaitMAC("blue", h2.MAC, h2.AC())
	return sites{l, h1.End, h2.End, h2.Addr}
}

// overBridges has a Linux bridge in the place of each PE. It fails on a kernel without bridges.
func overBridges(b *testing.B) (sites, error) {
	return overLinux(b, func(n *vnet.Node, _ int) error { return bridge(n.Ends) })
}

// overLinux has join set up each of the two nodes between the hosts.
func overLinux(b *testing.B, join func(n *vnet.Node, i int) error) (sites, error) {
	l := newLab(b, lab.Embedded)
	nodes := []*vnet.Node{l.Node("h1"), l.Node("bridge1"), l.Node("bridge2"), l.Node("h2")}
	for i, n := range nodes[1:] {
		_, err := l.Net.Connect(nodes[i], "east", n, "west")
		l.Check(err)
	}
	for i, n := range nodes[1:3] {
		if err := n.Do(func() error { return join(n, i) }); err != nil {
			return sites{}, err
		}
	}
	s := sites{l, nodes[0].Ends[0], nodes[3].Ends[0], netip.MustParseAddr("203.0.113.2")}
	for e, addr := range map[*vnet.End]netip.Addr{s.from: s.toAddr.Prev(), s.to: s.toAddr} {
		l.Check(e.SetMTU(1500))
		l.Check(e.Node.AddAddress(e.Name, netip.PrefixFrom(addr, 24)))
	}
	_, err := s.from.Node.Ping(b.Context(), s.toAddr, 56)
	return s, err
}

func bridge(ports []*vnet.End) error {
	br := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	br.Name = "br0"
	if err := netlink.LinkAdd(br); err != nil {
		return err
	}
	for _, e := range ports {
		if err := netlink.LinkSetMaster(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: e.Name}}, br); err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(br)
}

// compare measures the embedded switch, bmv2 and Linux bridges in the same way.
func compare(b *testing.B, r *row, unit string, g goal, sampler func(sites) func() float64) (turns []func(), ours sites, onBMv2 *series) {
	embedded, onBMv2, linux := r.measure("embedded", unit), r.measure("bmv2", unit), r.measure("Linux bridges", unit)
	r.ratio(embedded, onBMv2, g)
	r.ratio(embedded, linux, noGoal)
	contend := func(into *series, s sites) {
		sample := sampler(s)
		turns = append(turns, func() { into.add(sample()) })
	}
	ours = overPW(b, lab.Embedded)
	contend(embedded, ours)
	if binary := os.Getenv("P4VPLS_BASELINE"); binary != "" {
		l, baseline := newLab(b, lab.Embedded), r.measure("the baseline's embedded switch", unit)
		l.Binary = binary
		r.ratio(embedded, baseline, atLeast(0.9))
		contend(baseline, joinByPW(l))
	}
	if haveBMv2(r) {
		contend(onBMv2, overPW(b, lab.BMv2))
	}
	if s, err := overBridges(b); err != nil {
		r.note("Linux bridges are left out: %v", err)
	} else {
		contend(linux, s)
	}
	return turns, ours, onBMv2
}

// frameRate returns a sampler of 64-byte frames, which are 60 without their FCS.
func (s sites) frameRate() func() float64 {
	p := newPump(s.Lab, s.from, s.to)
	frames := slices.Repeat([][]byte{vnet.NewFrame(s.to.MAC, s.from.MAC).Bytes()}, p.window)
	return func() float64 {
		began := time.Now()
		arrived := p.run(frames, func(int) bool { return time.Since(began) > spell })
		return float64(arrived) / time.Since(began).Seconds()
	}
}

func BenchmarkForward(b *testing.B) {
	r := newRow(b, "Forward 64-byte frames from an AC to a PW, and from it to an AC")
	turns, ours, _ := compare(b, r, "frames/s", atLeast(20), sites.frameRate)

	allocations := r.measure("allocations in both PEs", "a frame")
	mallocs := func() (n float64) {
		for _, pe := range ours.PEs {
			n += metric(ours.Lab, pe, "go_memstats_mallocs_total")
		}
		return n
	}
	forward, arrivals := turns[0], newSink(ours.Lab, ours.to)
	turns[0] = func() {
		first, before, frames := mallocs(), mallocs(), arrivals.count()
		asking := before - first
		forward()
		allocations.add(max(mallocs()-before-asking, 0) / float64(arrivals.count()-frames))
	}
	interleave(b, turns)
}

// throughput returns a sampler of what one new TCP connection delivers, in Mbit/s.
func (s sites) throughput() func() float64 {
	listener, err := s.to.Node.Listen(netip.AddrPortFrom(s.toAddr, 0).String())
	s.Check(err)
	return func() float64 {
		var out net.Conn
		s.Within(func(ctx context.Context) (err error) {
			out, err = s.from.Node.Dial(ctx, listener.Addr().String())
			return err
		})
		defer out.Close()
		in, err := listener.Accept()
		s.Check(err)
		defer in.Close()
		go func() {
			for data, err := make([]byte, 256<<10), error(nil); err == nil; {
				_, err = out.Write(data)
			}
		}()
		s.Check(in.SetReadDeadline(time.Now().Add(spell)))
		received := 0
		for data := make([]byte, 256<<10); !errors.Is(err, os.ErrDeadlineExceeded); {
			s.Check(err)
			var n int
			n, err = in.Read(data)
			received += n
		}
		return float64(received) * 8 / 1e6 / spell.Seconds()
	}
}

func BenchmarkTCP(b *testing.B) {
	r := newRow(b, "One TCP stream between sites")
	turns, _, onBMv2 := compare(b, r, "Mbit/s", atLeast(10), sites.throughput)

	// bmv2 needs its hosts' offloads off, so this is the like-for-like figure.
	plain, s := r.measure("embedded, with the hosts' offloads off", "Mbit/s"), overPW(b, lab.Embedded)
	r.ratio(plain, onBMv2, atLeast(10))
	s.Check(errors.Join(s.from.DisableOffloads(), s.to.DisableOffloads()))
	sample := s.throughput()
	interleave(b, append(turns, func() { plain.add(sample()) }))
}
