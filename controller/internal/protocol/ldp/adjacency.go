package ldp

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// adjacency is a hello adjacency (RFC 5036, 2.4).
type adjacency struct {
	beacon              *beacon
	peer                *peer
	source, destination netip.Addr    // of the latest hello
	forwarded           bool          // it is targeted, and has crossed a router
	hello               ldpwire.Hello // the latest
	heard               time.Time
	hellos              uint64
	expiry              timer
}

const infiniteHoldTime = ldpwire.InfiniteHoldTime * time.Second

func (a *adjacency) peerHoldTime() time.Duration {
	switch {
	case a.hello.HoldTime != 0:
		return time.Duration(a.hello.HoldTime) * time.Second
	case a.hello.Targeted:
		return defaultTargetedHoldTime
	}
	return defaultLinkHoldTime
}

func (a *adjacency) holdTime() time.Duration { return min(a.beacon.HoldTime, a.peerHoldTime()) }

// decodeHello runs in the network's goroutine. A bad hello is dropped silently (RFC 5036, 3.5.1.2).
func (r *router) decodeHello(ctx context.Context, d datagram) {
	pdu, _, err := ldpwire.DecodePDU(d.payload)
	if err != nil || !isUnicast(d.src) {
		r.refuse(RefusedMalformedHello)
		return
	}
	for _, m := range pdu.Messages {
		if hello, ok := m.Body.(ldpwire.Hello); ok {
			r.postUnless(ctx.Done(), func() { r.helloReceived(d, pdu.Sender, hello) })
			return
		}
	}
	r.refuse(RefusedMalformedHello)
}

func (r *router) helloReceived(d datagram, from ldpwire.Identifier, hello ldpwire.Hello) {
	transport := cmp.Or(hello.TransportAddress, d.src)
	switch {
	case from.LabelSpace != 0 || from.LSRID.IsUnspecified() || !isUnicast(transport),
		hello.Targeted && !isUnicast(d.dst), !hello.Targeted && d.dst != allRouters:
		r.refuse(RefusedMalformedHello)
		return
	case r.config.names(from.LSRID) || r.config.names(transport):
		r.refuse(RefusedConflictingHello)
		return
	}
	beacons := []*beacon{r.linkByIndex[d.ifIndex]}
	if hello.Targeted {
		// We may know the sender by any of its addresses, and by several.
		beacons = beacons[:0]
		for _, addr := range []netip.Addr{d.src, from.LSRID, transport} {
			if b := r.targets[addr]; !slices.Contains(beacons, b) {
				beacons = append(beacons, b)
			}
		}
	}
	beacons = slices.DeleteFunc(beacons, func(b *beacon) bool { return b == nil })
	for _, b := range beacons {
		r.hear(b, d, from.LSRID, transport, hello)
	}
	switch {
	case len(beacons) > 0:
	case hello.Targeted && hello.RequestTargeted && r.config.HelloAccept:
		r.hear(nil, d, from.LSRID, transport, hello)
	default:
		r.refuse(RefusedStrangerHello)
	}
}

// hear takes a hello at b, which is nil for a stranger that is welcome.
func (r *router) hear(b *beacon, d datagram, lsrID, transport netip.Addr, hello ldpwire.Hello) {
	if b != nil {
		if a := b.adjacencies[lsrID]; a != nil && a.peer.transport == transport {
			r.refresh(a, d, hello)
			return
		}
	}
	if !r.admit(b, lsrID, transport) {
		return
	}
	if b == nil {
		b = r.addTarget(d.src)
		r.setSettings(b, beaconSettings{HelloTimers: r.config.Targeted, stranger: true})
	}
	p := r.peer(lsrID)
	a := &adjacency{beacon: b, peer: p, hello: hello}
	b.adjacencies[p.id], p.adjacencies = a, append(p.adjacencies, a)
	r.adjacencies++
	p.transport, r.byTransport[transport] = transport, p
	r.syncKey(transport)
	a.changed()
	b.hurry = backoff{}
	r.refresh(a, d, hello)
	p.adopt()
}

