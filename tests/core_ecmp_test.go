package tests

import (
	byteorder "encoding/binary"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const spreadFlows = 1000

// parallelLinks joins two PEs by n core links, and returns the first one's ends.
func parallelLinks(l *lab.Lab, a, b *lab.PE, n int) (ends []*lab.CoreEnd) {
	for range n {
		l.Core(a, b)
		ends = append(ends, a.Cores[len(a.Cores)-1])
	}
	return ends
}

// routeOver gives a static route to each of the PEs a next hop on each of the links.
func routeOver(from *lab.PE, links []*lab.CoreEnd, to ...*lab.PE) {
	for _, e := range links {
		for _, pe := range to {
			from.Config.Route(pe.Prefix(), e.Far.Addr)
		}
	}
}

func farEnds(ends []*lab.CoreEnd) (far []*lab.CoreEnd) {
	for _, e := range ends {
		far = append(far, e.Far)
	}
	return far
}

// flowWatch sends frames of UDP flows between two hosts, and sees which links they take.
// The flows differ only in their source port. Each frame ends with a mark, its round and its flow.
type flowWatch struct {
	t        *testing.T
	lab      *lab.Lab
	from, to *lab.Host

	mu       sync.Mutex
	round    uint16
	arrivals map[int]int
	took     map[*lab.CoreEnd]map[int]vnet.Frame
}

const flowMark = "p4vpls flow"

func watchFlows(t *testing.T, l *lab.Lab, from, to *lab.Host, links ...*lab.CoreEnd) *flowWatch {
	w := &flowWatch{t: t, lab: l, from: from, to: to}
	listen := func(e *vnet.End, note func(flow int, f vnet.Frame)) {
		_, err := e.Receive(func(b []byte) {
			w.mu.Lock()
			defer w.mu.Unlock()
			if tail := b[max(0, len(b)-len(flowMark)-4):]; string(tail[:len(tail)-2]) == string(w.mark()) {
				note(int(byteorder.BigEndian.Uint16(tail[len(tail)-2:])), vnet.ParseFrame(b))
			}
		})
		l.Check(err)
	}
	listen(to.End, func(flow int, _ vnet.Frame) { w.arrivals[flow]++ })
	for _, e := range links {
		listen(e.Far.End, func(flow int, f vnet.Frame) {
			if w.took[e] == nil {
				w.took[e] = map[int]vnet.Frame{}
			}
			w.took[e][flow] = f
		})
	}
	return w
}

func (w *flowWatch) mark() []byte { return byteorder.BigEndian.AppendUint16([]byte(flowMark), w.round) }

// send sends one frame of each flow, and fails unless each arrives once. It
// keeps few on their way, so that no buffer overflows.
func (w *flowWatch) send(dst ether.MAC, flows []int) {
	const window = 25
	w.mu.Lock()
	w.round, w.arrivals, w.took = w.round+1, map[int]int{}, map[*lab.CoreEnd]map[int]vnet.Frame{}
	mark := w.mark()
	w.mu.Unlock()
	for some := range slices.Chunk(flows, window) {
		for _, flow := range some {
			// No host has this address, so none answers.
			ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: w.from.Addr.AsSlice(), DstIP: []byte{10, 0, 0, 1}}
			udp := &layers.UDP{SrcPort: layers.UDPPort(10000 + flow), DstPort: 9}
			w.lab.Check(udp.SetNetworkLayerForChecksum(ip))
			payload := byteorder.BigEndian.AppendUint16(append(make([]byte, 8), mark...), uint16(flow))
			w.lab.Check(w.from.Send(vnet.Frame{Dst: dst, Src: w.from.MAC, Type: etherTypeIPv4, Payload: serialize(w.t, ip, udp, gopacket.Payload(payload))}))
		}
		w.lab.Eventually(func() error {
			w.mu.Lock()
			defer w.mu.Unlock()
			if i := slices.IndexFunc(some, func(flow int) bool { return w.arrivals[flow] != 1 }); i >= 0 {
				return fmt.Errorf("flow %d arrived %d times", some[i], w.arrivals[some[i]])
			}
			return nil
		})
	}
}

// paths returns the link, among some that are side by side, that each flow of the last round took.
func (w *flowWatch) paths(links []*lab.CoreEnd) (taken map[int]*lab.CoreEnd) {
	w.lab.Eventually(func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		taken = map[int]*lab.CoreEnd{}
		seen := 0
		for _, e := range links {
			for flow := range w.took[e] {
				taken[flow], seen = e, seen+1
			}
		}
		if len(taken) != len(w.arrivals) || seen != len(taken) {
			return fmt.Errorf("of %d flows, %d were seen, %d times in all", len(w.arrivals), len(taken), seen)
		}
		return nil
	})
	return taken
}

