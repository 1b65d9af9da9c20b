package intent

import (
	"slices"
	"strconv"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

var bgpFacts = []fact{
	is("routes are not damped", isFalse, "config/route-flap-damping"),
	is("updates are sent at once", []string{"0"}, "timers/config/minimum-advertisement-interval"),
	is("a route that has been through our AS is never used", []string{"0"}, "as-path-options/config/allow-own-as"),
	is("a path's AS numbers are never rewritten", isFalse, "as-path-options/config/replace-peer-as"),
	is("errors are handled as in RFC 7606", isTrue, "error-handling/config/treat-as-withdraw"),
	is("a session's changes are always logged", isTrue, "logging-options/config/log-neighbor-state-changes"),
}

// checkUsualBGP checks the facts that a neighbour or a peer group restates.
func checkUsualBGP(c *cursor, as uint32) {
	c.restates(bgpFacts)
	c.only("every neighbour sees the global AS", []string{strconv.FormatUint(uint64(as), 10)}, "config/local-as")

	const communities = "config/send-community-type"
	has := func(kind string) bool { return slices.Contains(c.find(communities).Values(), yangtree.String(kind)) }
	if c.has(communities) && (has("NONE") || !has("EXTENDED") && !has("BOTH")) {
		c.fail(communities, "must have EXTENDED, and not NONE: route targets are extended communities")
	}
}

func checkUsualNeighbor(s bgpSettings, internal bool) {
	const path = "config/peer-type"
	peerType := "EXTERNAL"
	if internal {
		peerType = "INTERNAL"
	}
	s.of(path).only("it follows from peer-as and our own AS", []string{peerType}, path)
	s.neighbor.only("no other port is dialled", []string{"179"}, "config/neighbor-port")
}
