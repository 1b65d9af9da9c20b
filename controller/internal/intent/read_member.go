package intent

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// memberList is the interfaces that a network instance lists as its own.
const memberList = "interfaces/interface"

// memberEndpoint is the id of the one endpoint in a member's connection point.
const memberEndpoint = "ac"

// named returns the subinterface that a list entry stands for: the one in the
// reference at ref, or else its key, read as PORT or PORT.INDEX. The interface is
// nil after a fault.
func (k *check) named(c *cursor, key, ref string) (SubinterfaceID, *Interface) {
	path, index := ref+"/interface", ref+"/subinterface"
	id := SubinterfaceID{c.text(path), uint32(c.number(index))}
	if !c.has(path) {
		path, id.Interface = key, c.text(key)
		// A port's own name may hold a dot.
		if sub, ok := parseSubinterface(id.Interface); ok && k.interfaces.get(id.Interface) == nil {
			id = sub
		}
	}
	in := k.interfaces.get(id.Interface)
	if in == nil {
		c.fail(path, "there is no interface %q", id.Interface)
	}
	return id, in
}

// parseSubinterface reads PORT.INDEX.
func parseSubinterface(name string) (id SubinterfaceID, ok bool) {
	dot := strings.LastIndexByte(name, '.')
	index, err := strconv.ParseUint(name[dot+1:], 10, 32)
	return SubinterfaceID{name[:max(dot, 0)], uint32(index)}, dot > 0 && err == nil
}

func (k *check) checkRoutedMembers(router *cursor) {
	for c := range router.each(memberList) {
		if id, in := k.named(c, "id", "config"); in != nil && (in.Role == Customer || k.subinterfaces.get(id) != nil) {
			c.fail("", "%q has no IP address, so it is a customer port, which belongs in a service", linkName(id))
		}
	}
}

// readMembers adds a connection point for each of a service's interfaces that
// none of its endpoints names.
func (k *check) readMembers(service *cursor, s *Service) {
	service.restates(serviceFacts)
	configured := len(s.Points)
	for c := range service.each(memberList) {
		point := c.name("id")
		id, in := k.named(c, "id", "config")
		switch holder := k.acs.get(id); {
		case in == nil || holder.service == s.Name:
		case in.notAnAC(id.Index) != "":
			c.fail("", "%s", in.notAnAC(id.Index))
		case k.subinterfaces.get(id) == nil:
			c.fail("", "%q has no subinterface %d", id.Interface, id.Index)
		case holder.service != "":
			c.fail("", "subinterface %d of %q is already in %v", id.Index, id.Interface, holder)
		case slices.ContainsFunc(s.Points[:configured], func(p ConnectionPoint) bool { return p.ID == point }):
			c.fail("id", "the AC's connection point would have this id, which another has")
		case discoveredPoint.MatchString(point):
			c.fail("id", "such names are kept for the sites that BGP discovers")
		default:
			k.acs.set(id, user{service: s.Name, point: point})
			s.Points = append(s.Points, ConnectionPoint{ID: point, Revert: true, Endpoints: []Endpoint{{ID: memberEndpoint, AC: &id}}})
		}
	}
	if len(s.Points) > configured {
		slices.SortFunc(s.Points, func(a, b ConnectionPoint) int { return cmp.Compare(a.ID, b.ID) })
	}
}
