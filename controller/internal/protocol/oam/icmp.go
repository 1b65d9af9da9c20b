package oam

import (
	"net/netip"
	"slices"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// quoteLength is how much of a packet comes before the extensions, where older receivers look for them (RFC 4884, 5.5).
const quoteLength = 128

var icmpErrors = []ipv4.ICMPType{
	ipv4.ICMPTypeDestinationUnreachable, 4 /* source quench */, ipv4.ICMPTypeRedirect, ipv4.ICMPTypeTimeExceeded, ipv4.ICMPTypeParameterProblem,
}

// deservesICMP follows RFC 1812, 4.3.2.7.
func (p packet) deservesICMP() bool {
	isError := p.protocol == protocolICMP && (len(p.payload) == 0 || slices.Contains(icmpErrors, ipv4.ICMPType(p.payload[0])))
	return !isError && p.fragment&fragmentOffset == 0 && answerable(p.src) && answerable(p.dst)
}

// timeExceeded returns the IP packet that reports p, with the labels that it came with (RFC 4950).
func timeExceeded(from netip.Addr, p packet, stack []mpls.Entry) ([]byte, error) {
	labels := &icmp.MPLSLabelStack{Class: 1, Type: 1}
	for i, e := range stack {
		labels.Labels = append(labels.Labels, icmp.MPLSLabel{Label: int(e.Label), TC: int(e.TC), S: i == len(stack)-1, TTL: int(e.TTL)})
	}
	message := icmp.Message{Type: ipv4.ICMPTypeTimeExceeded, Body: &icmp.TimeExceeded{
		Data: p.whole[:min(len(p.whole), quoteLength)], Extensions: []icmp.Extension{labels},
	}}
	body, err := message.Marshal(nil)
	if err != nil {
		return nil, err
	}
	return packet{src: from, dst: p.src, protocol: protocolICMP, tos: networkControl, ttl: maxTTL, payload: body}.append(nil), nil
}
