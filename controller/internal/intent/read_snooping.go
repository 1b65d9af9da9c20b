package intent

import (
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	defaultMaxGroups = 8192
	defaultMaxJoins  = 8192
	// These limits of a service bound the frames that the PE sends at once.
	maxStaticJoins = 256
	maxQueryVLANs  = 128

	snoopingSwitch = "multicast/config/enabled"
)

func (k *check) readSnooping(service *cursor, pointToPoint bool) *Snooping {
	enabled := service.enabledBy(snoopingSwitch, "multicast")
	var points []*cursor
	for point := range service.each(pointList) {
		if point.sets("multicast") {
			points = append(points, point)
		}
	}
	switch {
	case len(points) > 0 && !service.sets("multicast"):
		points[0].fail("multicast", "has no effect unless the service sets %s", snoopingSwitch)
	case enabled && pointToPoint:
		service.fail(snoopingSwitch, "snooping is for an L2VSI")
	case enabled:
		k.needs(service, snoopingSwitch, fib.GroupSnooping)
	}
	if !enabled {
		return nil
	}

	c := service.in("multicast/config")
	s := &Snooping{
		PIM:               c.flag("pim"),
		FloodUnregistered: c.text("unregistered") == "FLOOD",
		RouterPWs:         c.flag("router-pseudowires"),
		MaxGroups:         int(c.numberOr("maximum-groups", defaultMaxGroups)),
		FloodTime:         time.Duration(c.numberOr("flood-time", 65)) * time.Second,
		Querier:           readQuerier(service.in("multicast/querier/config")),
	}
	static := 0
	for _, point := range points {
		p := readSnoopedPoint(point.in("multicast/config"))
		point.take(&static, len(p.Static), maxStaticJoins, "static groups in a service")
		lazymap.Put(&s.Points, point.text("connection-point-id"), p)
	}
	return s
}

func readQuerier(c *cursor) Querier {
	q := Querier{
		IGMPVersion: uint8(c.numberOr("igmp-version", 3)),
		MLDVersion:  uint8(c.numberOr("mld-version", 2)),
		Interval:    time.Duration(c.numberOr("query-interval", 125)) * time.Second,
		MaxResponse: time.Duration(c.numberOr("query-max-response-time", 10)) * time.Second,
	}
	if q.MaxResponse >= q.Interval {
		c.fail("query-interval", "must be longer than query-max-response-time, which is %v", q.MaxResponse)
	}
	if c.has("ipv4-address") {
		q.IPv4 = c.address("ipv4-address")
	} else {
		c.refuse("needs the querier's ipv4-address", "igmp-version")
	}
	if !c.has("ipv6-address") {
		c.refuse("needs the querier's ipv6-address", "mld-version")
	} else if q.IPv6, _ = netip.ParseAddr(c.text("ipv6-address")); !q.IPv6.IsLinkLocalUnicast() || q.IPv6.Is4In6() {
		c.fail("ipv6-address", "%q is not in fe80::/10, so hosts would ignore its queries", c.text("ipv6-address"))
	}
	if !c.has("ipv4-address") && !c.has("ipv6-address") {
		c.refuse("needs an address for the querier", "vlans")
		return q
	}
	for _, v := range c.find("vlans").Values() {
		q.VLANs = append(q.VLANs, ether.VLANID(v.Uint()))
	}
	if len(q.VLANs) > maxQueryVLANs {
		c.fail("vlans", "a querier serves at most %d VLANs", maxQueryVLANs)
	} else if q.VLANs == nil {
		q.VLANs = []ether.VLANID{0}
	}
	return q
}

func readSnoopedPoint(c *cursor) SnoopedPoint {
	p := SnoopedPoint{Router: c.flag("router-port"), FastLeave: c.flag("fast-leave"), MaxJoins: int(c.numberOr("maximum-joins", defaultMaxJoins))}
	for _, v := range c.find("static-groups").Values() {
		switch group, _ := netip.ParseAddr(v.String()); {
		case !group.IsMulticast() || group.Is4In6():
			c.fail("static-groups", "%q is not a multicast address", v.String())
		case !fib.Snoopable(group):
			c.fail("static-groups", "%v is link-local, and always flooded", group)
		case !slices.Contains(p.Static, group):
			p.Static = append(p.Static, group)
		}
	}
	return p
}
