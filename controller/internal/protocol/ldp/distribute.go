package ldp

import (
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// everyFEC has a wildcard for each type that we distribute.
var everyFEC = []ldpwire.TypedWildcard{
	{Of: ldpwire.FECPrefix, Family: ldpwire.FamilyIPv4},
	{Of: ldpwire.FECPWID, PWType: ldpwire.PWTypeWildcard},
	{Of: ldpwire.FECGeneralizedPWID, PWType: ldpwire.PWTypeWildcard},
}

// advertiseAll opens an operational session.
func (p *peer) advertiseAll() {
	r, s := p.r, p.session
	p.sendAddresses(append(slices.Compact([]netip.Addr{r.config.LSRID, r.config.TransportAddress}), r.difference(r.addresses, nil)...), nil)
	p.sendPrefixes(nil)
	for _, w := range everyFEC {
		// One type at a time, since the two PW FECs never share a PDU.
		used := w.Of != ldpwire.FECGeneralizedPWID
		for name := range p.pws {
			if name.fecType() == w.Of {
				used = true
				p.stepPW(name, pwSessionUp{})
			}
		}
		// A peer may not know FEC 129, so it hears of it only if we use it with that peer.
		if used {
			p.sendEndOfLIB(w)
		}
		s.awaited = append(s.awaited, w.Of)
	}
	r.after(&s.endOfLIB, endOfLIBTime, func() {
		for _, t := range s.awaited {
			r.emit(EndOfLIB{Peer: p.id, Type: t, TimedOut: true})
		}
		s.awaited = nil
	})
}

func (p *peer) sendEndOfLIB(w ldpwire.TypedWildcard) {
	s := p.session
	if !s.fsm.remote.UnrecognizedNotification {
		return
	}
	// Wireshark reads past a FEC this short, and calls it malformed unless more follows in its PDU.
	s.enc.EndPDU()
	p.pack(ldpwire.Notification{Status: ldpwire.Status{Code: ldpwire.StatusEndOfLIB}, FEC: []ldpwire.FECElement{w}})
	p.pack(ldpwire.KeepAlive{})
	s.enc.EndPDU()
}

// receive handles a message of an operational session, and returns what to answer it with, if anything.
func (p *peer) receive(m ldpwire.Message) *ldpwire.Error {
	if mapping, ok := m.Body.(ldpwire.LabelMapping); ok && p.pwMappedAgain(mapping) {
		return nil
	}
	if code := checkMessage(m.Body); code != ldpwire.StatusSuccess {
		return fault(m, code, m.Body.Type().String())
	}
	switch body := m.Body.(type) {
	case ldpwire.Address:
		p.addressesAdded(body.Addresses)
	case ldpwire.AddressWithdraw:
		if p.addressesWithdrawn(body.Addresses); len(body.FEC) > 0 {
			p.macsWithdrawn(body)
		}
	case ldpwire.LabelMapping:
		p.mapped(body)
	case ldpwire.LabelWithdraw:
		p.withdrawn(body)
	case ldpwire.LabelRelease:
		p.released(body)
	case ldpwire.LabelRequest:
		p.requested(m, body)
	case ldpwire.LabelAbort:
		// We answer each request at once, so an abort is always too late, and is ignored (RFC 5036, 3.5.9.1).
	case ldpwire.Notification:
		p.notified(body)
	}
	return nil
}

// checkMessage refuses what decodes, but is not for an IPv4 speaker or not for this message.
func checkMessage(body ldpwire.Body) ldpwire.StatusCode {
	var addrs []netip.Addr
	switch m := body.(type) {
	case ldpwire.Address:
		addrs = m.Addresses
	case ldpwire.AddressWithdraw:
		addrs = m.Addresses
	}
	if len(addrs) > 0 && !addrs[0].Is4() {
		return ldpwire.StatusUnsupportedAddressFamily
	}
	fec := elementsOf(body)
	for _, e := range fec {
		switch e := e.(type) {
		case ldpwire.Prefix:
			if !netip.Prefix(e).Addr().Is4() {
				return ldpwire.StatusUnsupportedAddressFamily
			}
		case ldpwire.TypedWildcard:
			if !slices.ContainsFunc(everyFEC, func(w ldpwire.TypedWildcard) bool { return w.Of == e.Of }) {
				return ldpwire.StatusUnknownFEC
			}
			if e.Of == ldpwire.FECPrefix && e.Family != ldpwire.FamilyIPv4 {
				return ldpwire.StatusUnsupportedAddressFamily
			}
		}
		if isWildcard(e) && (len(fec) > 1 || body.Type() == ldpwire.TypeLabelMapping ||
			body.Type() == ldpwire.TypeLabelRequest && e.FECType() == ldpwire.FECWildcard) {
			return ldpwire.StatusUnknownFEC
		}
	}
	return ldpwire.StatusSuccess
}

func (p *peer) mapped(m ldpwire.LabelMapping) {
	for _, e := range m.FEC {
		if prefix, ok := e.(ldpwire.Prefix); ok {
			p.prefixMapped(netip.Prefix(prefix), mpls.Label(m.Label))
		} else {
			p.pwMapped(m, e)
		}
	}
}

// withdrawn releases even what we never held (RFC 5036, A.1.5), and after Wrong C-Bit, as FRR needs.
func (p *peer) withdrawn(m ldpwire.LabelWithdraw) {
	release := ldpwire.LabelRelease{Label: m.Label, PWGroupID: m.PWGroupID}
	for _, e := range m.FEC {
		release.FEC = append(release.FEC, withoutParameters(e))
	}
	p.send(release)
	for _, e := range m.FEC {
		p.prefixWithdrawn(e, m.Label)
		for name := range p.covered(e, m.PWGroupID, theirs) {
			p.stepPW(name, pwWithdraw{m.Label})
		}
	}
}

// released concerns only PWs: a prefix's label is the same for all peers, and outlives any one's use of it.
func (p *peer) released(m ldpwire.LabelRelease) {
	for _, e := range m.FEC {
		event := pwRelease{label: m.Label, wildcard: isWildcard(e)}
		if m.Status != nil {
			event.code = m.Status.Code
		}
		for name := range p.covered(e, m.PWGroupID, ours) {
			p.stepPW(name, event)
		}
	}
}

func (p *peer) requested(m ldpwire.Message, request ldpwire.LabelRequest) {
	for _, e := range request.FEC {
		answered := false
		if prefix, ok := e.(ldpwire.Prefix); ok {
			var label mpls.Label
			if label, answered = p.r.prefixes[netip.Prefix(prefix)]; answered {
				p.send(prefixMapping(netip.Prefix(prefix), label, &m.ID))
			}
		} else if coversPrefixes(e) {
			p.sendPrefixes(&m.ID)
		}
		for name, pw := range p.covered(e, nil, ours) {
			p.stepPW(name, pwRequest{m.ID})
			answered = answered || pw.advertised
		}
		if w, ok := e.(ldpwire.TypedWildcard); ok {
			p.sendEndOfLIB(w) // RFC 5919, 5.3
		} else if !answered {
			p.send(ldpwire.Notification{Status: fault(m, ldpwire.StatusNoRoute, "").Status})
		}
	}
}

// notified handles an advisory notification. Any that we do not know changes nothing (RFC 5919, 3).
func (p *peer) notified(m ldpwire.Notification) {
	s := p.session
	// After a message that it refuses, FRR leaves the PDUs that it has already read
	// unhandled until more bytes come. That could be a whole KeepAlive interval.
	if code := m.Status.Code; code != ldpwire.StatusPWStatus && code != ldpwire.StatusEndOfLIB {
		p.probe()
	}
	switch code := m.Status.Code; {
	case code == ldpwire.StatusNoLabelResources && s.deferred == nil:
		s.deferred = map[pwName]ldpwire.Body{}
	case code == ldpwire.StatusLabelResourcesAvailable:
		for _, request := range s.deferred {
			p.send(request)
		}
		s.deferred = nil
	}
	for _, e := range m.FEC {
		switch w, _ := e.(ldpwire.TypedWildcard); {
		case m.Status.Code == ldpwire.StatusPWStatus && m.PWStatus != nil:
			for name := range p.covered(e, m.PWGroupID, theirs) {
				p.stepPW(name, pwStatus{*m.PWStatus})
			}
		case m.Status.Code == ldpwire.StatusEndOfLIB && slices.Contains(s.awaited, w.Of):
			s.awaited = slices.DeleteFunc(s.awaited, func(t ldpwire.FECType) bool { return t == w.Of })
			p.reportAddresses()
			p.r.emit(EndOfLIB{Peer: p.id, Type: w.Of})
		}
	}
}
