package oam

import (
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// PW is what OAM needs of a pseudowire, forwarding or not.
type PW struct {
	Service, Endpoint string
	Peer              netip.Addr
	FEC               PWFEC
	// In and Out are 0 until they are known.
	In, Out mpls.Label
	// ControlWord and FlowLabel are in what we send, and Tagged says that a service tag is too.
	ControlWord, FlowLabel, Tagged bool
	MTU                            uint16
	NextHop                        fib.NextHopID
	// VCCV is what we may send: at most one control channel, and one kind of BFD.
	VCCV ldpwire.VCCV
	// BFD is the zero value unless a session is to run.
	BFD bfd.Session
}

// PWFEC is how signalling names a PW. A static one has no name.
type PWFEC struct {
	Signalling status.Signalling
	LDP        ldp.FEC
	Type       ldpwire.PWType
	// Local and Remote are the sites of a PW that BGP signals.
	Local, Remote Site
}

// Site is a VE of BGP VPLS.
type Site struct {
	RD   [8]byte
	VEID uint16
}

// encapsulationVPLS is RFC 4761's.
const encapsulationVPLS = 19

// echo returns the FEC of our requests. The addresses are those of the LDP session.
func (f PWFEC) echo(sender, remote netip.Addr) echo.FEC {
	switch f.Signalling {
	case status.FEC128:
		return echo.FEC128{Sender: sender, Remote: remote, ID: f.LDP.PWID, Type: f.Type}
	case status.FEC129:
		e := f.LDP.GeneralizedPWID()
		return echo.FEC129{Sender: sender, Remote: remote, Type: f.Type, AGI: e.AGI, SAII: e.SAII, TAII: e.TAII}
	case status.BGP:
		return echo.L2VPNEndpoint{RD: f.Remote.RD, Sender: f.Local.VEID, Receiver: f.Remote.VEID, Encapsulation: encapsulationVPLS}
	}
	return echo.Nil{}
}

// name returns the FEC of the peer's requests, less our own address.
func (w *PW) name() echo.FEC {
	f := w.FEC
	f.Local, f.Remote = f.Remote, f.Local
	f.LDP.SAII, f.LDP.TAII = f.LDP.TAII, f.LDP.SAII
	return f.echo(w.Peer, netip.Addr{})
}

// The associated channel (RFC 4385, 5).
const (
	achLength   = 4
	achStart    = 0x10 // the nibble that is not a control word's, and version 0
	channelBFD  = 0x0007
	channelIPv4 = 0x0021
)

// vccv says how one packet goes into a PW's control channel.
type vccv struct {
	channel uint16
	// label has the TC and TTL of the PW label.
	label mpls.Entry
	// flow chooses the flow label, if the PW has one.
	flow uint32
}

// wrap returns the bytes that follow the tunnel's own headers (RFC 5085, 5.1).
func (w *PW) wrap(v vccv, payload []byte) []byte {
	var stack []mpls.Entry
	switch v.label.Label = w.Out; w.VCCV.CC {
	case ldpwire.CCRouterAlert:
		stack = append(stack, mpls.Entry{Label: mpls.RouterAlert, TC: v.label.TC, TTL: maxTTL})
	case ldpwire.CCTTLExpiry:
		v.label.TTL = 1
	}
	if stack = append(stack, v.label); w.FlowLabel {
		stack = append(stack, mpls.Entry{Label: mpls.MinLabel + mpls.Label(v.flow)%(mpls.MaxLabel-mpls.MinLabel), TTL: 1})
	}
	b := mpls.AppendStack(nil, stack)
	if w.ControlWord {
		b = be.AppendUint16(append(b, achStart, 0), v.channel)
	}
	return append(b, payload...)
}

// splitACH takes off the header of the associated channel. Without one, the channel is IPv4's.
func splitACH(b []byte) (channel uint16, rest []byte) {
	if len(b) >= achLength && b[0] == achStart {
		return be.Uint16(b[2:]), b[achLength:]
	}
	return channelIPv4, b
}

// unwrap returns what came in w's control channel, where stack[at] is its label. Without
// the control word only the labels may say that it is not a customer's frame.
func (w *PW) unwrap(a arrival, at int) (channel uint16, payload []byte, ok bool) {
	if w.In.Payload().ControlWord {
		channel, payload = splitACH(a.payload)
		return channel, payload, true
	}
	alert := slices.ContainsFunc(a.stack[:at], func(e mpls.Entry) bool { return e.Label == mpls.RouterAlert })
	return channelIPv4, a.payload, alert || a.stack[at].TTL <= 1
}
