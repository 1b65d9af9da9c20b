// Package transport joins the host's routes to labels: it finds the tunnel to each
// PW peer, and the LSPs that this PE switches as an LSR. It does no I/O, and one
// goroutine owns a Table.
package transport

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	// A next hop's id lives only inside the switch; a label lives in its neighbours too.
	nextHopQuarantine = 2 * time.Second
	labelQuarantine   = time.Minute
	maxHostFECs       = 3072 // each may need a next hop of its own
	maxSubnetFECs     = 1024 // what that and the static LSPs leave of the switch's table
)

// Hop is a neighbour on a core link. In a route, a zero Addr means on-link.
type Hop struct {
	Link fib.CoreLinkID
	Addr netip.Addr
}

func (h Hop) compare(other Hop) int {
	return cmp.Or(cmp.Compare(h.Link.Port, other.Link.Port), cmp.Compare(h.Link.VLAN, other.Link.VLAN), h.Addr.Compare(other.Addr))
}

// Link is a core link.
type Link struct {
	Name   string
	MAC    ether.MAC
	Up     bool
	Cause  string // why it is not Up
	MTU    int    // with the Ethernet header, and without its tag; 0 when unknown
	NoMPLS bool   // no labelled frame comes or goes
}

// Table is the PE's view of the MPLS network.
type Table struct {
	nextHopIDs ledger.Pool[fib.NextHopID]
	labels     ledger.Pool[mpls.Label]

	maxPaths     int
	links        map[fib.CoreLinkID]Link
	ports        []fib.PortID // of links
	routes       map[netip.Prefix][]Hop
	neighbors    map[Hop]ether.MAC
	silent       map[Hop]bool        // of neighbors, those that no longer answer ARP
	graceful     map[netip.Addr]bool // by LSR id
	failedHops   map[Hop]bool
	failedPeers  map[netip.Addr]bool
	bindings     map[netip.Prefix]map[netip.Addr]mpls.Label
	addresses    map[netip.Addr][]netip.Addr // by LSR id
	peers        map[netip.Addr]Peer         // by LSR id
	byTransport  map[netip.Addr]netip.Addr   // the LSR id of each transport address
	claims       map[netip.Addr][]netip.Addr // the LSR ids that list each address, or send link hellos from it
	local        map[netip.Prefix]bool
	explicitNull bool
	static       []intent.StaticLSP
	ipTunnels    intent.IPTunnels

	tunnels    map[netip.Addr]*tunnel
	fecs       map[netip.Prefix]*fec
	unwritten  map[netip.Prefix]unwritten
	ipPeers    int // the tunnels that accept IP
	subnetFECs int // those of fecs that are not host prefixes
	staticLSPs map[mpls.Label]*lsp
	switched   map[mpls.Label]*lsp // those that wait for writeLSPs
	vias       map[Hop]*via
	fans       []*fan
	groups     map[fib.NextHopID][]fib.NextHopID // as written
	watched    map[Hop]bool
	// refusedLSPs are the incoming labels that the switch does not carry.
	refusedLSPs map[mpls.Label]bool

	// adopted and adoptedLSPs are what an earlier process left, until they are written.
	adopted     map[fib.NextHopID]bool
	adoptedLSPs map[mpls.Label]bool
	settleEnd   time.Time
	deadline    time.Time

	dirtyFECs    map[netip.Prefix]bool
	dirtyTunnels bool
	dirtyAll     bool
	out          Changes
}

// Changes is what the Table decided since the last Drain. A nil value is a removal.
type Changes struct {
	CoreLinks   map[fib.CoreLinkID]*fib.CoreLink
	NextHops    map[fib.NextHopID]*fib.NextHop
	PathGroups  map[fib.NextHopID]*fib.PathGroup
	TunnelPeers map[netip.Addr]*fib.TunnelPeer
	LSPs        map[mpls.Label]*fib.LSP
	// Bindings are our labels, for LDP to advertise.
	Bindings map[netip.Prefix]*mpls.Label
	// Watch says which neighbours must be kept resolved, and which no longer.
	Watch   map[Hop]bool
	Tunnels map[netip.Addr]*status.Tunnel
	// Refused counts the prefixes that got no label for want of one.
	Refused int
	// PathsRefused counts the tunnels and LSPs that were left with one path for want of a group.
	PathsRefused int
}

