package membership

import (
	"net"
	"net/netip"
	"time"
)

// Version is counted as IGMP counts it.
type Version uint8

// The versions.
const (
	V1 Version = 1 + iota // IGMPv1
	V2                    // IGMPv2 or MLDv1
	V3                    // IGMPv3 or MLDv2
)

// Message is a query or a report. Both are nil for a type that we do not know.
type Message struct {
	Query  *Query
	Report *Report
}

// Query asks for the listeners of one group, or of all if Group is the zero Addr.
type Query struct {
	Version     Version
	Group       netip.Addr
	Sources     []netip.Addr
	MaxResponse time.Duration
	// Suppress, Robustness and Interval are zero before V3.
	Suppress   bool
	Robustness int
	Interval   time.Duration
}

// Report is what a host says of its groups. Before V3 it has one record: IsExclude
// for a join, and ToInclude for a leave (RFC 3376, 7.3.2).
type Report struct {
	Version Version
	Records []Record
}

// Record is RFC 3376, 4.2.4.
type Record struct {
	Type    RecordType
	Group   netip.Addr
	Sources []netip.Addr
}

// RecordType has the same numbers in IGMP and MLD.
type RecordType uint8

// The record types.
const (
	IsInclude RecordType = 1 + iota
	IsExclude
	ToInclude
	ToExclude
	Allow
	Block
)

// Address converts a decoder's address. All zeros become the zero Addr.
func Address(ip net.IP) netip.Addr {
	if addr, _ := netip.AddrFromSlice(ip); !addr.IsUnspecified() {
		return addr
	}
	return netip.Addr{}
}

// Addresses is Address for each.
func Addresses(ips []net.IP) (addrs []netip.Addr) {
	for _, ip := range ips {
		addrs = append(addrs, Address(ip))
	}
	return addrs
}
