package intent

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	protocolList = "protocols/protocol"
	routerID     = "config/router-id"
	lsrID        = "global/config/lsr-id"

	defaultPreference = 1
	minBFDInterval    = time.Millisecond
	// maxStaticLSPs lets each have a next hop of its own.
	maxStaticLSPs = fib.MaxNextHops
)

// readRouter fills k.router. Our own ids come first, so that no peer can be one of them.
func (k *check) readRouter(c *cursor) {
	r := k.router
	r.Name = c.name("name")
	r.ExplicitNull = c.text("mpls/global/config/null-label") == "EXPLICIT"
	k.tagged = c.text("mpls/global/config/pw-encapsulation") == "PWE_ETHERNET_TAGGED_MODE"
	c.refuse("is for a service in BGP VPLS", "config/route-distinguisher")
	c.restates(routerFacts)
	k.checkRoutedMembers(c)
	if c.has(routerID) {
		r.ID = k.local(c, routerID)
	}

	const ldpPath = "mpls/signaling-protocols/ldp"
	ldp := c.in(ldpPath)
	if c.sets(ldpPath) {
		if r.LDP.LSRID = r.ID; ldp.has(lsrID) || !c.has(routerID) {
			r.LDP.LSRID = k.local(ldp, lsrID)
		}
		k.ldpFaulty = !r.LDP.LSRID.IsValid()
	}
	prefixes := map[netip.Prefix]string{}
	for protocol := range c.each(protocolList) {
		switch name := protocol.name("name"); {
		case protocol.text("identifier") == "STATIC":
			k.readStaticRoutes(protocol, prefixes)
		case protocol.text("identifier") == "DIRECTLY_CONNECTED":
			protocol.only("the subnets of our addresses are always routed", isTrue, "config/enabled")
		case r.BGP != nil:
			protocol.fail("", "BGP already runs as %q", r.BGP.Protocol)
		default:
			k.readBGP(protocol.in("bgp"), name, protocol.flag("config/enabled"))
		}
	}
	if c.sets(ldpPath) {
		k.readLDP(ldp)
	}
	k.readMPLSInterfaces(c)
	k.readOAM(c)
	k.readIPTunnels(c.in("mpls/ip-tunnels"))
	count := 0
	destinations := map[netip.Addr]string{}
	for lsp := range c.each("mpls/lsps/static-lsps/static-lsp") {
		lsp.take(&count, 1, maxStaticLSPs, "static LSPs")
		r.StaticLSPs = append(r.StaticLSPs, k.readStaticLSP(lsp, destinations))
	}
}

// readMPLSInterfaces comes after LDP, which must not run on a port without MPLS.
func (k *check) readMPLSInterfaces(router *cursor) {
	const enabled = "config/mpls-enabled"
	r, ids := k.router, map[string]string{}
	for c := range router.each("mpls/global/interface-attributes/interface") {
		id, in := k.named(c, "interface-id", "interface-ref/config")
		if in == nil {
			continue
		}
		name, isLink := linkName(id), in.Link(id.Index) != nil
		if other, taken := ids[name]; taken && isLink {
			c.fail("interface-id", "%q is already MPLS interface %q", name, other)
		}
		ids[name] = c.text("interface-id")
		switch {
		case in.Role == Customer || k.subinterfaces.get(id) != nil:
			c.only("a customer's frames are never switched by label", isFalse, enabled)
		case in.Role == Loopback:
		case !isLink:
			k.coreLink(c, "interface-id", id)
		case c.flag(enabled):
		case slices.ContainsFunc(r.LDP.Interfaces, func(i LDPInterface) bool { return i.Name == name }):
			c.fail(enabled, "must be true, since LDP runs on %q", name)
		case r.NoMPLS == nil:
			r.NoMPLS = map[string]bool{name: true}
		default:
			r.NoMPLS[name] = true
		}
	}
}

// readStaticRoutes adds the protocol's name to prefixes for each of its routes.
func (k *check) readStaticRoutes(protocol *cursor, prefixes map[netip.Prefix]string) {
	for c := range protocol.each("static-routes/static") {
		prefix, err := netip.ParsePrefix(c.text("prefix"))
		switch {
		case err != nil:
			c.fail("prefix", "%q is not an IP prefix", c.text("prefix"))
		case !prefix.Addr().Is4():
			c.fail("prefix", "IPv6 is not supported")
			continue
		case prefix != prefix.Masked():
			c.fail("prefix", "has bits set beyond its length; did you mean %v?", prefix.Masked())
		}
		route := StaticRoute{Prefix: prefix}
		for hop := range c.each("next-hops/next-hop") {
			route.NextHops = append(route.NextHops, k.readNextHop(hop, route.NextHops))
		}
		if route.NextHops == nil {
			c.fail("next-hops", "a route needs a next hop")
		}
		if !protocol.flag("config/enabled") {
			continue
		}
		if other, taken := prefixes[prefix]; taken {
			c.fail("prefix", "protocol %q has a route to it already", other)
		}
		prefixes[prefix] = protocol.text("name")
		k.router.StaticRoutes = append(k.router.StaticRoutes, route)
	}
}

