package status

import "net/netip"

// Discovery is what BGP has found for a service that LDP signals (RFC 6074).
type Discovery struct {
	Peers []netip.Addr // in order, each once
	// Refused counts the PEs that are beyond the service's limit.
	Refused int
}
