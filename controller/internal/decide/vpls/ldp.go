package vpls

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// PWChanged takes what LDP has agreed for a PW.
func (e *Engine) PWChanged(c ldp.PWChanged) {
	if ep := e.signalled[c.Key]; ep != nil {
		ep.pw.ldp = c.PWState
		e.touch(ep.point.service)
	}
}

func ldpKey(c *intent.PW) ldp.PWKey {
	if f := c.FEC129; f != nil {
		return ldp.PWKey{Peer: c.Peer, FEC: ldp.FEC{AGI: f.AGI, SAII: aii(f.SAII), TAII: aii(f.TAII)}}
	}
	return ldp.PWKey{Peer: c.Peer, FEC: ldp.FEC{PWID: c.ID}}
}

func aii(addr netip.Addr) ldp.AII {
	if !addr.IsValid() {
		return ldp.AII{}
	}
	return ldp.AII{Valid: true, Value: binary.BigEndian.Uint32(addr.AsSlice())}
}

func (w *pw) label(controlWord bool) mpls.Label {
	if w.offset == 0 {
		return 0
	}
	return mpls.Payload{ControlWord: controlWord, FlowLabel: w.config.FlowLabel.Receive}.Label(w.offset)
}

func pwType(c *intent.PW) ldpwire.PWType {
	if c.Tagged {
		return ldpwire.PWTypeEthernetTagged
	}
	return ldpwire.PWTypeEthernet
}

func agreedByLDP(s *service, w *pw) (status.PW, fault) {
	c, state := w.config, w.ldp
	controlWord := c.ControlWord && (state.LocalLabel == 0 || state.LocalLabel.Payload().ControlWord)
	agreed := status.PW{
		Signalling: status.FEC128, Peer: c.Peer, Stale: state.Stale,
		LocalLabel:    w.label(controlWord),
		TxControlWord: state.ControlWord, RxControlWord: controlWord,
		TxFlowLabel: state.FlowTransmit, RxFlowLabel: state.FlowReceive,
	}
	if c.FEC129 != nil {
		agreed.Signalling = status.FEC129
	}
	if remote := state.Remote; state.HasRemote {
		agreed.RemoteLabel, agreed.RemoteStatus = remote.Label, status.PWStatus(remote.Status)
		agreed.RemoteMTU, agreed.RemoteDescription = remote.MTU, remote.Description
		agreed.RemoteRequestedVLAN = remote.RequestedVLAN
	}
	return agreed, ldpFault(s, w, agreed.RemoteStatus)
}

// faultBits are those of RFC 4446. Any bit but these and standby must be ignored (RFC 6870, 8).
const faultBits = status.NotForwarding | status.ACReceiveFault | status.ACTransmitFault | status.PSNReceiveFault | status.PSNTransmitFault

func ldpFault(s *service, w *pw, remote status.PWStatus) fault {
	switch state := w.ldp; state.Reason {
	case ldp.NoSession:
		return fault{status.NoSession, fmt.Sprintf("no LDP session with %s", w.peer)}
	case ldp.NoRemoteLabel:
		return fault{status.NoRemoteLabel, fmt.Sprintf("%s has given no label for %s", w.peer, ldpKey(w.config).FEC)}
	case ldp.TypeMismatch:
		return fault{status.TypeMismatch, fmt.Sprintf("the PW type is %v here and %v at %s", pwType(w.config), state.Remote.Type, w.peer)}
	case ldp.MTUMismatch:
		if state.Remote.MTU == 0 {
			return fault{status.MTUMismatch, fmt.Sprintf("%s gives no MTU, which an Ethernet PW must have", w.peer)}
		}
		return mtuMismatch(s, w.peer, state.Remote.MTU)
	case ldp.ControlWordMismatch:
		return fault{status.ControlWordMismatch, fmt.Sprintf("%s has not agreed on the control word", w.peer)}
	case ldp.Released:
		return fault{status.LabelReleased, fmt.Sprintf("%s released our label (%v)", w.peer, state.ReleaseCode)}
	case ldp.Duplicate:
		return fault{status.NoRemoteLabel, fmt.Sprintf("%s is in use with the same router, under another of its addresses", ldpKey(w.config).FEC)}
	}
	switch {
	case remote&faultBits != 0:
		return fault{status.RemoteFault, fmt.Sprintf("%s reports: %s", w.peer, describeStatus(remote))}
	case remote&status.StandbyBit != 0:
		return fault{status.RemoteStandby, fmt.Sprintf("%s holds the PW on standby", w.peer)}
	}
	return fault{}
}

func mtuMismatch(s *service, peer netip.Addr, remote uint16) fault {
	return fault{status.MTUMismatch, fmt.Sprintf("the MTU is %d here and %d at %s", s.config.MTU, remote, peer)}
}

func describeStatus(s status.PWStatus) string {
	var words []string
	for i, name := range []string{
		"not forwarding", "AC receive fault", "AC transmit fault", "PSN receive fault", "PSN transmit fault", "standby",
	} {
		if bit := status.PWStatus(1) << i; s&bit != 0 {
			words, s = append(words, name), s&^bit
		}
	}
	if s != 0 {
		words = append(words, fmt.Sprintf("status %#x", uint32(s)))
	}
	return strings.Join(words, ", ")
}

// signal tells LDP and OAM our side of each of the service's PWs.
func (e *Engine) signal(s *service) {
	carriesTag := s.carriesTag()
	for _, p := range s.points {
		for _, ep := range p.endpoints {
			w := ep.pw
			if w == nil {
				continue
			}
			w.agreed.LocalStatus = e.localStatus(ep)
			e.describeToOAM(ep, carriesTag)
			if !w.usesLDP() || w.offset == 0 {
				continue
			}
			c := w.config
			local := ldp.LocalPW{
				Type: pwType(c), MTU: s.config.MTU, ControlWord: c.ControlWord,
				Label: w.label(true), LabelWithoutCW: w.label(false),
				FlowTransmit: c.FlowLabel.Transmit, FlowReceive: c.FlowLabel.Receive,
				RequestedVLAN: c.RequestedVLAN, Description: c.Description, GroupID: c.GroupID,
				Status: ldpwire.PWStatus(w.agreed.LocalStatus), VCCV: e.offer(w),
			}
			// LDP runs through the switch. News that we have lost it could only arrive
			// once we have it back, and would then stop a PW that forwards.
			if !e.reachable && w.told != (ldp.LocalPW{}) {
				local.Status = w.told.Status
			}
			if local != w.told {
				w.told = local
				lazymap.Put(&e.out.SetPWs, ldpKey(c), local)
			}
		}
	}
}

// localStatus never echoes the peer's status, or two ends could wait for each other.
func (e *Engine) localStatus(ep *endpoint) status.PWStatus {
	p, w := ep.point, ep.pw
	bits := w.bfdStatus()
	if w.restored == nil && !e.tunnelFault(w).ok() {
		bits |= status.NotForwarding | status.PSNTransmitFault
	}
	if w.labelSeq == 0 || !e.switchFault(ep, w.labelSeq).ok() {
		bits |= status.NotForwarding
	}
	if p.active != nil && p.active != ep && !e.invites(ep) || p.active == nil && p.yields() {
		bits |= status.StandbyBit
	}
	// A VSI has other ports to offer; a point-to-point service does not.
	if p.service.config.PointToPoint {
		for _, other := range p.service.points {
			if other.active == nil && other != p && other.endpoints[0].ac != nil {
				bits |= status.ACReceiveFault | status.ACTransmitFault
			}
		}
	}
	return bits
}
