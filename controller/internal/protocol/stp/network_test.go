package stp

import (
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

const ring = "ring"

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// network is an island of Speakers under a fake clock. Every frame, every notice of a
// PW and every write to a switch waits in a queue, and the test chooses which goes
// next. After each step it looks for a loop in what the switches hold.
type network struct {
	t      failer
	nodes  []*node
	cables []*cable
	queues []*queue
	// choose picks among n queues.
	choose func(n int) int
	now    time.Duration
	// split keeps the PWs of the island's service down, although those of the customers forward.
	split bool
}

type queue []func()

// node is a PE, or one of the island's own switches.
type node struct {
	*Speaker // nil while its controller does not run
	net      *network
	name     string
	address  netip.Addr
	isPE     bool
	config   *intent.SpanningTree
	ends     []*end

	// hasCore and peerUp are what the controller knows.
	hasCore bool
	peerUp  map[*node]bool
	toPeer  map[*node]*queue
	// open and attached are what its switch holds.
	open     map[string]map[intent.InstanceID]Gate
	attached bool
	writes   *queue
	seq      uint64
	flushes  []Flush
}

type cable struct {
	a, b *end
	up   bool
}

type end struct {
	node  *node
	name  string
	id    fib.PortID
	cable *cable
	peer  *end
	out   *queue
	// mute loses the BPDUs that it sends, and tap sees them.
	mute bool
	tap  func(*bpdu)
}

func newNetwork(t failer) *network { return &network{t: t, choose: func(int) int { return 0 }} }

func (w *network) queue() *queue {
	w.queues = append(w.queues, new(queue))
	return w.queues[len(w.queues)-1]
}

func (q *queue) push(f func()) { *q = append(*q, f) }

// add takes the bridge's priority in the CIST and, for MSTP, in instances 1 and on.
func (w *network) add(name string, priorities ...uint16) *node {
	n := &node{
		net: w, name: name, isPE: strings.HasPrefix(name, "pe"), address: netip.AddrFrom4([4]byte{192, 0, 2, byte(len(w.nodes) + 1)}),
		writes: w.queue(), peerUp: map[*node]bool{}, toPeer: map[*node]*queue{},
	}
	n.config = &intent.SpanningTree{
		Address: intent.BridgeAddress(n.address), Priorities: map[intent.InstanceID]uint16{}, Ports: map[string]intent.TreePort{},
		Hello: 2 * time.Second, MaxAge: 20 * time.Second, ForwardDelay: 15 * time.Second, HoldCount: 6,
		CoreCost: 2_000_000, PeerAssurance: true,
	}
	for i, priority := range priorities {
		n.config.Priorities[intent.InstanceID(i)] = priority
	}
	if len(priorities) > 1 {
		n.config.Region = intent.Region{Name: "region", MaxHops: 20, Instances: []intent.InstanceID{0, 1, 2}}
	}
	w.nodes = append(w.nodes, n)
	return n
}

func (w *network) connect(a, b *node) *cable {
	c := &cable{up: true}
	c.a, c.b = a.addEnd(c), b.addEnd(c)
	c.a.peer, c.b.peer = c.b, c.a
	w.cables = append(w.cables, c)
	return c
}

func (n *node) addEnd(c *cable) *end {
	e := &end{node: n, id: fib.PortID(len(n.ends) + 1), cable: c, out: n.net.queue()}
	e.name = fmt.Sprint("ac", e.id)
	port := intent.TreePort{Trees: map[intent.InstanceID]intent.PortMetrics{}}
	for id := range n.config.Priorities {
		port.Trees[id] = intent.PortMetrics{Priority: intent.DefaultPortPriority}
	}
	if n.isPE {
		port.Island = ring
	}
	n.config.Ports[e.name], n.ends = port, append(n.ends, e)
	return e
}

// set changes a port's settings, also while its node runs.
func (e *end) set(edit func(*intent.TreePort)) {
	n, config := e.node, *e.node.config
	config.Ports = maps.Clone(config.Ports)
	port := config.Ports[e.name]
	edit(&port)
	config.Ports[e.name], n.config = port, &config
	if n.Speaker != nil {
		n.Configure(n.config)
		n.turn()
	}
}

func (n *node) PacketOut(id fib.PortID, frame []byte) {
	e := n.ends[id-1]
	if e.tap != nil {
		in, _ := decode(frame)
		e.tap(in)
	}
	if !e.mute {
		e.out.push(func() { e.peer.hear(frame) })
	}
}

func (e *end) hear(frame []byte) {
	if e.node.Speaker != nil {
		e.node.Receive(fib.Punt{Reason: fib.PortBPDU, Link: fib.CoreLinkID{Port: e.id}, Frame: frame})
		e.node.turn()
	}
}

func (n *node) circuit() fib.CircuitID { return fib.CircuitID(n.address.As4()[3]) }

func (n *node) Flood(_ fib.VSIID, frame []byte) {
	for _, peer := range n.peers() {
		if n.peerUp[peer] {
			n.queueTo(peer).push(func() {
				if peer.Speaker != nil {
					peer.Receive(fib.Punt{Reason: fib.ServiceBPDU, Circuit: n.circuit(), Frame: frame})
					peer.turn()
				}
			})
		}
	}
}

func (n *node) queueTo(peer *node) *queue {
	if n.toPeer[peer] == nil {
		n.toPeer[peer] = n.net.queue()
	}
	return n.toPeer[peer]
}

func (n *node) peers() []*node {
	return slices.DeleteFunc(slices.Clone(n.net.nodes), func(other *node) bool { return !n.isPE || !other.isPE || other == n })
}

// turn does what the event loop does.
func (n *node) turn() {
	if n.Speaker == nil {
		return
	}
	service := Service{Circuits: map[fib.CircuitID]netip.Addr{}}
	for _, peer := range n.peers() {
		service.Peers = append(service.Peers, Peer{
			Address: peer.address, Up: n.hasCore && n.peerUp[peer],
			Prevails: n.net.split && n.hasCore && peer.hasCore && peer.address.Less(n.address),
		})
		service.Circuits[peer.circuit()] = peer.address
	}
	for _, e := range n.ends {
		n.SetLink(e.name, Link{Port: e.id, Up: e.cable.up})
	}
	n.SetCore(n.hasCore, map[string]Service{ring: service})
	n.seq++
	seq, d, attached, speaker := n.seq, n.Drain(n.seq), n.hasCore, n.Speaker
	n.flushes = append(n.flushes, d.Flushes...)
	if d.Gates == nil && !d.Blocked && attached == n.attached && len(*n.writes) == 0 {
		return
	}
	n.writes.push(func() {
		maps.Copy(n.open, d.Gates)
		if n.attached = attached && n.hasCore; d.Blocked && n.Speaker == speaker {
			n.Programmed(seq)
			n.turn()
		}
	})
}

func (n *node) start() {
	if n.open == nil {
		n.open = map[string]map[intent.InstanceID]Gate{}
	}
	n.Speaker = New(n, slog.New(slog.DiscardHandler))
	n.Configure(n.config)
	n.turn()
}

// setCore gives a PE its PWs, or takes them away. Its peers hear of that a little later.
func (n *node) setCore(up bool) {
	n.hasCore, n.attached = up, n.attached && up
	for _, peer := range n.peers() {
		n.notePW(peer)
		n.queueTo(peer).push(func() { peer.notePW(n) })
	}
}

func (n *node) notePW(peer *node) {
	n.peerUp[peer] = n.hasCore && peer.hasCore && !n.net.split
	n.turn()
}

// setSplit tells the PEs that yield first. Were they told last, frames could loop until then.
func (w *network) setSplit(split bool) {
	w.split = split
	for _, n := range slices.Backward(w.nodes) {
		for _, peer := range n.peers() {
			n.notePW(peer)
		}
		for len(*n.writes) > 0 {
			w.pop(n.writes)
		}
	}
}

// powerOff takes the switch away with the controller, though its links stay up.
func (n *node) powerOff() {
	n.Speaker, n.open, *n.writes = nil, nil, nil
	n.setCore(false)
}

func (c *cable) set(up bool) {
	c.up, *c.a.out, *c.b.out = up, nil, nil
	for _, e := range []*end{c.a, c.b} {
		// No cable is plugged in again before a switch has heard that it was pulled.
		delete(e.node.open, e.name)
		for len(*e.node.writes) > 0 && up {
			e.node.net.pop(e.node.writes)
		}
	}
	c.a.node.turn()
	c.b.node.turn()
}

func (w *network) start() {
	w.begin()
	w.wait(time.Minute)
}

// begin starts every node, and gives each PE its core.
func (w *network) begin() {
	for _, n := range w.nodes {
		n.start()
		if n.isPE {
			n.setCore(true)
		}
	}
}

func (w *network) pop(q *queue) {
	next := (*q)[0]
	*q = (*q)[1:]
	next()
}

// step takes one event from one queue, and reports whether there was any.
func (w *network) step() bool {
	w.t.Helper()
	var busy []*queue
	for _, q := range w.queues {
		if len(*q) > 0 {
			busy = append(busy, q)
		}
	}
	if busy == nil {
		return false
	}
	q := busy[w.choose(len(busy))]
	w.pop(q)
	if slices.ContainsFunc(w.nodes, func(n *node) bool { return n.writes == q }) {
		for vlan := range 3 {
			if _, loop := w.parts(vlan); loop != nil {
				w.t.Fatalf("at %v, VLAN %d loops through %s and %s\n%s", w.now, vlan, loop.a.node.name, loop.b.node.name, w)
			}
		}
	}
	return true
}

// settle takes every event, in no time at all.
func (w *network) settle() {
	w.t.Helper()
	for w.step() {
	}
}

func (w *network) wait(d time.Duration) {
	w.t.Helper()
	w.settle()
	for end := w.now + d; w.now < end; w.now += tickTime {
		for _, n := range w.nodes {
			if n.Speaker == nil {
				continue
			}
			n.each(func(i *island) { i.tick() })
			select {
			case <-n.Ready():
				n.turn()
			default:
			}
		}
		w.settle()
	}
}

func (e *end) gate(vlan int) Gate {
	instance := intent.CIST
	if table := e.node.config.Region.Instances; table != nil {
		instance = table[vlan]
	}
	return e.node.open[e.name][instance]
}

// parts returns a function that names the part of the network in which a VLAN has a
// node, and a cable that closes a loop. The core is the node nil.
func (w *network) parts(vlan int) (part func(*node) *node, loop *cable) {
	parent := map[*node]*node{}
	part = func(n *node) *node {
		if up, ok := parent[n]; ok {
			return part(up)
		}
		return n
	}
	for _, n := range w.nodes {
		if n.attached {
			parent[n] = nil
		}
	}
	for _, c := range w.cables {
		if c.up && c.a.gate(vlan) == Open && c.b.gate(vlan) == Open {
			a, b := part(c.a.node), part(c.b.node)
			if a == b {
				return part, c
			}
			parent[a] = b
		}
	}
	return part, nil
}

// expectWhole fails unless every VLAN reaches wherever cables and the core do.
func (w *network) expectWhole() {
	w.t.Helper()
	for vlan := range 3 {
		part, _ := w.parts(vlan)
		for _, c := range w.cables {
			if a, b := c.a.node, c.b.node; c.up && a.open != nil && b.open != nil && part(a) != part(b) {
				w.t.Fatalf("at %v, VLAN %d does not pass between %s and %s\n%s", w.now, vlan, a.name, b.name, w)
			}
		}
	}
}

func (w *network) String() string {
	var out strings.Builder
	for _, n := range w.nodes {
		if n.Speaker == nil || len(n.ends) == 0 {
			continue
		}
		island := n.Islands()[0]
		for _, t := range island.Trees {
			fmt.Fprintf(&out, "%s %v %v tree %d: root %v cost %d by port %d;", n.name, t.Bridge, island.Standing, t.Instance, t.Root, t.RootCost, t.RootPort)
			for _, p := range t.Ports {
				fmt.Fprintf(&out, " %s %v open=%v,", n.ends[p.Number-1].peer.node.name, p.Role, n.open[p.Name][t.Instance] == Open)
			}
			out.WriteByte('\n')
		}
	}
	return out.String()
}
