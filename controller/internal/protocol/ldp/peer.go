package ldp

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// peer is all that we hold about one LSR. It exists while it has an adjacency, a label or a PW, or is a target.
type peer struct {
	r           *router
	id          netip.Addr
	transport   netip.Addr
	adjacencies []*adjacency
	distant     bool // see Neighbor
	session     *session

	stopDial             context.CancelFunc // set while dialling
	retry                timer
	failures, rejections backoff
	rejected             bool // the last Initialization was turned down
	flapping             bool // sessions keep ending early, so hellos do not cut the back-off short
	noRoute              bool // the last dial found none

	addresses map[netip.Addr]staleness
	prefixes  map[netip.Prefix]binding
	farEnds   []*farEnd
	pws       map[pwName]*pwFSM
	wanted    map[FEC]*wantedPW        // those of pws that are set
	unmatched map[FEC][]ldpwire.PWType // those that only the peer has mapped
	remotePWs int                      // all that it has mapped
	unsettled map[pwName]bool          // true for those due at the next tick
	settle    timer

	restart      RestartPhase
	restartTimer timer

	lastError string
	counters  NeighborCounters
	announced bool // the user knows of this neighbour

	// Work for the end of the turn.
	touched, neighborDirty, addressesDirty, mayAdopt bool
}

// staleness is true of what a restarting peer said in its previous session.
type staleness bool

type binding struct {
	label mpls.Label
	stale staleness
}

func (r *router) peer(id netip.Addr) *peer {
	p := r.peers[id]
	if p == nil {
		p = &peer{
			r: r, id: id,
			addresses: map[netip.Addr]staleness{}, prefixes: map[netip.Prefix]binding{},
			pws: map[pwName]*pwFSM{}, wanted: map[FEC]*wantedPW{}, unmatched: map[FEC][]ldpwire.PWType{},
		}
		r.peers[id] = p
	}
	return p
}

func (p *peer) touch() {
	if !p.touched {
		p.touched = true
		p.r.touched = append(p.r.touched, p)
	}
}

// changed has a NeighborChanged sent at the end of the turn.
func (p *peer) changed() {
	p.neighborDirty = true
	p.touch()
}

func (p *peer) present() bool { return len(p.adjacencies) > 0 || p.restart != NotRestarting }

// listed reports whether the user should know of p: also when it is a target that does not answer.
func (p *peer) listed() bool {
	return p.present() || p.r.targets[p.id] != nil && p.r.lsrAt(p.id) == nil
}

// answerChanged notes that the LSR that answers to addr may be another, or none.
func (r *router) answerChanged(addr netip.Addr) {
	if r.targets[addr] != nil || r.peers[addr] != nil {
		r.peer(addr).changed()
	}
}

// flush ends the turn for p.
func (p *peer) flush() {
	if p.neighborDirty {
		p.r.follow(p.id)
	}
	p.transmit()
	if p.mayAdopt {
		p.adopt()
		p.mayAdopt = false
	}
	p.reportAddresses()
	if p.neighborDirty && (p.listed() || p.announced) {
		p.announced = p.listed()
		p.r.emit(NeighborChanged{p.snapshot(), !p.announced})
	}
	p.neighborDirty = false
	if !p.listed() && len(p.pws) == 0 && len(p.farEnds) == 0 {
		p.settle.stop()
		delete(p.r.peers, p.id)
	}
}

func (p *peer) reportAddresses() {
	if p.addressesDirty {
		p.addressesDirty = false
		p.r.emit(AddressesChanged{p.id, slices.SortedFunc(maps.Keys(p.addresses), netip.Addr.Compare)})
	}
}

func (p *peer) snapshot() Neighbor {
	n := Neighbor{
		LSRID: p.id, TransportAddress: p.transport, Active: p.transport.IsValid() && p.active(), Distant: p.distant,
		MD5: p.r.config.keyFor(p.id) != "", Restart: p.restart, GracefulRestart: p.restart != NotRestarting,
		LastError: p.lastError, Prefixes: len(p.prefixes), PWs: p.remotePWs, Counters: p.counters,
	}
	for _, a := range p.adjacencies {
		n.Adjacencies = append(n.Adjacencies, a.snapshot())
	}
	if s := p.session; s != nil {
		n.State, n.GTSM, n.UpSince = s.fsm.state, s.gtsm, s.upSince
	}
	if p.operational() {
		fsm := p.session.fsm
		n.HoldTime, n.MaxPDULength, n.GracefulRestart = fsm.holdTime, fsm.maxPDULength, p.reconnectTime(fsm) > 0
	}
	return n
}
