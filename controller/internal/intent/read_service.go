package intent

import (
	"cmp"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	pointList    = "connection-points/connection-point"
	endpointList = "endpoints/endpoint"

	meshGroup fib.SplitHorizonGroup = 1
)

func (k *check) service(c *cursor) *Service {
	s := &Service{
		Name:         c.name("name"),
		PointToPoint: c.text("config/type") == "L2P2P",
		MTU:          uint16(c.number("config/mtu")),
	}
	c.take(&k.used.vsis, 1, fib.MaxVSIs, "services")
	for point := range c.each(pointList) {
		s.Points = append(s.Points, k.readPoint(point, s))
	}
	k.readMembers(c, s)
	s.Snooping = k.readSnooping(c, s.PointToPoint)
	if !s.PointToPoint {
		k.readFDB(c.in("fdb"), s)
		s.BGP = k.readSite(c, s)
		return s
	}

	if len(s.Points) != 2 {
		c.fail("connection-points", "an L2P2P instance joins two connection points, not %d", len(s.Points))
	}
	fdb := c.in("fdb")
	fdb.refuse(noLearning, "mac-mobility", "mac-table")
	for _, leaf := range fdb.in("config").written() {
		if leaf != "mac-learning" {
			fdb.refuse(noLearning, "config/"+leaf)
		}
	}
	c.refuse(vsiOnly, "config/route-distinguisher")
	return s
}

const (
	noLearning = "an L2P2P instance has no MAC table"
	vsiOnly    = "BGP VPLS is for an L2VSI"
)

// releaseService gives up all that a committed service holds, once.
func (k *check) releaseService(name string) {
	s := k.services.get(name)
	if s == nil {
		return
	}
	k.services.remove(name)
	k.used.vsis--
	k.used.staticMACs -= len(s.FDB.Static)
	if s.BGP != nil {
		k.rds.remove(s.BGP.RD)
		if s.BGP.AutoDiscovery() {
			k.rds.remove(s.BGP.VPLSID)
		}
	}
	for _, p := range s.Points {
		for _, e := range p.Endpoints {
			if e.AC != nil {
				k.acs.remove(*e.AC)
			} else {
				k.releasePW(e.PW)
			}
		}
	}
}

func (k *check) readPoint(c *cursor, s *Service) ConnectionPoint {
	config := c.in("config")
	p := ConnectionPoint{
		ID:          c.name("connection-point-id"),
		Limit:       readLimit(config),
		Revert:      config.flag("revert"),
		RevertDelay: config.seconds("revert-delay"),
	}
	if !p.Revert && p.RevertDelay > 0 {
		config.fail("revert-delay", "means nothing while revert is false")
	}
	if s.PointToPoint {
		config.refuse(noLearning, "maximum-entries")
	}

	for _, e := range byPrecedence(c) {
		endpoint := Endpoint{ID: e.name("endpoint-id")}
		u := user{service: s.Name, point: p.ID}
		switch {
		case !e.require("config/type"):
			continue
		case e.text("config/type") == "LOCAL":
			local := e.in("local/config")
			endpoint.AC = k.readAC(local, u)
			if s.PointToPoint {
				local.refuse(vsiOnly, siteID, blockOffset, blockSize)
			}
		default:
			endpoint.PW = k.readPW(e.in("remote"), u, c.parent.flag("encapsulation/config/control-word"))
		}
		p.Endpoints = append(p.Endpoints, endpoint)
	}
	p.Group = readGroup(config, s, p.Endpoints)
	return p
}

// byPrecedence returns a point's endpoints, the most preferred first.
func byPrecedence(point *cursor) []*cursor {
	const precedence = "config/precedence"
	endpoints := slices.Collect(point.each(endpointList))
	if len(endpoints) == 0 {
		point.fail("endpoints", "a connection point needs an endpoint")
	}
	if len(endpoints) < 2 {
		return endpoints
	}
	slices.SortStableFunc(endpoints, func(a, b *cursor) int { return cmp.Compare(a.number(precedence), b.number(precedence)) })
	for i, e := range endpoints {
		if !e.has(precedence) {
			e.fail(precedence, "is required: a point's endpoints are alternatives, and only one forwards; to use all, give each its own point")
		} else if i > 0 && e.value(precedence) == endpoints[i-1].value(precedence) {
			e.fail(precedence, "is the same as that of endpoint %q", endpoints[i-1].text("endpoint-id"))
		}
	}
	return endpoints
}

func readGroup(c *cursor, s *Service, endpoints []Endpoint) fib.SplitHorizonGroup {
	hasPW := slices.ContainsFunc(endpoints, func(e Endpoint) bool { return e.PW != nil })
	if !hasPW {
		c.refuse("is for a point with a PW", "spoke")
	}
	var group fib.SplitHorizonGroup
	source := "spoke"
	switch {
	case c.has("split-horizon-group"):
		group, source = fib.SplitHorizonGroup(c.number("split-horizon-group")), "split-horizon-group"
		if c.has("spoke") && c.flag("spoke") != (group == 0) {
			c.fail("spoke", "contradicts split-horizon-group %d: a spoke is in group 0", group)
		}
	case c.has("spoke"):
		if !c.flag("spoke") {
			group = meshGroup
		}
	case hasPW && len(endpoints) == 1 && !s.PointToPoint:
		group = meshGroup
	}
	if s.PointToPoint && group != 0 {
		c.fail(source, "an L2P2P instance has no split horizon")
	}
	return group
}

func (k *check) readAC(c *cursor, u user) *SubinterfaceID {
	id := SubinterfaceID{c.text("interface"), uint32(c.number("subinterface"))}
	switch in := k.interfaces.get(id.Interface); {
	case !c.require("interface"):
	case in == nil:
		c.fail("interface", "there is no interface %q", id.Interface)
	case in.notAnAC(id.Index) != "":
		c.fail("interface", "%s", in.notAnAC(id.Index))
	case k.subinterfaces.get(id) == nil:
		c.fail("subinterface", "%q has no subinterface %d", id.Interface, id.Index)
	default:
		if other, taken := k.acs.claim(id, u); taken {
			c.fail("interface", "subinterface %d of %q is already in %v", id.Index, id.Interface, other)
		}
	}
	return &id
}
