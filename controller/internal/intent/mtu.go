package intent

import (
	"fmt"
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	headerBytes = 14
	// wordBytes is the size of a tag, a label and the control word.
	wordBytes = 4
)

// PWOverhead is what lies between the transport label and a customer's payload.
// Tagged says that the customer's frame crosses the PW with a service tag.
func PWOverhead(p mpls.Payload, tagged bool) int {
	n := wordBytes + headerBytes
	for _, present := range []bool{p.ControlWord, p.FlowLabel, tagged} {
		if present {
			n += wordBytes
		}
	}
	return n
}

// wireTags is how many tags the subinterface selects on.
func (s *Subinterface) wireTags() int { return min(len(s.Match.Outer), 1) + min(len(s.Match.Inner), 1) }

// LeavesTag reports whether the subinterface's frames have a service tag inside the service.
func (s *Subinterface) LeavesTag() bool {
	switch s.Ingress.Action {
	case fib.Push:
		return true
	case fib.Pop:
		return s.wireTags() > 1
	case fib.PopTwo:
		return false
	}
	return s.wireTags() > 0
}

// MTUWarnings names each port whose configured MTU would drop a service's
// full-size frames. c must be a whole configuration.
func (c Change) MTUWarnings(s *Service) (warnings []string) {
	need, tagged := map[string]int{}, false
	var pws []*PW
	for _, p := range s.Points {
		for _, e := range p.Endpoints {
			if e.PW != nil {
				pws = append(pws, e.PW)
			} else if sub := c.Subinterfaces[*e.AC]; sub != nil {
				// Linux lets one tag exceed a link's MTU.
				need[e.AC.Interface] = max(need[e.AC.Interface], headerBytes+max(sub.wireTags()-1, 0)*wordBytes)
				tagged = tagged || sub.LeavesTag()
			}
		}
	}
	if b := s.BGP; b != nil {
		pws = append(pws, &PW{ControlWord: b.ControlWord, FlowLabel: b.FlowLabel})
	}
	for _, pw := range pws {
		overhead := PWOverhead(mpls.Payload{ControlWord: pw.ControlWord, FlowLabel: pw.FlowLabel.Transmit}, tagged || pw.Tagged)
		overhead += c.tunnelOverhead(pw.Peer)
		for name, i := range c.Interfaces {
			if i.Role == Core {
				need[name] = max(need[name], headerBytes+overhead)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(need)) {
		if i, mtu := c.Interfaces[name], need[name]+int(s.MTU); i != nil && i.MTU != 0 && int(i.MTU) < mtu {
			warnings = append(warnings, fmt.Sprintf("%s has mtu %d, but needs %d for the %d-byte payloads of service %s: longer frames are dropped",
				name, i.MTU, mtu, s.MTU, s.Name))
		}
	}
	return warnings
}
