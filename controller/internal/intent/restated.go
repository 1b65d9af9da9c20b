package intent

import (
	"slices"
	"strings"
)

// fact is something that a PE does anyway. The leaves that describe it are
// accepted at the values that say so, since ordinary configurations carry them.
type fact struct {
	why    string
	values []string
	// paths may pass through every entry of a list, as in "list/*/leaf".
	paths []string
}

var (
	isTrue  = []string{"true"}
	isFalse = []string{"false"}
)

func is(why string, values []string, paths ...string) fact { return fact{why, values, paths} }

var interfaceFacts = []fact{
	is("a port cannot be looped back", []string{"NONE"}, "config/loopback-mode"),
	is("the PE never forces a link's speed", isTrue, "ethernet/config/auto-negotiate"),
	is("the PE never forces a link's speed", isFalse, "ethernet/config/standalone-link-training"),
	is("the PE never forces a link to half duplex", []string{"FULL"}, "ethernet/config/duplex-mode"),
	is("the pipeline neither sends nor obeys PAUSE frames", isFalse, "ethernet/config/enable-flow-control"),
	is("flaps are damped by hold-time alone", []string{"0"},
		"penalty-based-aied/config/max-suppress-time", "penalty-based-aied/config/decay-half-life",
		"penalty-based-aied/config/suppress-threshold", "penalty-based-aied/config/reuse-threshold",
		"penalty-based-aied/config/flap-penalty"),
}

var subinterfaceFacts = []fact{
	is("addresses are configured, never leased", isFalse, "ipv4/config/dhcp-client", "ipv6/config/dhcp-client"),
	is("the PE answers ARP for its own addresses alone", []string{"DISABLE"}, "ipv4/proxy-arp/config/mode"),
	is("the pipeline does not check source addresses", isFalse, "ipv4/urpf/config/enabled"),
}

// routedFacts hold for core ports and loopbacks. A customer's subinterface has
// no address, so there these leaves mean the same at either value.
var routedFacts = []fact{
	is("to turn IPv4 off, disable the subinterface", isTrue, "ipv4/config/enabled"),
	is("IPv6 is not supported", isFalse, "ipv6/config/enabled"),
	is("an interface's addresses have no ranks", []string{"PRIMARY"}, "ipv4/addresses/address/*/config/type"),
}

var noPinning = is("a MAC is pinned by a static entry in fdb/mac-table", isFalse, memberList+"/*/config/mac-pinning")

var serviceFacts = []fact{
	noPinning,
	is("a service bridges frames", []string{"L2_ETHERNET"}, memberList+"/*/config/associated-address-families"),
}

var routerFacts = []fact{
	noPinning,
	is("the default instance does not bridge", []string{"IPV4", "MPLS"}, memberList+"/*/config/associated-address-families"),
	is("no other protocol's routes are in the default instance", []string{"DIRECTLY_CONNECTED", "STATIC"}, "tables/table/*/protocol"),
	is("the routing tables are IPv4's", []string{"IPV4"}, "tables/table/*/address-family"),
	is("labels follow the pipe model of RFC 3443", isFalse, "mpls/global/config/ttl-propagation"),
	is("a next hop must be on a core port's subnet", isFalse, protocolList+"/*/static-routes/static/*/next-hops/next-hop/*/config/recurse"),
}

// restates reports each leaf that contradicts one of the facts.
func (c *cursor) restates(facts []fact) {
	for _, f := range facts {
		c.only(f.why, f.values, f.paths...)
	}
}

// only reports each of the paths that was written with any other value.
func (c *cursor) only(why string, values []string, paths ...string) {
	for _, path := range paths {
		if list, below, ok := strings.Cut(path, "/*/"); ok {
			for entry := range c.each(list) {
				entry.only(why, values, below)
			}
			continue
		}
		for _, v := range c.find(path).Values() {
			if !slices.Contains(values, v.String()) {
				c.fail(path, "is %s, but can only be %s: %s", v, strings.Join(values, " or "), why)
			}
		}
	}
}
