package ldp

import (
	"math"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// ftSession returns what we offer p of graceful restart (RFC 3478, 2).
func (p *peer) ftSession() *ldpwire.FTSession {
	gr := p.r.config.GracefulRestart
	if !gr.Helper {
		return nil
	}
	ft := &ldpwire.FTSession{LearnFromNetwork: true}
	if !gr.Enabled {
		return ft
	}
	ft.ReconnectTimeout = milliseconds(gr.ReconnectTime)
	switch {
	case p.restart != NotRestarting:
		// It may be that only the session failed, and each end has kept the other's labels.
		ft.RecoveryTime = milliseconds(gr.RecoveryTime)
	case gr.Restarted:
		ft.RecoveryTime = milliseconds(gr.ForwardingHoldTime - time.Since(p.r.restartBegan))
	}
	return ft
}

func milliseconds(d time.Duration) uint32 {
	return uint32(min(max(d.Milliseconds(), 0), math.MaxUint32))
}

// reconnectTime returns how long we would keep the labels of a session that failed.
func (p *peer) reconnectTime(s sessionFSM) time.Duration {
	gr := p.r.config.GracefulRestart
	if !gr.Helper || s.proposal.FTSession == nil || s.remote.FTSession == nil {
		return 0
	}
	return min(time.Duration(s.remote.FTSession.ReconnectTimeout)*time.Millisecond, gr.ReconnectTime)
}

// suspend follows the end of an operational session (RFC 3478, 3.3).
func (p *peer) suspend(s sessionFSM, restartable bool) {
	for a := range p.addresses {
		p.addresses[a] = true
	}
	for prefix, b := range p.prefixes {
		p.prefixes[prefix] = binding{b.label, true}
	}
	wait := p.reconnectTime(s)
	keep := restartable && wait > 0
	for name := range p.pws {
		p.stepPW(name, pwSessionDown{keep})
	}
	if !keep {
		p.forgetStale()
		return
	}
	p.restart = Reconnecting
	p.r.after(&p.restartTimer, wait, p.forgetStale)
}

// resume follows the start of a session, in which the peer offered ft.
func (p *peer) resume(ft *ldpwire.FTSession) {
	switch {
	case p.restart == NotRestarting:
	case ft == nil || ft.RecoveryTime == 0:
		p.forgetStale()
	default:
		p.restart = Recovering
		wait := min(time.Duration(ft.RecoveryTime)*time.Millisecond, p.r.config.GracefulRestart.RecoveryTime)
		p.r.after(&p.restartTimer, wait, p.forgetStale)
	}
}

// forgetStale drops what the peer has not said again.
func (p *peer) forgetStale() {
	p.restartTimer.stop()
	p.restart = NotRestarting
	p.changed()
	for name, pw := range p.pws {
		if pw.stale {
			p.stepPW(name, pwStaleExpired{})
		}
	}
	for prefix, b := range p.prefixes {
		if b.stale {
			p.unbind(prefix)
		}
	}
	for a, stale := range p.addresses {
		if stale {
			delete(p.addresses, a)
			p.addressesDirty = true
		}
	}
}