func (k *check) readNextHop(c *cursor, earlier []NextHop) NextHop {
	hop := NextHop{
		Address:    k.remote(c, "config/next-hop"),
		Preference: uint32(c.numberOr("config/preference", defaultPreference)),
	}
	if c.has("interface-ref") {
		hop.Interface = k.referredLink(c)
	}
	same := func(h NextHop) bool { return h.Address == hop.Address && h.Interface == hop.Interface }
	if hop.Address.IsValid() && slices.ContainsFunc(earlier, same) {
		c.fail("config/next-hop", "%v is a next hop of this route already", hop.Address)
	}
	hop.BFD = k.readBFD(c, hop.Address.String()+" "+hop.Interface)
	return hop
}

// readBFDTiming reads an enable-bfd/config, and returns nil if that is off.
func readBFDTiming(c *cursor) *BFD {
	const tx, rx = "desired-minimum-tx-interval", "required-minimum-receive"
	interval := func(path string) time.Duration {
		d := time.Duration(c.numberOr(path, uint64(bfd.DefaultInterval.Microseconds()))) * time.Microsecond
		if d < minBFDInterval {
			c.fail(path, "is in microseconds, and must be at least %d", minBFDInterval.Microseconds())
		}
		return d
	}
	timing := BFD{
		MinTx: interval(tx), MinRx: interval(rx),
		Multiplier: uint8(c.numberOr("detection-multiplier", bfd.DefaultMultiplier)),
	}
	if !c.enabledBy("enabled", tx, rx, "detection-multiplier") {
		return nil
	}
	return &timing
}

// readBFD reads c's enable-bfd. Users that give one name share a session.
func (k *check) readBFD(c *cursor, session string) *BFD {
	c = c.in("enable-bfd/config")
	timing := readBFDTiming(c)
	if timing == nil {
		return nil
	}
	if other, shared := k.bfdSessions[session]; !shared {
		c.take(new(len(k.bfdSessions)), 1, bfd.MaxSessions, "BFD sessions")
		k.bfdSessions[session] = *timing
	} else if other != *timing {
		c.fail("", "another route has BFD to this next hop with other timers, and they share one session")
	}
	return timing
}

// readStaticLSP adds an ingress LSP to destinations.
func (k *check) readStaticLSP(c *cursor, destinations map[netip.Addr]string) StaticLSP {
	lsp := StaticLSP{Name: c.name("name")}
	roles := slices.DeleteFunc(c.written(), func(child string) bool { return child == "name" || child == "config" })
	if len(roles) != 1 {
		c.fail("", "needs exactly one of ingress, transit and egress, and has [%s]", strings.Join(roles, " "))
		return lsp
	}
	c = c.in(roles[0])
	lsp.Role = map[string]LSPRole{"ingress": Ingress, "transit": Transit, "egress": Egress}[roles[0]]

	if lsp.Role == Ingress {
		lsp.Destination = k.remote(c, "config/destination")
		if other, taken := destinations[lsp.Destination]; taken && lsp.Destination.IsValid() {
			c.fail("config/destination", "static LSP %q goes there already", other)
		}
		destinations[lsp.Destination] = lsp.Name
	} else {
		lsp.In = k.claimLabel(c, "config/incoming-label", mpls.Payload{ControlWord: true}, "an LSP", user{lsp: lsp.Name})
	}
	if lsp.Role == Egress {
		return lsp
	}

	const hops = "lsp-next-hops/lsp-next-hop"
	switch n := c.find(hops).Len(); {
	case n == 0 || n > fib.MaxPaths:
		c.fail("lsp-next-hops", "needs 1 to %d next hops, and has %d", fib.MaxPaths, n)
	case n > 1:
		k.needs(c, "lsp-next-hops", fib.EqualCostPaths)
	}
	for hop := range c.each(hops) {
		hop.require("config/push-label")
		// A name reads as the number 0, which is right for IPV4_EXPLICIT_NULL.
		next := LSPNextHop{Address: k.remote(hop, "config/ip-address"), Out: mpls.Label(hop.number("config/push-label"))}
		if hop.text("config/push-label") == "IMPLICIT_NULL" {
			next.Out = mpls.ImplicitNull
		}
		if next.Address.IsValid() && slices.ContainsFunc(lsp.NextHops, func(h LSPNextHop) bool { return h.Address == next.Address }) {
			hop.fail("config/ip-address", "%v is a next hop of this LSP already", next.Address)
		}
		lsp.NextHops = append(lsp.NextHops, next)
	}
	return lsp
}
