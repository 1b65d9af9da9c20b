package ldp

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// beacon sends hellos on one interface or to one target, and holds the adjacencies found there.
type beacon struct {
	name   string     // of the interface; empty when targeted
	target netip.Addr // zero on an interface
	beaconSettings

	link        link // zero while the interface is missing or down
	adjacencies map[netip.Addr]*adjacency
	next        timer
	phase       time.Time // of its regular hellos
	hurry       backoff
	answered    time.Time
	failed      bool // the last hello could not be sent
}

// beaconSettings is what the configuration decides of a beacon's hellos.
type beaconSettings struct {
	HelloTimers
	gtsm     bool
	stranger bool // it exists only by hello-accept
}

// hellosInStep share a phase, since waking costs more than sending. Many more
// would overflow a switch's queue, and the same ones each time.
const hellosInStep = 8

func (r *router) newBeacon() *beacon {
	if r.beaconsMade%hellosInStep == 0 {
		r.phase = time.Now().Add(-rand.N(time.Hour))
	}
	r.beaconsMade++
	return &beacon{phase: r.phase, adjacencies: map[netip.Addr]*adjacency{}}
}

func (b *beacon) targeted() bool { return b.target.IsValid() }

// syncDiscovery makes the beacons match the configuration.
func (r *router) syncDiscovery() {
	unwanted := maps.Clone(r.links)
	for _, i := range r.config.Interfaces {
		delete(unwanted, i.Name)
		b := r.links[i.Name]
		if b == nil {
			b = r.newBeacon()
			b.name = i.Name
			r.links[i.Name] = b
			r.resolve(b)
		}
		r.apply(b, beaconSettings{HelloTimers: i.HelloTimers, gtsm: r.config.GTSM})
	}
	for addr := range r.configured {
		r.syncTarget(addr)
	}
	for addr := range r.farEnds {
		r.syncTarget(addr)
	}
	for addr := range r.targets {
		r.syncTarget(addr)
	}
	for _, b := range unwanted {
		r.removeBeacon(b)
	}
}

// syncTarget adds, changes or removes the beacon for addr.
func (r *router) syncTarget(addr netip.Addr) {
	if r.net == nil {
		return
	}
	b := r.targets[addr]
	settings := beaconSettings{HelloTimers: r.config.Targeted}
	t, configured := r.configured[addr]
	switch {
	case !isUnicast(addr) || r.config.names(addr):
		return
	case configured:
		settings.HelloTimers = t.HelloTimers
	case r.farEnds[addr] != nil:
	case b == nil:
		return
	case r.config.HelloAccept && b.requested():
		settings.stranger = true
	default:
		r.removeBeacon(b)
		return
	}
	if b == nil {
		b = r.addTarget(addr)
	}
	r.syncKey(addr)
	r.apply(b, settings)
}

func (r *router) addTarget(addr netip.Addr) *beacon {
	b := r.newBeacon()
	b.target, r.targets[addr] = addr, b
	r.answerChanged(addr)
	return b
}

// requested reports whether the far end asks for b's hellos.
func (b *beacon) requested() bool {
	for _, a := range b.adjacencies {
		if a.hello.RequestTargeted {
			return true
		}
	}
	return false
}

func (r *router) apply(b *beacon, s beaconSettings) {
	if b.beaconSettings == s {
		return
	}
	r.setSettings(b, s)
	for _, a := range b.adjacencies {
		a.peer.changed()
	}
	r.sendHello(b)
}

func (r *router) setSettings(b *beacon, s beaconSettings) {
	if b.stranger {
		r.strangers--
	}
	if b.beaconSettings = s; b.stranger {
		r.strangers++
	}
}

func (r *router) removeBeacon(b *beacon) {
	b.next.stop()
	r.setSettings(b, beaconSettings{})
	for _, a := range b.adjacencies {
		r.removeAdjacency(a, errDeconfigured)
	}
	if b.targeted() {
		delete(r.targets, b.target)
		r.answerChanged(b.target)
		r.syncKey(b.target)
		return
	}
	r.setLink(b, link{})
	delete(r.links, b.name)
	r.net.leave(b.name)
}