// checkSpread requires that each of four links took 20% to 30% of the last round.
func (w *flowWatch) checkSpread(where string, links []*lab.CoreEnd) {
	w.t.Helper()
	taken, shares := w.paths(links), make([]int, len(links))
	for _, e := range taken {
		shares[slices.Index(links, e)]++
	}
	if w.t.Logf("%s: %v", where, shares); slices.Min(shares) < len(taken)*20/100 || slices.Max(shares) > len(taken)*30/100 {
		w.t.Errorf("%s, the paths took %v of %d flows", where, shares, len(taken))
	}
}

func firstFlows(n int) []int {
	flows := make([]int, n)
	for i := range flows {
		flows[i] = i
	}
	return flows
}

// twoFans is h1 - pe1 = p = pe2 - h2, with n links each side of p, and flow labels on the PW.
type twoFans struct {
	pe1, p, pe2      *lab.PE
	h1, h2           *lab.Host
	ingress, transit []*lab.CoreEnd
}

func newTwoFans(l *lab.Lab, n int) (f twoFans) {
	f.pe1, f.p, f.pe2 = l.PE("pe1"), l.PE("p"), l.PE("pe2")
	f.ingress, f.transit = parallelLinks(l, f.pe1, f.p, n), parallelLinks(l, f.p, f.pe2, n)
	routeOver(f.pe1, f.ingress, f.p, f.pe2)
	routeOver(f.p, f.transit, f.pe2)
	routeOver(f.p, farEnds(f.ingress), f.pe1)
	routeOver(f.pe2, farEnds(f.transit), f.p, f.pe1)
	f.h1, f.h2 = site(l, "h1", f.pe1), site(l, "h2", f.pe2)
	f.pe1.Config.VSI(blue).PW(f.pe2.Loopback, bluePW).Set("remote/config/flow-label", "BOTH")
	f.pe2.Config.VSI(blue).PW(f.pe1.Loopback, bluePW).Set("remote/config/flow-label", "BOTH")
	return f
}

// awaitAllPaths waits for the paths in the switches, which no state shows for a transit LSP.
func (f twoFans) awaitAllPaths(l *lab.Lab, w *flowWatch) {
	f.pe1.AwaitPaths(f.pe2, f.ingress...)
	announce(l, f.h2, f.h2.MAC, f.pe1, blue, f.pe2.Point())
	announce(l, f.h1, f.h1.MAC, f.pe2, blue, f.pe1.Point())
	w.awaitUse(f.ingress, f.transit)
}

// awaitUse waits until flows take every link of each set.
func (w *flowWatch) awaitUse(sets ...[]*lab.CoreEnd) {
	w.lab.Eventually(func() error {
		w.send(w.to.MAC, firstFlows(100))
		for _, links := range sets {
			used := slices.Collect(maps.Values(w.paths(links)))
			if i := slices.IndexFunc(links, func(e *lab.CoreEnd) bool { return !slices.Contains(used, e) }); i >= 0 {
				return fmt.Errorf("no flow takes %v", links[i])
			}
		}
		return nil
	})
}

// failWhileSending cuts a link under the flows that do not take it, none of which may lose a frame or move.
// All flows must then arrive. noticed says whether the PE has heard of it.
func (w *flowWatch) failWhileSending(links []*lab.CoreEnd, failed *lab.CoreEnd, all []int, noticed func() bool) {
	w.t.Helper()
	w.send(w.to.MAC, all)
	before := w.paths(links)
	maps.DeleteFunc(before, func(_ int, e *lab.CoreEnd) bool { return e == failed })
	cut := make(chan error, 1)
	go func() { cut <- failed.Link.Cut() }()
	for last := false; !last; {
		last = noticed()
		w.send(w.to.MAC, slices.Collect(maps.Keys(before)))
		if !maps.Equal(before, w.paths(links)) {
			w.t.Fatalf("flows moved between other paths when %v failed", failed)
		}
	}
	w.lab.Check(<-cut)
	w.send(w.to.MAC, all)
}

// switchUpdates counts the writes that a PE has made.
func switchUpdates(pe *lab.PE) uint64 { return lab.Ask(pe, pe.Client.Switch).Counters.Updates }

// wroteAfterLoss returns a condition: that a PE has seen its link down, and written to its switch since now.
func wroteAfterLoss(pe *lab.PE, e *lab.CoreEnd) func() bool {
	before, settled := switchUpdates(pe), uint64(0)
	return func() bool {
		was := settled
		settled = switchUpdates(pe)
		return pe.Get(fmt.Sprintf("/interfaces/interface[name=%s]/state/oper-status", e.Name)) != "UP" && settled > before && settled == was
	}
}

