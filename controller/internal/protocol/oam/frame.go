package oam

import (
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	etherTypeIPv4 = 0x0800
	etherTypeMPLS = 0x8847

	mplsInUDPPort   = 6635 // RFC 7510
	greHeaderLength = 4
	maxLabels       = 16
)

// arrival is a frame that the pipeline punted.
type arrival struct {
	at     time.Time
	link   fib.CoreLinkID
	macs   []byte
	length int
	// tunnelSource is valid if the labels came in GRE or UDP.
	tunnelSource netip.Addr
	stack        []mpls.Entry
	payload      []byte
}

func parseFrame(frame []byte) (a arrival, ok bool) {
	if len(frame) < ether.HeaderLength {
		return a, false
	}
	a.macs, a.payload, a.length = frame[:ether.MACsLength], frame[ether.HeaderLength:], len(frame)
	switch be.Uint16(frame[ether.MACsLength:]) {
	case etherTypeMPLS:
	case etherTypeIPv4:
		outer, ok := parsePacket(a.payload)
		labelled, tunnelled := outer.tunnelled()
		if !tunnelled {
			return a, ok
		}
		a.tunnelSource, a.payload = outer.src, labelled
	default:
		return a, false
	}
	for bottom := false; !bottom; a.payload = a.payload[mpls.EntryLength:] {
		if len(a.payload) < mpls.EntryLength || len(a.stack) == maxLabels {
			return a, false
		}
		var e mpls.Entry
		e, bottom = mpls.DecodeEntry(a.payload)
		a.stack = append(a.stack, e)
	}
	return a, true
}

// tunnelled returns what p carries if that is MPLS in GRE (RFC 4023) or in UDP.
func (p packet) tunnelled() ([]byte, bool) {
	if p.protocol == protocolGRE && len(p.payload) >= greHeaderLength && be.Uint32(p.payload) == etherTypeMPLS {
		return p.payload[greHeaderLength:], true
	}
	d, ok := p.datagram()
	return d.payload, ok && d.dst.Port() == mplsInUDPPort
}

func (a arrival) expired() bool { return len(a.stack) > 0 && a.stack[0].TTL <= 1 }

// alerted reports whether a live router alert is on top.
func (a arrival) alerted() bool {
	return len(a.stack) > 0 && a.stack[0].Label == mpls.RouterAlert && !a.expired()
}

// alertedFrame switches stack[at] for a path, and puts the router alert back above the labels that remain (RFC 3032, 2.1).
func alertedFrame(path transport.Downstream, in arrival, at int) []byte {
	alert, labels := in.stack[0], in.stack[at+1:]
	if alert.TTL--; path.Label != mpls.ImplicitNull {
		labels = append([]mpls.Entry{{Label: path.Label, TC: in.stack[at].TC, TTL: alert.TTL}}, labels...)
	}
	if len(labels) > 0 {
		path.Label = mpls.RouterAlert
	}
	return frameOn(path, alert, labels, in.payload)
}

func unlabelledFrame(macs, ip []byte) []byte {
	return append(be.AppendUint16(slices.Clone(macs), etherTypeIPv4), ip...)
}

// frameOn wraps an IP packet for a path: in its label, which takes the rest from top, above the inner ones.
func frameOn(path transport.Downstream, top mpls.Entry, inner []mpls.Entry, ip []byte) []byte {
	macs, stack := slices.Concat(path.Dst[:], path.Src[:]), inner
	if top.Label = path.Label; top.Label != mpls.ImplicitNull {
		stack = append([]mpls.Entry{top}, inner...)
	}
	if len(stack) == 0 {
		return unlabelledFrame(macs, ip)
	}
	return append(mpls.AppendStack(be.AppendUint16(macs, etherTypeMPLS), stack), ip...)
}
