package intent

import (
	"cmp"
	"math"
	"regexp"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// These leaves are on each LOCAL endpoint, and again under bgp-vpls.
const (
	siteID      = "site-id"
	blockOffset = "site-label-block-offset"
	blockSize   = "site-label-block-size"
)

const (
	defaultBlockOffset = 1
	defaultBlockSize   = 8
	maxBlockSize       = 1024
	maxRouteTargets    = 256 // that one UPDATE carries
)

// These match the ids of the points that BGP adds to a service of either kind.
var (
	discoveredPoint = regexp.MustCompile(`^site-[0-9]+$`)
	memberPoint     = regexp.MustCompile(`^pe-[0-9]+(\.[0-9]+){3}$`)
)

// readSite returns nil for a service that has no leaf of BGP VPLS.
func (k *check) readSite(c *cursor, s *Service) *BGPSite {
	const rd = "config/route-distinguisher"
	config := c.in("bgp-vpls/config")
	var places []*cursor
	if c.sets("bgp-vpls/config") {
		places = append(places, config)
	}
	for point := range c.each(pointList) {
		for e := range point.each(endpointList) {
			if local := e.in("local/config"); local.has(siteID) || local.has(blockOffset) || local.has(blockSize) {
				places = append(places, local)
			}
		}
	}
	discovery := c.sets("bgp-discovery/config")
	if places == nil && !discovery && !c.has(rd) && !c.has("inter-instance-policies") {
		return nil
	}

	policy := c.in("inter-instance-policies/import-export-policy/config")
	site := &BGPSite{
		Import:      readRouteTargets(policy, "import-route-target"),
		Export:      readRouteTargets(policy, "export-route-target"),
		ControlWord: c.flag("encapsulation/config/control-word"),
	}
	reserved := discoveredPoint
	if discovery {
		reserved = memberPoint
		k.readDiscovery(c.in("bgp-discovery/config"), s, site)
		for _, place := range places {
			place.fail("", "is for PWs that BGP signals, and with a vpls-id LDP does")
		}
	} else {
		readBlocks(config, places, site)
	}

	var err error
	if site.RD, err = parseRD(c.text(rd)); !c.has(rd) {
		c.fail(rd, "is required for BGP VPLS")
	} else if err != nil {
		c.fail(rd, "%v", err)
	} else if other, taken := k.rds.claim(site.RD, s.Name); taken {
		c.fail(rd, "%s is already that of %q", c.text(rd), other)
	}
	if k.router.BGP == nil {
		c.fail(rd, "BGP VPLS needs the protocol BGP in the default instance")
	}
	for point := range c.each(pointList) {
		if reserved.MatchString(point.text("connection-point-id")) {
			point.fail("connection-point-id", "such names are kept for the sites that BGP discovers")
		}
	}
	for member := range c.each(memberList) {
		if discovery && memberPoint.MatchString(member.text("id")) {
			member.fail("id", "such names are kept for the sites that BGP discovers")
		}
	}
	return site
}

// readBlocks reads what RFC 4761 needs.
func readBlocks(config *cursor, places []*cursor, site *BGPSite) {
	site.VEID = agreed(places, siteID, math.MaxUint16)
	site.BlockOffset = cmp.Or(agreed(places, blockOffset, math.MaxUint16), defaultBlockOffset)
	site.BlockSize = cmp.Or(agreed(places, blockSize, maxBlockSize), defaultBlockSize)
	site.Preference = uint16(config.number("preference"))
	site.FlowLabel, site.Group = readFlowLabel(config), fib.SplitHorizonGroup(config.number("split-horizon-group"))
	if !slices.ContainsFunc(places, func(p *cursor) bool { return p.has(siteID) }) {
		config.fail(siteID, "BGP VPLS needs a site id, here or on a LOCAL endpoint; or give bgp-discovery a vpls-id, for LDP to signal")
	}
	if int(site.BlockOffset)+int(site.BlockSize) > 1<<16 {
		config.fail(blockOffset, "a block of %d at %d runs past the last VE id", site.BlockSize, site.BlockOffset)
	}
}

// readDiscovery reads what RFC 6074 needs.
func (k *check) readDiscovery(config *cursor, s *Service, site *BGPSite) {
	const id = "vpls-id"
	site.FlowLabel, site.Group = readFlowLabel(config), fib.SplitHorizonGroup(config.number("split-horizon-group"))
	site.Tagged = k.tagged
	if !config.require(id) {
		return
	}
	// No RD has the type of a VPLS id, so one table holds both.
	var err error
	if site.VPLSID, err = parseAGI(config.text(id)); err != nil {
		config.fail(id, "%v", err)
	} else if other, taken := k.rds.claim(site.VPLSID, s.Name); taken {
		config.fail(id, "%s is already that of %q", config.text(id), other)
	}
	if !k.router.LDP.LSRID.IsValid() && !k.ldpFaulty {
		config.fail(id, "needs LDP: set mpls/signaling-protocols/ldp/global/config/lsr-id in the default instance")
	}
}

// agreed returns a leaf that must be the same in every place that has it, and 0 if none has.
func agreed(places []*cursor, leaf string, most uint64) uint16 {
	var first uint64
	for _, c := range places {
		switch n := c.within(leaf, 1, most); {
		case first == 0:
			first = n
		case n != 0 && n != first:
			c.fail(leaf, "is %d here and %d elsewhere, but a service has one site", n, first)
		}
	}
	return uint16(first)
}

func readRouteTargets(c *cursor, path string) [][8]byte {
	values := c.find(path).Values()
	if len(values) == 0 || len(values) > maxRouteTargets {
		c.fail(path, "BGP VPLS needs 1 to %d route targets", maxRouteTargets)
		return nil
	}
	var targets [][8]byte
	for _, v := range values {
		if target, err := parseRouteTarget(v.String()); err != nil {
			c.fail(path, "%v", err)
		} else if !slices.Contains(targets, target) {
			targets = append(targets, target)
		}
	}
	return targets
}