func TestFlowsSpreadOverEqualCostPaths(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		f := newTwoFans(l, 4)
		up(t, l)
		w := watchFlows(t, l, f.h1, f.h2, slices.Concat(f.ingress, f.transit)...)
		f.awaitAllPaths(l, w)
		l.Check(lacks(operate(l, f.pe1, "show tunnels"), `^192.0.2.3 +up +core0 +198.51.100.2 +\d+ `, `^192.0.2.3 +up +core3 +198.51.100.14 +\d+ `))

		w.send(f.h2.MAC, firstFlows(spreadFlows))
		w.checkSpread("at the ingress PE", f.ingress)
		w.checkSpread("in transit", f.transit)
		pairs, first := map[[2]*lab.CoreEnd]bool{}, w.paths(f.ingress)
		for flow, second := range w.paths(f.transit) {
			pairs[[2]*lab.CoreEnd{first[flow], second}] = true
		}
		if len(pairs) != 16 {
			t.Errorf("the flows take %d of the 16 ways: one hop's choice decides the next", len(pairs))
		}

		// A flow keeps its path, so its order, and each flood leaves once.
		few := firstFlows(200)
		w.send(f.h2.MAC, few)
		for flow, e := range w.paths(f.ingress) {
			if e != first[flow] {
				t.Fatalf("flow %d moved from %v to %v", flow, first[flow], e)
			}
		}
		w.send(vnet.Broadcast, few)
		w.paths(f.ingress)

		w.failWhileSending(f.transit, f.transit[1], few, wroteAfterLoss(f.p, f.transit[1]))
		w.failWhileSending(f.ingress, f.ingress[2], few, wroteAfterLoss(f.pe1, f.ingress[2]))
		w.send(vnet.Broadcast, few)
	})
}

func TestEachPathHasItsOwnLabel(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		f := newTwoFans(l, 2)
		labels := map[*lab.CoreEnd]mpls.Label{f.ingress[0]: 100, f.ingress[1]: 101, f.transit[0]: 200, f.transit[1]: 201}
		for i, in := range f.ingress {
			name, out := fmt.Sprint("lsp", i), f.transit[i]
			f.pe1.Config.LSPPath("lsp", "ingress", i, in.Far.Addr, labels[in]).Set("config/destination", f.pe2.Loopback)
			for j, next := range f.transit {
				f.p.Config.LSPPath(name, "transit", j, next.Far.Addr, labels[next]).Set("config/incoming-label", labels[in])
			}
			f.pe2.Config.EgressLSP(name, labels[out])
		}
		up(t, l)
		w := watchFlows(t, l, f.h1, f.h2, slices.Concat(f.ingress, f.transit)...)
		f.awaitAllPaths(l, w)
		w.mu.Lock()
		defer w.mu.Unlock()
		for e, frames := range w.took {
			for _, frame := range frames {
				if stack, _ := labelStack(frame); stack[0].label != labels[e] {
					t.Fatalf("%v carried the labels %v, want %d on top", e, stack, labels[e])
				}
			}
		}
	})
}

// With more than four core ports, a PW's flood replicas are only on the ports of its route.
func TestPathFailureCostsNoWriteForAService(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		links := parallelLinks(l, pe1, pe2, 6)
		routeOver(pe1, links, pe2)
		routeOver(pe2, farEnds(links), pe1)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		const services = 100
		for vlan := range ether.VLANID(services) {
			meshVLAN(l, 1+vlan, h1, h2)
		}
		up(t, l)
		w := watchFlows(t, l, h1, h2, links...)
		pe1.AwaitPaths(pe2, links...)
		w.awaitUse(links)

		before, noticed := switchUpdates(pe1), wroteAfterLoss(pe1, links[5])
		l.Check(links[5].Link.Cut())
		awaitValue(l, "the failure is written", true, noticed)
		w.send(vnet.Broadcast, firstFlows(100))
		l.Check(links[5].Link.Restore())
		pe1.AwaitPaths(pe2, links...)
		w.awaitUse(links)
		if n := switchUpdates(pe1) - before; n >= services {
			t.Errorf("the failure and the return took %d writes, with %d services", n, services)
		}
	})
}

func TestRestartMovesNoFlowBetweenPaths(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		// Each path has a router of its own, so their sessions return one by one.
		pe1, pe2, p1, p2 := l.PE("pe1"), l.PE("pe2"), l.PE("p1"), l.PE("p2")
		for _, p := range []*lab.PE{p1, p2} {
			routeOver(pe1, parallelLinks(l, pe1, p, 1), pe2)
			routeOver(pe2, parallelLinks(l, pe2, p, 1), pe1)
		}
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		restartGracefully(l.PEs...)
		up(t, l)
		pe1.AwaitPaths(pe2, pe1.Cores...)
		pe2.AwaitPaths(pe1, pe2.Cores...)
		tr, w := startTraffic(t, l, h1, h2), watchFlows(t, l, h1, h2, pe1.Cores...)
		awaitMACEntries(l, pe1, 2)
		w.awaitUse(pe1.Cores)
		before := w.paths(pe1.Cores)

		restartUnnoticed(t, l, tr, pe1, (*lab.PE).Kill, p1, p2)
		pe1.AwaitPaths(pe2, pe1.Cores...)
		tr.stopUnharmed()
		if w.awaitUse(pe1.Cores); !maps.Equal(before, w.paths(pe1.Cores)) {
			t.Error("flows moved")
		}
	})
}