// New returns an empty Table. It avoids the labels and next hops that the switch
// has and the ledger lacks.
func New(l *ledger.Ledger, held fib.Adoption) *Table {
	t := &Table{
		nextHopIDs:  ledger.NewPool[fib.NextHopID](l, "next hops", 1, fib.MaxNextHops, nextHopQuarantine),
		labels:      ledger.NewPool(l, "transport labels", mpls.TransportOffset, mpls.BlockOffset-1, labelQuarantine),
		maxPaths:    fib.MaxPaths,
		routes:      map[netip.Prefix][]Hop{},
		neighbors:   map[Hop]ether.MAC{},
		silent:      map[Hop]bool{},
		graceful:    map[netip.Addr]bool{},
		failedHops:  map[Hop]bool{},
		failedPeers: map[netip.Addr]bool{},
		bindings:    map[netip.Prefix]map[netip.Addr]mpls.Label{},
		addresses:   map[netip.Addr][]netip.Addr{},
		peers:       map[netip.Addr]Peer{},
		byTransport: map[netip.Addr]netip.Addr{},
		claims:      map[netip.Addr][]netip.Addr{},
		tunnels:     map[netip.Addr]*tunnel{},
		fecs:        map[netip.Prefix]*fec{},
		staticLSPs:  map[mpls.Label]*lsp{},
		vias:        map[Hop]*via{},
		groups:      map[fib.NextHopID][]fib.NextHopID{},
		adopted:     map[fib.NextHopID]bool{},
		adoptedLSPs: map[mpls.Label]bool{},
		watched:     map[Hop]bool{},
		refusedLSPs: map[mpls.Label]bool{},
		dirtyFECs:   map[netip.Prefix]bool{},
	}
	for _, label := range held.LSPs {
		t.labels.Avoid(label)
		t.adoptedLSPs[label] = true
	}
	for _, id := range held.NextHops {
		t.nextHopIDs.Avoid(id)
		t.adopted[id] = true
	}
	// Always taken, whichever null we advertise: a neighbour may be slow to follow a change.
	lazymap.Put(&t.out.LSPs, mpls.ExplicitNull, &fib.LSP{})
	return t
}

// SetLinks replaces the core links.
func (t *Table) SetLinks(links map[fib.CoreLinkID]Link) {
	if maps.Equal(t.links, links) {
		return
	}
	for id, old := range t.links {
		if _, kept := links[id]; !kept {
			lazymap.Put(&t.out.CoreLinks, id, nil)
		}
		if old.Up && !links[id].Up {
			t.EndRestart()
		}
	}
	ports := map[fib.PortID]bool{}
	for id, l := range links {
		if old, ok := t.links[id]; !ok || old.MAC != l.MAC || old.MTU != l.MTU || old.NoMPLS != l.NoMPLS {
			lazymap.Put(&t.out.CoreLinks, id, &fib.CoreLink{MAC: l.MAC, MTU: l.MTU, NoMPLS: l.NoMPLS})
		}
		ports[id.Port] = true
	}
	t.links, t.ports, t.dirtyAll = links, slices.Sorted(maps.Keys(ports)), true
}

// UseOnePath is for a pipeline that lacks equal-cost paths. Call it before all else.
func (t *Table) UseOnePath() { t.maxPaths = 1 }

// SetRoute sets the next hops of a prefix. Nil removes the route, while an empty
// list leads nowhere and hides shorter prefixes.
func (t *Table) SetRoute(prefix netip.Prefix, hops []Hop) {
	if hops == nil {
		delete(t.routes, prefix)
	} else {
		t.routes[prefix] = hops
	}
	t.dirtyTunnels = true
	if t.isFEC(prefix) {
		t.dirtyFECs[prefix] = true
	}
	// Static LSPs find their next hop's port among the connected routes.
	t.dirtyAll = t.dirtyAll || len(t.static) > 0
}

// SetNeighbor sets a neighbour's MAC. The zero MAC removes it.
func (t *Table) SetNeighbor(hop Hop, mac ether.MAC) {
	old, known := t.neighbors[hop]
	if old == mac && !t.silent[hop] {
		return
	}
	delete(t.silent, hop)
	switch {
	case mac != ether.MAC{}:
		t.neighbors[hop] = mac
	case known && t.graceful[t.owner(hop)]:
		t.silent[hop] = true
	default:
		delete(t.neighbors, hop)
	}
	t.dirtyAll = t.dirtyAll || t.watched[hop]
}

// SetGraceful says whether an LDP peer forwards on while it restarts. It may answer
// no ARP meanwhile, so its MACs are kept for as long as its labels.
func (t *Table) SetGraceful(peer netip.Addr, graceful bool) {
	if graceful {
		t.graceful[peer] = true
		return
	}
	delete(t.graceful, peer)
	t.forgetSilent()
}

func (t *Table) forgetSilent() {
	for hop := range t.silent {
		if !t.graceful[t.owner(hop)] {
			t.SetNeighbor(hop, ether.MAC{})
		}
	}
}

// SetFailures replaces the neighbours and the peers that BFD has lost.
func (t *Table) SetFailures(hops map[Hop]bool, peers map[netip.Addr]bool) {
	t.dirtyAll = t.dirtyAll || !maps.Equal(t.failedHops, hops) || !maps.Equal(t.failedPeers, peers)
	t.failedHops, t.failedPeers = hops, peers
	if len(hops) > 0 {
		t.EndRestart()
	}
}

