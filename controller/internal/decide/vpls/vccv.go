package vpls

import (
	"fmt"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// bfdReturnTime is how long a peer that turned BFD off has to bring it up, once it has restarted.
const bfdReturnTime = 30 * time.Second

// vccvState is the Engine's part in OAM.
type vccvState struct {
	on       bool
	sessions map[bfd.PWID]watched
	// lastSession rises, so that the news of one session is never taken for the next one's.
	lastSession bfd.PWID
	changes     map[fib.CircuitID]*oam.PW
}

type watched struct {
	service *service
	pw      *pw
}

// pwChecks is a PW's part in OAM.
type pwChecks struct {
	// labelsAgreed says that the peer would understand what we send, though the PW may not forward.
	labelsAgreed bool
	vccv         ldpwire.VCCV
	session      bfd.PWID // 0 unless BFD runs
	verdict      bfd.Verdict
	diagnostic   bfd.Diagnostic
	remoteState  bfd.State
	// returnBy is when a session that the peer turned off must be up again, if that is known.
	returnBy time.Time
	told     *oam.PW
}

// SetOAM says whether PWs offer VCCV. At first they do not.
func (e *Engine) SetOAM(on bool) {
	if e.vccv.on != on {
		e.vccv.on = on
		e.touchAll()
	}
}

// DrainOAM returns and forgets the PWs that Decide has changed. A nil value is a removal.
func (e *Engine) DrainOAM() map[fib.CircuitID]*oam.PW {
	changes := e.vccv.changes
	e.vccv.changes = nil
	return changes
}

// PWSessionsChanged takes the events of the BFD sessions in PWs.
func (e *Engine) PWSessionsChanged(events []bfd.Event) {
	for _, event := range events {
		if w, ok := e.vccv.sessions[event.PW]; ok {
			c := &w.pw.checks
			c.verdict, c.diagnostic, c.remoteState = event.Verdict, event.Diagnostic, event.RemoteState
			e.touch(w.service)
		}
	}
}

// offer returns what we can receive on w.
func (e *Engine) offer(w *pw) ldpwire.VCCV {
	if !e.vccv.on {
		return ldpwire.VCCV{}
	}
	offer := ldpwire.VCCV{CC: ldpwire.CCAssociatedChannel | ldpwire.CCRouterAlert | ldpwire.CCTTLExpiry, CV: ldpwire.CVLSPPing}
	if w.wantsBFD() {
		offer.CV |= ldpwire.CVBFD | ldpwire.CVBFDInIP
	}
	return offer
}

func (w *pw) wantsBFD() bool { return w.config != nil && w.config.BFD != nil }

// selectVCCV follows RFC 5085, 7 and RFC 5885, 4. Where nothing is signalled it never comes
// to TTL expiry, which a peer without VCCV is the most likely to deliver to a customer.
func (e *Engine) selectVCCV(w *pw) ldpwire.VCCV {
	v := e.offer(w)
	if remote := w.ldp.Remote.VCCV; w.usesLDP() {
		v.CC, v.CV = v.CC&remote.CC, v.CV&remote.CV
	}
	if !w.agreed.TxControlWord {
		v.CC, v.CV = v.CC&^ldpwire.CCAssociatedChannel, v.CV&^ldpwire.CVBFD
	}
	if v.CV&ldpwire.CVBFD != 0 {
		v.CV &^= ldpwire.CVBFDInIP
	}
	if v.CC &= -v.CC; v.CC == 0 || v.CV == 0 { // the lowest bit is the preferred channel
		return ldpwire.VCCV{}
	}
	return v
}

// assessVCCV starts or ends w's BFD session, given what signalling says, and returns BFD's own fault.
func (e *Engine) assessVCCV(s *service, w *pw, signalling fault) fault {
	c := &w.checks
	switch c.labelsAgreed, c.vccv = false, (ldpwire.VCCV{}); signalling.reason {
	case "", status.RemoteFault, status.RemoteStandby, status.Standby, status.NotForwarder, status.TooFewPorts:
		if c.labelsAgreed = w.err == nil && w.agreed.RemoteLabel != 0; c.labelsAgreed {
			c.vccv = e.selectVCCV(w)
		}
	}
	if c.vccv.CV&(ldpwire.CVBFD|ldpwire.CVBFDInIP) == 0 {
		e.endSession(w)
	} else if c.session == 0 {
		e.vccv.lastSession++
		c.session = e.vccv.lastSession
		lazymap.Put(&e.vccv.sessions, c.session, watched{s, w})
	}

	switch w.agreed.VCCV.Channel = c.vccv.CC; {
	case !w.wantsBFD():
	case c.verdict == bfd.Alive:
		w.agreed.VCCV.BFD = status.VCCVBFDUp
	case c.labelsAgreed && c.session == 0:
		w.agreed.VCCV.BFD = status.VCCVBFDNotOffered
	default:
		w.agreed.VCCV.BFD = status.VCCVBFDDown
	}
	if e.excusesPeer(s, w) {
		return fault{}
	}
	return w.bfdFault()
}

// excusesPeer reports whether w forwards though its peer has turned BFD off, as it does to restart. That
// lasts while the peer still says so or LDP waits for it, and then for bfdReturnTime: the path may have broken meanwhile.
func (e *Engine) excusesPeer(s *service, w *pw) bool {
	c := &w.checks
	turnedOff := c.verdict == bfd.PeerAdminDown && w.usesLDP()
	if !turnedOff || c.remoteState == bfd.AdminDown || w.ldp.Stale {
		c.returnBy = time.Time{}
		return turnedOff
	}
	if c.returnBy.IsZero() {
		c.returnBy = e.now.Add(bfdReturnTime)
	}
	if !e.now.Before(c.returnBy) {
		return false
	}
	e.wake(s, c.returnBy)
	return true
}

// bfdFault holds a PW down until its session is up: both ends have asked for BFD, so silence is a fault.
func (w *pw) bfdFault() fault {
	var detail string
	switch c := w.checks; {
	case c.session == 0 || c.verdict == bfd.Alive:
		return fault{}
	case c.verdict == bfd.PeerAdminDown:
		detail = "BFD in the PW has not come up since %s turned it off"
	case c.verdict == bfd.NeverUp:
		detail = "BFD in the PW to %s has not come up"
	case c.diagnostic == bfd.NeighborDown:
		detail = "BFD in the PW has failed: %s hears nothing from us"
	default:
		detail = "BFD in the PW has failed: nothing arrives from %s"
	}
	return fault{status.VCCVDown, fmt.Sprintf(detail, w.peer)}
}

// bfdStatus is what we signal of a failed session. Without the status TLV a fault withdraws
// our label, and BFD would then have no way back.
func (w *pw) bfdStatus() status.PWStatus {
	switch c := w.checks; {
	case c.verdict != bfd.Failed || w.usesLDP() && !w.ldp.Remote.StatusTLV:
		return 0
	case c.diagnostic == bfd.NeighborDown:
		return status.NotForwarding | status.PSNTransmitFault
	}
	return status.NotForwarding | status.PSNReceiveFault
}

func (e *Engine) endSession(w *pw) {
	delete(e.vccv.sessions, w.checks.session)
	w.checks.session, w.checks.verdict = 0, bfd.NeverUp
}

func (e *Engine) retireChecks(w *pw) {
	if e.endSession(w); w.checks.told != nil {
		lazymap.Put(&e.vccv.changes, w.circuit, nil)
		w.checks.told = nil
	}
}

// describeToOAM notes the PW of ep if it changed.
func (e *Engine) describeToOAM(ep *endpoint, carriesTag bool) {
	s, w := ep.point.service, ep.pw
	if !e.vccv.on || w.err != nil || !w.peer.IsValid() {
		e.retireChecks(w)
		return
	}
	now := oam.PW{
		Service: s.config.Name, Endpoint: ep.point.config.ID, Peer: w.peer, FEC: w.fec(s), In: w.agreed.LocalLabel,
		ControlWord: w.agreed.TxControlWord, FlowLabel: w.agreed.TxFlowLabel, Tagged: carriesTag || w.config != nil && w.config.Tagged,
		MTU: s.config.MTU, NextHop: e.tunnels.Tunnel(w.peer).NextHop, VCCV: w.checks.vccv,
	}
	if len(ep.point.endpoints) > 1 {
		now.Endpoint += "/" + ep.id
	}
	if w.checks.labelsAgreed {
		now.Out = w.agreed.RemoteLabel
	}
	if id := w.checks.session; id != 0 {
		c := w.config.BFD
		now.BFD = bfd.Session{
			Key:          bfd.Key{Peer: w.peer, Interface: "pw:" + s.config.Name, PW: id},
			DesiredMinTx: c.MinTx, RequiredMinRx: c.MinRx, DetectMult: c.Multiplier,
		}
	}
	if w.checks.told == nil || *w.checks.told != now {
		w.checks.told = new(now)
		lazymap.Put(&e.vccv.changes, w.circuit, w.checks.told)
	}
}

func (w *pw) fec(s *service) oam.PWFEC {
	f := oam.PWFEC{Signalling: w.agreed.Signalling}
	switch {
	case w.usesLDP():
		f.LDP, f.Type = ldpKey(w.config).FEC, pwType(w.config)
	case w.config == nil:
		f.Local, f.Remote.VEID = oam.Site{RD: s.config.BGP.RD, VEID: s.config.BGP.VEID}, uint16(w.site.VEID)
		for _, remote := range s.site.Sites {
			if remote.VEID == w.site.VEID && remote.NextHop == w.peer {
				f.Remote.RD = remote.RD
			}
		}
	}
	return f
}
