package oam

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// responder decides the reply to an echo request (RFC 8029, 4.4). It does no I/O.
type responder struct {
	config *Config
	lsps   LSPs
	pws    *table
}

// request is an echo request, and how it came.
type request struct {
	arrival
	echo.Message
	from      netip.AddrPort
	malformed bool
	// stack[popped] is the first label that is not merely popped here, and pw is its PW if it has one.
	popped int
	pw     *PW
}

// wantsReply follows RFC 8029, 3. A request whose labels were all popped has no TTL left either.
func (q *request) wantsReply() bool {
	spent := len(q.stack) == 0 || q.expired() || q.popped < len(q.stack) && q.stack[q.popped].TTL <= 1
	return q.ReplyMode != echo.DoNotReply && (q.Flags&echo.OnlyIfTTLExpired == 0 || spent)
}

// mapping returns the request's downstream mapping, or nil.
func (q *request) mapping() *echo.Mapping {
	if len(q.Mappings) == 0 {
		return nil
	}
	return &q.Mappings[0]
}

// verdict is a return code and its subcode.
type verdict struct {
	code  echo.ReturnCode
	depth int
}

func (r responder) respond(q *request) echo.Message {
	reply := echo.Message{Header: echo.Header{
		Type: echo.Reply, ReplyMode: q.ReplyMode, Handle: q.Handle, Sequence: q.Sequence, Sent: q.Sent, Received: echo.TimestampOf(q.at),
	}}
	var v verdict
	switch {
	case len(q.NotUnderstood) > 0:
		v.code, reply.Errored = echo.TLVNotUnderstood, q.NotUnderstood
	case q.malformed || len(q.FECs) == 0 || len(q.Mappings) > 1 || q.ReplyMode < echo.DoNotReply || q.ReplyMode > echo.ReplyByControlChannel:
		v.code = echo.Malformed
	case q.pw != nil || q.popped == len(q.stack):
		v = r.asEgress(q)
	default:
		v, reply.Mappings = r.inTransit(q)
	}
	reply.Code, reply.Subcode = v.code, uint8(v.depth)
	if m := q.mapping(); m != nil && (m.Flags&echo.WantArrival != 0 || v.code == echo.MappingMismatch || v.code == echo.UpstreamUnknown) {
		reply.Arrival = &echo.Arrival{Interface: echo.Interface{Router: r.config.Address, Address: r.config.addressOn(q.link)}, Labels: q.stack}
	}
	if len(q.Pad) > 0 && q.Pad[0] == echo.CopyPad {
		reply.Pad = q.Pad
	}
	return reply
}

// inTransit is steps 3 and 4.
func (r responder) inTransit(q *request) (verdict, []echo.Mapping) {
	label, depth := q.stack[q.popped].Label, len(q.stack)-q.popped
	lsp, known := r.lsps.Incoming(label)
	switch {
	case !known:
		return verdict{echo.NoLabelEntry, depth}, nil
	case !r.cameAsMapped(q):
		return verdict{echo.MappingMismatch, depth}, nil
	case len(lsp.Paths) == 0:
		return verdict{echo.NoMPLSForwarding, depth}, nil
	}
	v, asked := verdict{echo.LabelSwitched, depth}, q.mapping()
	var mappings []echo.Mapping
	if asked != nil {
		if asked.Router.IsLoopback() {
			v.code = echo.UpstreamUnknown
		}
		for _, path := range lsp.Paths {
			m := mappingOf(path, asked.Detailed)
			for _, e := range q.stack[q.popped+1:] {
				m.Labels = append(m.Labels, echo.DownstreamLabel{Label: e.Label})
			}
			// Among several paths only the pipeline knows which an address takes.
			if len(lsp.Paths) == 1 {
				m.Multipath = asked.Multipath
			}
			mappings = append(mappings, m)
		}
	}
	at := q.fecDepth(depth)
	if q.Flags&echo.ValidateFECStack == 0 || asked != nil && asked.Router.IsMulticast() || q.hidesFECs() || at > len(q.FECs) {
		return v, mappings
	}
	if code := r.checkSwitched(q.FECs[len(q.FECs)-at], q, lsp); code != echo.NoReturnCode {
		v = verdict{code, at}
	}
	return v, mappings
}

func mappingOf(path transport.Downstream, detailed bool) echo.Mapping {
	protocol := echo.LDP
	if path.Static {
		protocol = echo.Static
	}
	return echo.Mapping{
		Detailed: detailed, MTU: uint16(max(path.MTU-ether.HeaderLength, 0)),
		Interface: echo.Interface{Router: path.Hop.Addr, Address: path.Hop.Addr},
		Labels:    []echo.DownstreamLabel{{Label: path.Label, Protocol: protocol}},
	}
}

func (q *request) hidesFECs() bool {
	_, hidden := q.FECs[0].(echo.Nil)
	return hidden
}

// fecDepth returns the depth of a label's FEC. An implicit null beneath the label has a FEC too.
func (q *request) fecDepth(labelDepth int) int {
	depth := labelDepth
	if m := q.mapping(); m != nil {
		for _, l := range slices.Backward(m.Labels) {
			if l.Label == mpls.ImplicitNull {
				depth++
			} else if labelDepth--; labelDepth == 0 {
				break
			}
		}
	}
	return depth
}