// resolve looks b's interface up, and reports whether it has changed.
func (r *router) resolve(b *beacon) bool {
	l, err := r.net.join(b.name)
	if l == b.link {
		return false
	}
	if err != nil {
		r.log.Info("LDP interface is not usable", "interface", b.name, "error", err)
	}
	if l.index != b.link.index {
		for _, a := range b.adjacencies {
			r.removeAdjacency(a, errLinkDown)
		}
	}
	r.setLink(b, l)
	return true
}

func (r *router) setLink(b *beacon, l link) {
	if r.linkByIndex[b.link.index] == b {
		delete(r.linkByIndex, b.link.index)
	}
	if b.link = l; l.index != 0 {
		r.linkByIndex[l.index] = b
	}
}

// hostChanged tries at once what had failed for want of an interface or a route.
func (r *router) hostChanged() {
	for _, b := range r.links {
		if r.resolve(b) || b.failed {
			b.hurry = backoff{}
			r.sendHello(b)
		}
	}
	for _, b := range r.targets {
		if b.failed {
			b.hurry = backoff{}
			r.sendHello(b)
		}
	}
	for _, p := range r.byTransport {
		if p.noRoute {
			p.connect()
		}
	}
}

// envelope addresses b's hellos. Many routers heed only those that come from the
// address that they target, so we answer from that.
func (r *router) envelope(b *beacon) datagram {
	if !b.targeted() {
		return datagram{ifIndex: b.link.index, src: b.link.address, dst: allRouters}
	}
	d := datagram{src: r.config.TransportAddress, dst: b.target}
	for _, a := range b.adjacencies {
		if d.src = a.destination; a.source != b.target {
			d.dst = a.peer.transport // an LSR id need not be reachable
		}
	}
	return d
}

// sendHello sends a hello now, and schedules the next.
func (r *router) sendHello(b *beacon) {
	hello := ldpwire.Hello{
		HoldTime:         uint16(b.HoldTime / time.Second),
		Targeted:         b.targeted(),
		RequestTargeted:  b.targeted() && !b.stranger,
		GTSM:             b.gtsm,
		TransportAddress: r.config.TransportAddress,
		Sequence:         &r.sequence,
	}
	if d := r.envelope(b); d.src.IsValid() {
		enc := ldpwire.Encoder{Sender: r.identifier()}
		err := enc.Add(ldpwire.Message{Body: hello})
		if d.payload = enc.Take(); err == nil {
			err = r.net.sendHello(d)
		}
		if err != nil && !b.failed {
			r.log.Debug("LDP hello not sent", "interface", b.name, "to", d.dst, "error", err)
		}
		b.failed = err != nil
	}
	r.after(&b.next, b.delay(), func() {
		if !b.targeted() && b.link.index == 0 {
			r.resolve(b)
		}
		r.sendHello(b)
	})
}

// delay returns the time to the next hello. It starts short, since the first
// hellos are often lost to a route or an ARP entry that is not there yet.
func (b *beacon) delay() time.Duration {
	interval, settled := min(b.Interval, b.HoldTime/3), len(b.adjacencies) > 0
	for _, a := range b.adjacencies {
		interval = min(interval, a.holdTime()/3)
		settled = settled && a.peer.operational()
	}
	if !settled {
		interval = b.hurry.next(firstRetry, interval)
		return interval - rand.N(interval/10) // jitter
	}
	period := interval - interval/20 // so that the third is still in time
	return period - time.Since(b.phase)%period
}

// greet sends a hello for a new or changed adjacency: at once, or within greetInterval of the last.
func (r *router) greet(b *beacon) {
	if wait := greetInterval - time.Since(b.answered); wait > 0 {
		r.after(&b.next, wait, func() { r.greet(b) })
		return
	}
	b.answered = time.Now()
	r.sendHello(b)
}

// answer sends a hello out of turn, but not more often than answerInterval.
func (r *router) answer(b *beacon) bool {
	if time.Since(b.answered) < answerInterval {
		return false
	}
	b.answered = time.Now()
	r.sendHello(b)
	return true
}
