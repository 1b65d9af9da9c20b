package ldp

import (
	"cmp"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// pwFSM is the signalling of one pseudowire (RFC 8077). It is pure: an event
// changes the facts, and reconcile then sends what makes the peer's view match them.
type pwFSM struct {
	set   bool // the user has set local
	local LocalPW
	up    bool // the session is operational

	hasRemote bool
	stale     bool
	remote    RemotePW

	advertised bool // the peer holds sent
	sent       advertisement
	sentStatus ldpwire.PWStatus
	sentTLV    bool // the mapping had the PW Status TLV
	// withdrawn holds the labels whose Release is still to come. That Release
	// answers the Withdraw, and says nothing of a mapping sent since.
	withdrawn []mpls.Label
	requests  int // ours that no mapping has answered

	released    bool // the peer gave back our label unasked
	releaseCode ldpwire.StatusCode
	fellBack    bool // we prefer the control word, and the peer does not
	deterred    bool // the peer may be doing without it only for our sake
	awaiting    bool // we have asked for its preference anew, and hold our mapping back
	// withdrawMethod is set by a mapping with no PW Status TLV (RFC 8077, 6.3.3).
	withdrawMethod bool
	settled        bool // the labels have been agreed for settleTime
}

// advertisement is what a mapping says that only another mapping can change.
type advertisement struct {
	label       mpls.Label
	pwType      ldpwire.PWType
	controlWord bool
	groupID     uint32
	parameters  ldpwire.PWParameters
}

// maxWithdrawn bounds pwFSM.withdrawn, against a peer that never releases.
const maxWithdrawn = 64

// pwEvent is one of the types below.
type pwEvent interface{ isPWEvent() }

type (
	pwSet struct {
		local   LocalPW
		request bool // we may have given back the peer's mapping
	}
	pwRemoved      struct{}
	pwSessionUp    struct{}
	pwSessionDown  struct{ keepStale bool }
	pwStaleExpired struct{}
	pwSettled      struct{}

	// Messages from the peer.
	pwMapping struct {
		remote    RemotePW
		requested bool
	}
	pwWithdraw struct{ label *ldpwire.Label }
	pwRelease  struct {
		label    *ldpwire.Label
		code     ldpwire.StatusCode
		wildcard bool
	}
	pwRequest struct{ id uint32 }
	pwStatus  struct{ status ldpwire.PWStatus }
)

func (pwSet) isPWEvent()          {}
func (pwRemoved) isPWEvent()      {}
func (pwSessionUp) isPWEvent()    {}
func (pwSessionDown) isPWEvent()  {}
func (pwStaleExpired) isPWEvent() {}
func (pwSettled) isPWEvent()      {}
func (pwMapping) isPWEvent()      {}
func (pwWithdraw) isPWEvent()     {}
func (pwRelease) isPWEvent()      {}
func (pwRequest) isPWEvent()      {}
func (pwStatus) isPWEvent()       {}

// next returns the state after an event, and the messages to send for fec.
func (s pwFSM) next(fec FEC, event pwEvent) (pwFSM, []ldpwire.Body) {
	out := pwMessages{fec: fec}
	var requestID *uint32
	switch e := event.(type) {
	case pwSet:
		s.configure(e, &out)
	case pwRemoved:
		s.set, s.local, s.released, s.awaiting = false, LocalPW{}, false, false
		if s.stale { // it was kept only for this PW's frames, and must not sway the next one's
			s.hasRemote, s.stale, s.deterred = false, false, true
		}
	case pwSessionUp:
		s.up = true
	case pwSessionDown:
		stale := s.hasRemote && s.set && e.keepStale
		s = pwFSM{set: s.set, local: s.local, remote: s.remote, hasRemote: stale, stale: stale, deterred: s.deterred && e.keepStale}
	case pwStaleExpired:
		s.hasRemote, s.stale = false, false
	case pwSettled:
		s.settled, s.awaiting = true, false
	case pwMapping:
		s.mapping(e.remote, &out)
		s.requests = max(s.requests-count(e.requested), 0)
	case pwWithdraw:
		if matches(e.label, s.remote.Label) {
			s.hasRemote, s.stale = false, false
		}
		// This Withdraw crossed our Request, whose answer our Release will now cancel.
		if s.requests > 0 {
			s.request(&out)
		}
	case pwRelease:
		s.release(e)
	case pwRequest:
		s.released, s.awaiting, requestID = false, false, &e.id
	case pwStatus:
		s.remote.Status = e.status
	}
	s.renegotiate(&out)
	s.reconcile(requestID, &out)
	return s, out.bodies
}

func matches(given *ldpwire.Label, l mpls.Label) bool { return given == nil || mpls.Label(*given) == l }

func (s *pwFSM) configure(e pwSet, out *pwMessages) {
	before, request := s.advertisement(), e.request && !s.set && !s.hasRemote
	s.set, s.local = true, e.local
	if request && s.up {
		s.request(out)
	}
	if s.advertisement() != before {
		s.released = false
	}
}

// renegotiating reports whether we now prefer the control word, and a deterred peer has to start again.
func (s *pwFSM) renegotiating() bool {
	return s.deterred && s.local.ControlWord && s.up && s.hasRemote && !s.stale && !s.remote.ControlWord
}

// renegotiate follows RFC 8077, 7.3. Once the peer has released our label, it has said all that rests on it.
func (s *pwFSM) renegotiate(out *pwMessages) {
	if !s.renegotiating() {
		return
	}
	if s.withdraw(nil, out); len(s.withdrawn) == 0 {
		out.release(s.remote)
		s.hasRemote, s.fellBack, s.deterred, s.awaiting = false, false, false, true
		s.request(out)
	}
}

func (s *pwFSM) request(out *pwMessages) {
	s.requests++
	a := s.advertisement()
	a.pwType = cmp.Or(a.pwType, s.remote.Type)
	out.request(a)
}

func (s *pwFSM) mapping(m RemotePW, out *pwMessages) {
	// RFC 8077, 7.2: a restarted peer begins with C=1 again, and will correct itself.
	// Until it does, its stale label is the one that works.
	if s.stale && m.ControlWord && !s.remote.ControlWord && !s.controlWord() {
		s.deterred = true
		return
	}
	// RFC 5036, A.1.2, LMp.10. With a Request under way, our Release has gone already.
	if s.hasRemote && !s.stale && s.remote.Label != m.Label && s.requests == 0 {
		out.release(s.remote)
	}
	// RFC 8077, 6.3.3: only the first mapping settles how status is signalled.
	if s.hasRemote && !s.stale && s.remote.Label == m.Label && s.remote.StatusTLV && !m.StatusTLV {
		m.StatusTLV, m.Status = true, s.remote.Status
	}
	s.hasRemote, s.stale, s.awaiting, s.remote = true, false, false, m
	s.withdrawMethod = !m.StatusTLV
	s.released = false // it has been configured since
}

func (s *pwFSM) release(e pwRelease) {
	i := slices.IndexFunc(s.withdrawn, func(l mpls.Label) bool { return matches(e.label, l) })
	if i >= 0 {
		s.withdrawn = slices.Concat(s.withdrawn[:i], s.withdrawn[i+1:])
	}
	if (i < 0 || e.wildcard) && s.advertised && matches(e.label, s.sent.label) {
		s.advertised, s.released, s.releaseCode = false, true, e.code
	}
}

func (s *pwFSM) reconcile(requestID *uint32, out *pwMessages) {
	// A fall-back outlasts the peer's mapping, but not ours.
	stands := s.fellBack && s.advertised && s.advertisement() == s.sent
	s.fellBack = s.local.ControlWord && (stands || s.hasRemote && !s.remote.ControlWord)
	s.settled = s.settled && s.reason() == Agreed
	want, wanted := s.advertisement(), s.set && s.up && !s.released && !s.withheld() && !s.renegotiating() && !s.awaiting
	// A peer that has taken up the PW Status TLV heeds our notifications only after a mapping with it.
	if s.advertised && (!wanted || want != s.sent || !s.sentTLV && !s.withdrawMethod) {
		var why *ldpwire.Status
		if s.sent.controlWord && s.fellBack {
			why = &ldpwire.Status{Code: ldpwire.StatusWrongCBit}
		}
		s.withdraw(why, out)
	}
	switch {
	case !wanted:
	case !s.advertised || requestID != nil:
		var status *ldpwire.PWStatus
		if !s.withdrawMethod {
			status = new(s.local.Status)
		}
		out.mapping(want, status, requestID)
		s.advertised, s.sent, s.sentStatus, s.sentTLV = true, want, s.local.Status, status != nil
	case s.sentStatus != s.local.Status && !s.withdrawMethod:
		out.status(s.sent, s.local.Status)
		s.sentStatus = s.local.Status
	}
	s.deterred = s.deterred || s.advertised && !s.local.ControlWord
}

func (s *pwFSM) withdraw(why *ldpwire.Status, out *pwMessages) {
	if s.advertised {
		out.withdraw(s.sent, why)
		s.advertised = false
		s.withdrawn = slices.Concat(s.withdrawn[max(len(s.withdrawn)+1-maxWithdrawn, 0):], []mpls.Label{s.sent.label})
	}
}

// withheld reports whether the label-withdraw method has a fault to signal. Not Forwarding
// alone may only echo the lack of the peer's label, and two ends that each waited for
// the other would wait for ever: so it counts only once the labels are agreed and settled.
func (s *pwFSM) withheld() bool {
	return s.withdrawMethod && (s.local.Status&^ldpwire.PWNotForwarding != 0 || s.local.Status != 0 && s.settled)
}

// settling reports whether s waits for pwSettled.
func (s *pwFSM) settling() bool {
	return s.awaiting || s.withdrawMethod && !s.settled && s.reason() == Agreed
}

func (s *pwFSM) controlWord() bool { return s.local.ControlWord && !s.fellBack }

func (s *pwFSM) advertisement() advertisement {
	l := s.local
	a := advertisement{label: l.LabelWithoutCW, pwType: l.Type, groupID: l.GroupID, parameters: ldpwire.PWParameters{
		MTU: l.MTU, RequestedVLAN: uint16(l.RequestedVLAN), Description: l.Description,
		FlowTransmit: l.FlowTransmit, FlowReceive: l.FlowReceive, VCCV: l.VCCV,
	}}
	if s.controlWord() {
		a.label, a.controlWord = l.Label, true
	} else {
		a.parameters.VCCV.CC &^= ldpwire.CCAssociatedChannel
		a.parameters.VCCV.CV &^= ldpwire.CVBFD
	}
	return a
}

func (s *pwFSM) reason() Reason {
	switch {
	case !s.up && !s.stale:
		return NoSession
	case s.hasRemote && s.remote.MTU != s.local.MTU:
		return MTUMismatch
	case s.hasRemote && s.remote.ControlWord != s.controlWord():
		return ControlWordMismatch
	case s.released:
		return Released
	case !s.hasRemote:
		return NoRemoteLabel
	}
	return Agreed
}

// view returns what the user is told.
func (s *pwFSM) view() PWState {
	v := PWState{
		Reason: s.reason(), SessionUp: s.up, Stale: s.stale,
		LocalLabel: s.advertisement().label, Advertised: s.advertised, ControlWord: s.controlWord(),
	}
	if s.released {
		v.ReleaseCode = s.releaseCode
	}
	if s.hasRemote {
		v.HasRemote, v.Remote = true, s.remote
		// RFC 6391, 4: each direction is agreed by itself.
		v.FlowTransmit = s.local.FlowTransmit && s.remote.FlowReceive
		v.FlowReceive = s.local.FlowReceive && s.remote.FlowTransmit
	}
	return v
}

// idle reports whether there is nothing to remember.
func (s *pwFSM) idle() bool {
	return !s.set && !s.hasRemote && len(s.withdrawn) == 0 && s.requests == 0
}