// cameAsMapped reports whether the request came where, and with the labels that, the router before us said.
func (r responder) cameAsMapped(q *request) bool {
	m := q.mapping()
	if m == nil || m.Router.IsMulticast() {
		return true
	}
	onLink := !m.Address.IsValid() || slices.Contains(r.config.Links[q.link], m.Address) || slices.Contains(r.config.Loopbacks, m.Address)
	if !m.Router.IsLoopback() && (!r.config.owns(m.Router) || !onLink) {
		return false
	}
	// Routers differ on whether they list the labels beneath their own.
	stack := slices.DeleteFunc(slices.Clone(q.stack), func(e mpls.Entry) bool { return e.Label == mpls.RouterAlert })
	for _, l := range m.Labels {
		if l.Label == mpls.ImplicitNull || l.Label == mpls.RouterAlert {
			continue
		}
		if len(stack) == 0 || stack[0].Label != l.Label {
			return false
		}
		stack = stack[1:]
	}
	return true
}

// checkSwitched is 4.4.1 for a label that we switch.
func (r responder) checkSwitched(fec echo.FEC, q *request, lsp transport.Incoming) echo.ReturnCode {
	// A static LSP has no FEC to hold it against.
	if p, ok := fec.(echo.Prefix); ok && (p.Prefix == lsp.FEC || p.Generic && !lsp.FEC.IsValid()) {
		return echo.NoReturnCode
	}
	return r.mismatch(fec, q)
}

// mismatch returns the code for a FEC that is not that of its label.
func (r responder) mismatch(fec echo.FEC, q *request) echo.ReturnCode {
	var mapped bool
	switch f := fec.(type) {
	case echo.Nil:
		mapped = true
	case echo.Prefix:
		_, mapped = r.lsps.LocalLabel(f.Prefix)
	default:
		mapped = r.pwOf(fec, q) != nil
	}
	if mapped {
		return echo.WrongLabel
	}
	return echo.NoMapping
}

// asEgress is steps 5 and 6. The labels above a PW's all end here, as a penultimate hop's
// pop would have ended them, so each FEC but the PW's must be an address of ours.
func (r responder) asEgress(q *request) verdict {
	if !r.cameAsMapped(q) {
		return verdict{echo.MappingMismatch, len(q.stack)}
	}
	if q.hidesFECs() {
		return verdict{echo.Egress, 1}
	}
	pw := q.pw
	for i, fec := range slices.Backward(q.FECs) {
		var ours bool
		switch f := fec.(type) {
		case echo.Nil:
			continue // for a reserved label, or a flow label
		case echo.Prefix:
			label, mapped := r.lsps.LocalLabel(f.Prefix)
			ours = pw == nil && (mapped && label < mpls.MinLabel || f.Generic && f.Prefix.IsSingleIP() && r.config.owns(f.Prefix.Addr()))
		default:
			ours = pw != nil && r.pwOf(fec, q) == pw
		}
		if pw = nil; !ours {
			return verdict{r.mismatch(fec, q), len(q.FECs) - i}
		}
	}
	return verdict{echo.Egress, len(q.FECs)}
}

// pwOf returns the PW that a FEC names. Where RFC 8029 leaves a choice, either will do.
func (r responder) pwOf(fec echo.FEC, q *request) *PW {
	var names []echo.FEC
	switch f := fec.(type) {
	case echo.FEC128:
		for _, sender := range r.senders(cmp.Or(f.Sender, q.from.Addr()), f.Remote) {
			names = append(names, echo.FEC128{Sender: sender, ID: f.ID, Type: f.Type})
		}
	case echo.FEC129:
		saii, taii := ourNull(f.SAII), ourNull(f.TAII)
		for _, sender := range r.senders(f.Sender, f.Remote) {
			names = append(names,
				echo.FEC129{Sender: sender, Type: f.Type, AGI: f.AGI, SAII: saii, TAII: taii},
				echo.FEC129{Sender: sender, Type: f.Type, AGI: f.AGI, SAII: taii, TAII: saii})
		}
	case echo.L2VPNEndpoint:
		if q.pw != nil && f.RD == q.pw.FEC.Remote.RD {
			f.RD = q.pw.FEC.Local.RD
		}
		names = append(names, f)
	}
	var found *PW
	for _, name := range names {
		if w := r.pws.named(name); w != nil && (found == nil || w == q.pw) {
			found = w
		}
	}
	return found
}

// senders returns the addresses by which a PW may know its peer, if the FEC is addressed to us.
func (r responder) senders(sender, remote netip.Addr) []netip.Addr {
	if !r.config.owns(remote) {
		return nil
	}
	lsrID, transportAddress := r.lsps.Aliases(sender)
	return []netip.Addr{lsrID, transportAddress}
}

// ourNull gives a null identifier the type that ours has.
func ourNull(id ldpwire.AttachmentID) ldpwire.AttachmentID {
	if id.Value == "" {
		id.Type = 1
	}
	return id
}
