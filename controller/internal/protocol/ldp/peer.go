package ldp

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// peer is all that we hold about one LSR. It exists while it has an adjacency, a label or a PW.
type peer struct {
	r           *router
	id          netip.Addr
	transport   netip.Addr
	adjacencies []*adjacency
	session     *session

	stopDial             context.CancelFunc // set while dialling
	retry                timer
	failures, rejections backoff
	rejected             bool // the last Initialization was turned down
	flapping             bool // sessions keep ending early, so hellos do not cut the back-off short
	noRoute              bool // the last dial found none

	addresses map[netip.Addr]staleness
	prefixes  map[netip.Prefix]binding
	pws       map[FEC]*pwFSM
	localPWs  int          // those of pws that are set
	remotePWs int          // those with a mapping from the peer
	linger    timer        // runs from the removal of the last PW
	unsettled map[FEC]bool // true for those due at the next tick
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
			addresses: map[netip.Addr]staleness{}, prefixes: map[netip.Prefix]binding{}, pws: map[FEC]*pwFSM{},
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

// flush ends the turn for p.
func (p *peer) flush() {
	p.transmit()
	if p.mayAdopt {
		p.adopt()
		p.mayAdopt = false
	}
	p.reportAddresses()
	if p.neighborDirty && (p.present() || p.announced) {
		p.announced = p.present()
		p.r.emit(NeighborChanged{p.snapshot(), !p.present()})
	}
	p.neighborDirty = false
	if !p.present() && len(p.pws) == 0 && !p.linger.running() {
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
		LSRID: p.id, TransportAddress: p.transport, Active: p.active(),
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
