package stp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// keepAlivesPerHello is how often the core port speaks, whatever its role. A peer is
// silent after one hello time, well before the island's switches would miss it.
const keepAlivesPerHello = 4

// Peer is another PE of an island.
type Peer struct {
	Address netip.Addr
	// Up says that the PW to it, in the island's service, can be used.
	Up bool
	// Prevails says that this PW is down while another to it forwards, and that of the
	// two PEs it is the one to keep an island whose tree they cannot agree on.
	Prevails bool
}

// Standing says how a PE takes part in an island.
type Standing uint8

// The standings. While a PE is Joining, Waiting or Stopped, only its edge ports run.
const (
	// Joining waits for the island's other PEs to speak, for one forward delay at most.
	Joining Standing = iota
	Active
	// Waiting is for a peer that has a PW but sends no BPDUs: its switch may forward without its controller,
	// or only the PW that carries them may be down.
	Waiting
	// CutOff has no PW at all. The PE takes the worst priority, and reaches the core through the island.
	CutOff
	Stopped
)

func (s Standing) String() string {
	return [...]string{"JOINING", "ACTIVE", "WAITING", "CUT_OFF", "STOPPED"}[s]
}

// core is the emulated LAN that an island's service makes among its PEs. The core
// port takes part in the protocol like any other, but no PW is ever blocked. Where the
// protocol has that port discard, the access ports do so in its place, which cuts the same loops.
type core struct {
	standing Standing
	peers    []*peer
	// hasCore says that the PE has a PW that can be used, in whatever service.
	hasCore                  bool
	joinWhile, keepAliveWhen timer
}

type peer struct {
	Peer
	// bridge is its address in the tree.
	bridge ether.MAC
	// heard says that it has spoken since its PW came up, and left that it then said farewell.
	heard, left bool
	inRegion    bool
	// prevailing outlasts Prevails until the peer has been heard again.
	prevailing bool
	silentWhen timer
}

func (p *peer) present() bool { return p.Up && !p.left }
func (p *peer) foreign() bool { return p.present() && !p.inRegion }
func (p *peer) silent() bool  { return p.present() && p.silentWhen == 0 }

func (b *bridge) corePort() *port { return b.ports[0] }

func (b *bridge) join() { b.standing, b.joinWhile = Joining, b.config.ForwardDelay }

func (b *bridge) setCore(hasCore bool, peers []Peer) {
	// Where the PE had no core, its ports may lead to the root. With PWs they would close a loop.
	if b.standing != Stopped && (hasCore && !b.hasCore || len(b.peers) == 0) && len(peers) > 0 {
		b.join()
	}
	old := b.peers
	b.hasCore, b.peers = hasCore, nil
	for _, now := range peers {
		p := &peer{bridge: intent.BridgeAddress(now.Address)}
		if i := slices.IndexFunc(old, func(p *peer) bool { return p.Address == now.Address }); i >= 0 {
			p = old[i]
			old = slices.Delete(old, i, i+1)
		}
		if now.Up != p.Up {
			b.forget(p)
			p.heard, p.left, p.silentWhen = false, false, b.config.ForwardDelay
			b.corePort().newInfo = true
		}
		p.Peer, p.prevailing = now, now.Prevails || p.prevailing && now.Up
		b.peers = append(b.peers, p)
	}
	for _, p := range old {
		b.forget(p)
	}
	b.run()
}

// forget drops what a peer has said, without waiting for it to age.
func (b *bridge) forget(p *peer) {
	for _, m := range b.corePort().members {
		m.agreedBy = slices.DeleteFunc(m.agreedBy, func(other *peer) bool { return other == p })
		if m.infoIs == infoReceived && m.from == p {
			m.infoIs = infoAged
		}
	}
}

func (b *bridge) receiveFromPeer(address netip.Addr, in *bpdu) {
	i := slices.IndexFunc(b.peers, func(p *peer) bool { return p.Address == address && p.Up })
	if i < 0 {
		return
	}
	p, port := b.peers[i], b.corePort()
	p.prevailing = false
	if in.isFarewell() {
		p.heard, p.left = true, true
		b.forget(p)
		b.run()
		return
	}
	// What we sent before its end of the PW was up is lost.
	port.newInfo = port.newInfo || !p.heard || p.left
	p.heard, p.left, p.inRegion = true, false, b.inRegion(in)
	p.silentWhen = max(b.config.Hello, in.cist.times.withinLimits().hello) + tickTime
	if in.kind != tcnBPDU {
		p.bridge = in.cist.vector.bridge.Address()
	}
	b.receive(port, in, p)
}

func (b *bridge) tickCore() {
	countDown(&b.joinWhile, &b.keepAliveWhen)
	for _, p := range b.peers {
		countDown(&p.silentWhen)
	}
}

// stalled says that no tick has come for a while. The island may have given us up.
func (b *bridge) stalled(d time.Duration) {
	if d < 2*b.config.Hello+time.Second || b.standing == Stopped {
		return
	}
	for _, p := range b.ports {
		if !p.operEdge {
			b.setEnabled(p, false)
		}
	}
	b.selectAll()
}

func (b *bridge) stop() {
	b.standing = Stopped
	b.run()
}

func (b *bridge) updateStanding() {
	unheard := func(p *peer) bool { return !p.heard }
	switch {
	case b.standing == Stopped:
	case len(b.peers) == 0:
		b.standing = Active
	case b.standing == Joining && b.joinWhile > 0 && slices.ContainsFunc(b.peers, unheard):
	case !b.hasCore:
		b.standing = CutOff
	case b.config.PeerAssurance && slices.ContainsFunc(b.peers, (*peer).silent), b.mustYield():
		b.standing = Waiting
	default:
		b.standing = Active
	}
}

// mustYield reports whether we and a peer that we cannot hear could both forward toward a root in the island.
// Once our ports are off they lead to no root, so Waiting itself keeps this true.
func (b *bridge) mustYield() bool {
	rootInIsland := func(t *tree) bool { return t.rootPort != nil && !t.rootPort.port.isCore() }
	return b.config.PeerAssurance && slices.ContainsFunc(b.peers, func(p *peer) bool { return p.prevailing }) &&
		(b.standing == Waiting || slices.ContainsFunc(b.trees, rootInIsland))
}

func (b *bridge) mayRun(p *port) bool {
	if p.isCore() {
		return len(b.peers) > 0 && b.hasCore && b.standing != Stopped
	}
	edge := p.operEdge || !p.enabled && p.config.Edge == intent.StartAsEdge && !p.heard
	return p.link.Up && !p.guarded && (b.standing == Active || b.standing == CutOff || edge)
}

// peersAgree is the agreement of the core, which has a neighbour for each PW.
func (b *bridge) peersAgree(m *member) bool {
	return !slices.ContainsFunc(b.peers, func(p *peer) bool { return p.present() && !slices.Contains(m.agreedBy, p) })
}

// isPE reports whether a root is one that no access port may lead to. The core leads to the
// island's other PEs, unless they are cut off, even if their BPDUs do not come by it. Word of ourselves is stale.
func (b *bridge) isPE(root BridgeID) bool {
	return root.Address() == b.config.Address ||
		b.standing != CutOff && root.Priority() != worstPriority && slices.ContainsFunc(b.peers, func(p *peer) bool { return p.bridge == root.Address() })
}