// admit decides on a new adjacency at b, which is nil for a stranger. An LSR has one
// transport address and a target is one LSR, so a change of either displaces the old
// adjacency: but not from under a working session, which must first time out.
func (r *router) admit(b *beacon, lsrID, transport netip.Addr) bool {
	if b != nil {
		for _, a := range b.adjacencies {
			if (b.targeted() || a.peer.id == lsrID || a.peer.transport == transport) && !a.peer.operational() {
				r.removeAdjacency(a, errDisplaced)
			}
		}
	}
	p, owner := r.peers[lsrID], r.byTransport[transport]
	switch {
	case owner != nil && owner != p,
		p != nil && len(p.adjacencies) > 0 && p.transport != transport,
		b != nil && b.targeted() && len(b.adjacencies) > 0:
		r.refuse(RefusedConflictingHello)
	case r.adjacencies >= maxAdjacencies,
		b == nil && r.strangers >= maxStrangers,
		b != nil && len(b.adjacencies) >= maxPerLink:
		r.refuse(RefusedAdjacencyLimit)
	default:
		return true
	}
	if b != nil && b.stranger {
		r.syncTarget(b.target)
	}
	return false
}

func (r *router) refresh(a *adjacency, d datagram, hello ldpwire.Hello) {
	p, b, old := a.peer, a.beacon, *a
	a.source, a.destination, a.hello, a.heard = d.src, d.dst, hello, time.Now()
	a.hellos++
	a.forwarded = d.forwarded && b.targeted()
	p.relaxGTSM()
	if a.expiry.stop(); a.holdTime() != infiniteHoldTime {
		r.after(&a.expiry, a.holdTime(), func() {
			r.removeAdjacency(a, errHoldExpired)
			if b.stranger {
				r.syncTarget(b.target)
			}
		})
	}
	distant := a.forwarded && !slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return !a.beacon.targeted() })
	if a.source != old.source || a.destination != old.destination || a.holdTime() != old.holdTime() || distant != p.distant {
		p.distant = distant
		p.changed()
	}
	// RFC 5036, 3.5.2.1: a new sequence number means that the peer was reconfigured, or restarted.
	renewed := hello.Sequence != nil && old.hello.Sequence != nil && *hello.Sequence != *old.hello.Sequence
	switch {
	case a.hellos == 1, renewed, a.holdTime() < old.holdTime():
		r.greet(b)
	case p.operational(), !r.answer(b):
		return
	}
	p.heardAfresh(renewed)
}

func (r *router) removeAdjacency(a *adjacency, cause error) {
	p := a.peer
	a.expiry.stop()
	delete(a.beacon.adjacencies, p.id)
	p.adjacencies = slices.DeleteFunc(p.adjacencies, func(b *adjacency) bool { return a == b })
	r.adjacencies--
	a.changed()
	if len(p.adjacencies) > 0 {
		p.relaxGTSM()
		return
	}
	// RFC 5036, 2.5.5: the session ends with its last adjacency.
	if errors.Is(cause, errHoldExpired) || errors.Is(cause, errLinkDown) {
		p.step(sessionEnd{ldpwire.StatusHoldTimerExpired, cause})
	} else {
		p.drop(cause)
	}
	p.stopConnecting()
	delete(r.byTransport, p.transport)
	r.syncKey(p.transport)
}

// changed follows the coming or going of a.
func (a *adjacency) changed() {
	p := a.peer
	p.changed()
	p.r.answerChanged(p.transport)
	p.r.answerChanged(a.beacon.target)
}

func (a *adjacency) snapshot() Adjacency {
	s := Adjacency{
		Interface: a.beacon.name, Source: a.source, LocalAddress: a.peer.r.envelope(a.beacon).src,
		PeerHoldTime: a.peerHoldTime(), HoldTime: a.holdTime(), Hellos: a.hellos,
	}
	if s.HoldTime != infiniteHoldTime {
		s.Expires = a.heard.Add(s.HoldTime)
	}
	return s
}
