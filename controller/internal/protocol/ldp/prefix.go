package ldp

import (
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func prefixFEC(prefix netip.Prefix) []ldpwire.FECElement {
	return []ldpwire.FECElement{ldpwire.Prefix(prefix)}
}

func prefixMapping(prefix netip.Prefix, label mpls.Label, requestID *uint32) ldpwire.LabelMapping {
	return ldpwire.LabelMapping{FEC: prefixFEC(prefix), Label: ldpwire.Label(label), RequestID: requestID}
}

func (r *router) broadcast(body ldpwire.Body) {
	for _, p := range r.byTransport {
		if p.operational() {
			p.send(body)
		}
	}
}

func (r *router) advertisePrefix(prefix netip.Prefix, label mpls.Label) {
	if old, ok := r.prefixes[prefix]; ok && old == label || !prefix.Addr().Is4() {
		return
	}
	r.withdrawPrefix(prefix)
	r.prefixes[prefix] = label
	r.broadcast(prefixMapping(prefix, label, nil))
}

func (r *router) withdrawPrefix(prefix netip.Prefix) {
	if label, ok := r.prefixes[prefix]; ok {
		delete(r.prefixes, prefix)
		r.broadcast(ldpwire.LabelWithdraw{FEC: prefixFEC(prefix), Label: new(ldpwire.Label(label))})
	}
}

// prefixMapped keeps every label, whether or not the peer is the next hop: liberal retention.
func (p *peer) prefixMapped(prefix netip.Prefix, label mpls.Label) {
	release := func(l mpls.Label) {
		p.send(ldpwire.LabelRelease{FEC: prefixFEC(prefix), Label: new(ldpwire.Label(l))})
	}
	old, known := p.prefixes[prefix]
	switch {
	case label < mpls.MinLabel && label != mpls.ExplicitNull && label != mpls.ImplicitNull:
		p.r.refuse(RefusedMessage)
		release(label)
		return
	case !known && (len(p.prefixes) >= maxPeerPrefixes || p.r.learned >= maxPrefixes):
		p.r.refuse(RefusedPrefixLimit)
		release(label)
		return
	case !known:
		p.r.learned++
	case old.label != label && !bool(old.stale):
		release(old.label) // RFC 5036, A.1.2, LMp.10
	}
	p.prefixes[prefix] = binding{label: label}
	if !known || old.label != label {
		p.reportAddresses() // first, so that the user can tell whose next hop this is
		p.r.emit(PrefixBound{p.id, prefix, label})
	}
}

func coversPrefixes(e ldpwire.FECElement) bool {
	w, _ := e.(ldpwire.TypedWildcard)
	return e.FECType() == ldpwire.FECWildcard || w.Of == ldpwire.FECPrefix
}

func (p *peer) prefixWithdrawn(e ldpwire.FECElement, label *ldpwire.Label) {
	withdraw := func(prefix netip.Prefix) {
		if b, ok := p.prefixes[prefix]; ok && matches(label, b.label) {
			p.unbind(prefix)
		}
	}
	if prefix, ok := e.(ldpwire.Prefix); ok {
		withdraw(netip.Prefix(prefix))
	} else if coversPrefixes(e) {
		for prefix := range p.prefixes {
			withdraw(prefix)
		}
	}
}

func (p *peer) unbind(prefix netip.Prefix) {
	delete(p.prefixes, prefix)
	p.r.learned--
	p.r.emit(PrefixUnbound{p.id, prefix})
}

func (p *peer) sendPrefixes(requestID *uint32) {
	for prefix, label := range p.r.prefixes {
		p.send(prefixMapping(prefix, label, requestID))
	}
}

func (r *router) setAddresses(addrs []netip.Addr) {
	old := r.addresses
	r.addresses = make(map[netip.Addr]bool, len(addrs))
	for _, a := range addrs {
		if isUnicast(a) {
			r.addresses[a] = true
		}
	}
	added, removed := r.difference(r.addresses, old), r.difference(old, r.addresses)
	for _, p := range r.byTransport {
		if p.operational() {
			p.sendAddresses(added, removed)
		}
	}
}

// difference returns what is in a and not in b, but for those that are always advertised.
func (r *router) difference(a, b map[netip.Addr]bool) []netip.Addr {
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(a), netip.Addr.Compare),
		func(addr netip.Addr) bool { return b[addr] || r.config.names(addr) })
}

func (p *peer) sendAddresses(added, removed []netip.Addr) {
	most := p.listRoom() / net.IPv4len
	for addrs := range slices.Chunk(added, most) {
		p.send(ldpwire.Address{Addresses: addrs})
	}
	for addrs := range slices.Chunk(removed, most) {
		p.send(ldpwire.AddressWithdraw{Addresses: addrs})
	}
}

func (p *peer) addressesAdded(addrs []netip.Addr) {
	for _, a := range addrs {
		_, known := p.addresses[a]
		if !known && len(p.addresses) >= maxPeerAddresses {
			p.r.refuse(RefusedAddressLimit)
			continue
		}
		p.addresses[a], p.addressesDirty = false, p.addressesDirty || !known
	}
	p.touch()
}

func (p *peer) addressesWithdrawn(addrs []netip.Addr) {
	for _, a := range addrs {
		_, known := p.addresses[a]
		p.addressesDirty = p.addressesDirty || known
		delete(p.addresses, a)
	}
	p.touch()
}
