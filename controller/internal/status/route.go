package status

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Route is the best route to a prefix. It has no next hops when it leaves by no core port.
type Route struct {
	Prefix   netip.Prefix
	NextHops []NextHop
}

// NextHop is one way to a Route's prefix.
type NextHop struct {
	Interface string
	Address   netip.Addr // the zero Addr when the prefix is on the link
	// Label leads to the prefix this way, if Labelled.
	Label    mpls.Label
	Labelled bool
}