// Bind records an LDP peer's label. The default route leads to no PE in particular.
func (t *Table) Bind(peer netip.Addr, prefix netip.Prefix, label mpls.Label) {
	if prefix.Bits() == 0 {
		return
	}
	if t.bindings[prefix] == nil {
		t.bindings[prefix] = map[netip.Addr]mpls.Label{}
	}
	t.bindings[prefix][peer] = label
	t.rebound(prefix)
}

// Unbind undoes Bind.
func (t *Table) Unbind(peer netip.Addr, prefix netip.Prefix) {
	if _, ok := t.bindings[prefix][peer]; !ok {
		return
	}
	if delete(t.bindings[prefix], peer); len(t.bindings[prefix]) == 0 {
		delete(t.bindings, prefix)
	}
	t.rebound(prefix)
}

// rebound follows a change of label. A subnet's may serve any number of tunnels.
func (t *Table) rebound(prefix netip.Prefix) {
	t.dirtyFECs[prefix] = true
	t.dirtyTunnels = t.dirtyTunnels || !prefix.IsSingleIP()
}

// Configure sets the addresses for which this PE is the egress, and the rest of
// its MPLS configuration.
func (t *Table) Configure(local []netip.Addr, r *intent.Router) {
	for prefix := range t.local {
		t.dirtyFECs[prefix] = true
	}
	t.local = map[netip.Prefix]bool{}
	for _, addr := range local {
		t.local[hostPrefix(addr)], t.dirtyFECs[hostPrefix(addr)] = true, true
	}
	t.explicitNull, t.static, t.ipTunnels, t.dirtyAll = r.ExplicitNull, r.StaticLSPs, r.IPTunnels, true
}

// Resolve acts on the calls so far, and returns the peers whose Tunnel changed.
// A reroute among a Tunnel's FloodPorts is no change.
func (t *Table) Resolve() []netip.Addr {
	t.expire()
	if !t.dirtyAll && !t.dirtyTunnels && len(t.dirtyFECs) == 0 {
		return nil
	}
	if t.dirtyAll {
		for prefix := range t.routes {
			if t.isFEC(prefix) {
				t.dirtyFECs[prefix] = true
			}
		}
		maps.Copy(t.dirtyFECs, t.local)
		t.resolveStaticLSPs()
	}
	for prefix := range t.dirtyFECs {
		t.resolveFEC(prefix)
	}
	t.writeLSPs()
	t.dropVias()
	if t.dirtyAll {
		for hop, v := range t.vias {
			t.writeVia(hop, v)
		}
	}
	var changed []netip.Addr
	for peer, tun := range t.tunnels {
		rebound := t.dirtyFECs[hostPrefix(peer)] || t.dirtyFECs[hostPrefix(t.peers[peer].TransportAddress)]
		if (t.dirtyAll || t.dirtyTunnels || rebound) && t.resolveTunnel(peer, tun) {
			changed = append(changed, peer)
		}
	}
	t.dirtyAll, t.dirtyTunnels, t.dirtyFECs = false, false, map[netip.Prefix]bool{}
	t.rewatch()
	return changed
}

// Drain returns and forgets the changes so far.
func (t *Table) Drain() Changes {
	if len(t.out.Tunnels) > 0 {
		t.rewatch()
	}
	out := t.out
	t.out = Changes{}
	return out
}

// Watched returns the neighbours that carry our frames, or might after a reroute.
func (t *Table) Watched() []Hop {
	return slices.Collect(maps.Keys(t.watched))
}

// rewatch keeps every LDP neighbour resolved, so that a reroute never waits for ARP.
func (t *Table) rewatch() {
	wanted := make(map[Hop]bool, len(t.watched))
	for hop := range t.vias {
		wanted[hop] = true
	}
	for peer, tun := range t.tunnels {
		for _, hop := range t.lookup(peer) {
			wanted[hop] = true
		}
		for _, p := range tun.used {
			wanted[p.hop] = true
		}
	}
	for _, l := range t.static {
		for _, p := range t.staticPaths(l.NextHops) {
			wanted[p.hop] = true
		}
	}
	for id, addrs := range t.addresses {
		for _, hop := range t.peers[id].Links { // on an unnumbered link, no route says that it is adjacent
			wanted[hop] = true
		}
		for _, addr := range addrs {
			if hop, ok := t.onLink(addr); ok && t.owner(hop) == id {
				wanted[hop] = true
			}
		}
	}
	for hop := range t.watched {
		if !wanted[hop] {
			lazymap.Put(&t.out.Watch, hop, false)
		}
	}
	for hop := range wanted {
		if !t.watched[hop] {
			lazymap.Put(&t.out.Watch, hop, true)
		}
	}
	t.watched = wanted
}

func hostPrefix(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }
