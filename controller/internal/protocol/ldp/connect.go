package ldp

import (
	"context"
	"errors"
	"net/netip"
	"syscall"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// active reports whether we open the connection (RFC 5036, 2.5.2).
func (p *peer) active() bool { return p.r.config.TransportAddress.Compare(p.transport) > 0 }

// heardAfresh follows a hello that we answered, from a peer that is new, has no
// session, or has renewed its sequence number.
func (p *peer) heardAfresh(renewed bool) {
	switch {
	case p.operational():
		if renewed {
			p.probe()
		}
	case renewed:
		p.resetBackoff()
		p.connect()
	case !p.rejected && !p.flapping:
		p.connect()
	}
}

// probe sends a KeepAlive out of turn. It draws a reset from a peer that has forgotten the connection.
func (p *peer) probe() {
	if p.operational() {
		p.send(ldpwire.KeepAlive{})
	}
}

// connect dials, if that is our role and there is nothing under way.
func (p *peer) connect() {
	if len(p.adjacencies) == 0 || !p.active() || p.session != nil || p.stopDial != nil {
		return
	}
	p.retry.stop()
	p.noRoute = false
	ctx, cancel := context.WithCancel(context.Background())
	p.stopDial = cancel
	r, net, to, key := p.r, p.r.net, p.transport, p.r.config.keyFor(p.id)
	r.wg.Go(func() {
		s, err := net.dial(ctx, to, key)
		delivered := r.post(func() {
			if ctx.Err() == nil {
				p.dialed(s, err)
			} else if err == nil {
				s.Close()
			}
		})
		if !delivered && err == nil {
			s.Close()
		}
	})
}

func (p *peer) dialed(s stream, err error) {
	p.stopDial()
	p.stopDial = nil
	if err == nil {
		p.begin(s)
		return
	}
	p.failed(err)
	p.noRoute, p.flapping = errors.Is(err, syscall.ENETUNREACH), false
	p.reconnectLater()
}

// failed records why there is no session.
func (p *peer) failed(err error) {
	if p.lastError != err.Error() {
		p.lastError = err.Error()
		p.changed()
	}
}

func (p *peer) reconnectLater() {
	if !p.active() {
		return
	}
	var delay time.Duration
	if p.rejected {
		delay = p.rejections.next(firstRejectedRetry, maxRejectedRetry)
	} else {
		delay = p.failures.next(firstRetry, maxRetry)
	}
	p.r.after(&p.retry, delay, func() {
		// A peer that has restarted accepts no connection before it has a hello.
		for _, a := range p.adjacencies {
			p.r.answer(a.beacon)
		}
		p.connect()
	})
}

func (p *peer) stopConnecting() {
	p.retry.stop()
	if p.stopDial != nil {
		p.stopDial()
		p.stopDial = nil
	}
	p.resetBackoff()
}

func (p *peer) resetBackoff() {
	p.failures, p.rejections = backoff{}, backoff{}
	p.rejected, p.flapping, p.noRoute = false, false, false
}

// heldConn is a connection that came before its hello, or while an earlier one seems alive.
type heldConn struct {
	incoming
	expiry timer
}

func (r *router) accepted(in incoming) {
	if old := r.held[in.from]; old != nil {
		r.refuse(RefusedConnection)
		r.unhold(old).Close()
	}
	p := r.byTransport[in.from]
	if p == nil && r.targets[in.from] == nil && len(r.held) >= maxHeld {
		r.refuse(RefusedConnection)
		in.Close()
		return
	}
	h := &heldConn{incoming: in}
	r.held[in.from] = h
	r.after(&h.expiry, heldTime, func() {
		r.refuse(RefusedConnection)
		if r.unhold(h); r.byTransport[in.from] == nil {
			r.reject(in, ldpwire.StatusRejectedNoHello)
		} else {
			in.Close()
		}
	})
	if p != nil {
		p.probe()
		p.adopt()
	}
}

func (r *router) unhold(h *heldConn) incoming {
	h.expiry.stop()
	delete(r.held, h.from)
	return h.incoming
}

// reject sends a notification on a connection that has no session, and closes it.
func (r *router) reject(s stream, code ldpwire.StatusCode) {
	enc := ldpwire.Encoder{Sender: r.identifier()}
	if err := enc.Add(ldpwire.Message{ID: 1, Body: notification(code)}); err != nil {
		s.Close()
		return
	}
	r.wg.Go(func() { finish(s, enc.Take()) })
}

// adopt begins a session on the connection that is held for p, if it can.
func (p *peer) adopt() {
	r := p.r
	h := r.held[p.transport]
	if h == nil || len(p.adjacencies) == 0 || p.operational() {
		return
	}
	switch in := r.unhold(h); {
	case p.active():
		r.refuse(RefusedConnection)
		in.Close()
	case in.signed != (r.config.keyFor(p.id) != ""):
		r.refuse(RefusedAuthentication)
		in.Close()
	case in.forwarded && p.gtsmAgreed():
		r.refuse(RefusedGTSM)
		p.failed(errForwarded)
		in.Close()
	default:
		p.step(sessionLost{errSuperseded})
		p.begin(in.stream)
	}
}

// syncKey puts on the listener the key that a connection from addr must have. A
// target's is there before its hello, so that its first SYN is not lost.
func (r *router) syncKey(addr netip.Addr) {
	var key string
	if p := r.byTransport[addr]; p != nil {
		key = r.config.keyFor(p.id)
	} else if r.targets[addr] != nil {
		key = r.config.keyFor(addr)
	}
	if key == r.keys[addr] {
		return
	}
	if h := r.held[addr]; h != nil && h.signed {
		r.unhold(h).Close()
	}
	if err := r.net.setKey(addr, key); err != nil {
		r.log.Error("LDP cannot set an MD5 key", "error", err)
		return
	}
	if r.keys[addr] = key; key == "" {
		delete(r.keys, addr)
	}
}

// gtsmAgreed reports whether both ends offer GTSM on a link (RFC 6720, 2.3). The IGP may
// prefer a longer way, which the session must then take too: targeted hellos show that.
func (p *peer) gtsmAgreed() (offered bool) {
	for _, a := range p.adjacencies {
		if a.forwarded {
			return false
		}
		offered = offered || !a.beacon.targeted() && a.hello.GTSM
	}
	return offered && p.r.config.GTSM
}

// relaxGTSM lets a session move to another path. GTSM is never
// turned on in mid-session, since the peer fixed its TTL when it connected.
func (p *peer) relaxGTSM() {
	if s := p.session; s != nil && s.gtsm && !p.gtsmAgreed() {
		s.gtsm = false
		p.changed()
		if err := s.conn.setGTSM(false); err != nil {
			p.step(sessionLost{err})
		}
	}
}

func (p *peer) reconfigured(old Config) {
	c := p.r.config
	if !c.GracefulRestart.Helper && p.restart != NotRestarting {
		p.forgetStale()
	}
	if len(p.adjacencies) == 0 {
		return
	}
	p.relaxGTSM()
	if c.keyFor(p.id) != old.keyFor(p.id) {
		p.r.syncKey(p.transport)
		p.drop(errKeyChanged)
		p.stopConnecting()
		for _, a := range p.adjacencies {
			p.r.sendHello(a.beacon)
		}
		p.connect()
	}
}
