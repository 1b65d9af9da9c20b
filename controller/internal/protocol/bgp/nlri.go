package bgp

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// MaxTargets is the most route targets that a route may carry.
const MaxTargets = 256

// Only its length tells what an NLRI of this family is (RFC 6074, 7).
const (
	autoDiscoveryLength = 12
	blockLength         = 17 // TLVs may follow (RFC 6624, 3)
	blockNameLength     = 12 // the RD, the VE id and the offset
)

// Extended communities.
const (
	subtypeRouteTarget = 0x02
	subtypeVPLSID      = 0x0a
	typeLayer2Info     = 0x800a
)

const bottomOfStack = 1

var errUnknownNLRI = errors.New("it is neither a label block nor an auto-discovery route")

// splitVPLS needs only the lengths, so it takes NLRI of every kind.
func splitVPLS(s string, addPaths bool) ([]item, error) {
	var list []item
	for s != "" {
		var i item
		if addPaths && len(s) >= 4 {
			i.addPathID, s = uint32At(s), s[4:]
		}
		if len(s) < 2 || len(s) < 2+int(uint16At(s)) {
			if s != "" && s[0] == 8*autoDiscoveryLength {
				return nil, errors.New("an NLRI seems to give its length in one byte, as bits: set the neighbour to send two bytes")
			}
			return nil, errors.New("an NLRI runs past its attribute")
		}
		i.nlri = s[2:][:uint16At(s)]
		list, s = append(list, i), s[2+len(i.nlri):]
	}
	return list, nil
}

// prefix is the part of an NLRI that names a route.
type prefix struct {
	name  string
	block bool
}

func prefixOf(nlri string) prefix {
	if len(nlri) >= blockLength {
		return prefix{nlri[:blockNameLength], true}
	}
	return prefix{nlri, false}
}

// blockOf returns the zero Block for an NLRI of another kind.
func blockOf(nlri string) Block {
	if len(nlri) < blockLength {
		return Block{}
	}
	return Block{Offset: VEID(uint16At(nlri[10:])), Size: uint16At(nlri[12:]), Base: mpls.Label(uint32At(nlri[13:])>>4) & mpls.MaxLabel}
}

func (n NLRI) encode() string {
	b := append(make([]byte, 0, blockLength), n.RD[:]...)
	if n.AutoDiscovery() {
		return string(append(b, n.PE.AsSlice()...))
	}
	for _, v := range []uint16{uint16(n.VEID), uint16(n.Offset), n.Size} {
		b = be.AppendUint16(b, v)
	}
	return string(append(b, byte(n.Base>>12), byte(n.Base>>4), byte(n.Base<<4)|bottomOfStack))
}

func (r Route) attributes() *attributes {
	var extended []byte
	for _, rt := range r.Targets {
		extended = append(extended, rt[:]...)
	}
	a := &attributes{nextHop: string(r.NextHop.AsSlice()), localPref: r.Preference}
	if r.AutoDiscovery() {
		extended = append(extended, r.VPLSID[:]...)
	} else {
		extended = append(be.AppendUint16(extended, typeLayer2Info), r.Layer2.Encapsulation, byte(r.Layer2.Flags))
		extended = append(be.AppendUint16(extended, r.Layer2.MTU), 0, 0)
		// A reflector may pack routes with equal attributes into one update, which some
		// peers reject for VPLS. This keeps a site's blocks apart, and cannot sway a
		// path selection, which is among routes of one offset.
		a.med, a.hasMED = uint32(r.Offset), true
	}
	a.extended = string(extended)
	return a
}

func (a *attributes) targets() iter.Seq[RouteTarget] {
	return func(yield func(RouteTarget) bool) {
		for c := range pieces(a.extended, 8) {
			if c[0] <= formAS4 && c[1] == subtypeRouteTarget && !yield(RouteTarget([]byte(c))) {
				return
			}
		}
	}
}

// decodeRoute returns what it can read, and why a service cannot use the route.
func decodeRoute(nlri string, a *attributes) (Route, error) {
	r := Route{Preference: a.localPref}
	copy(r.RD[:], nlri)
	r.NextHop, _ = netip.AddrFromSlice([]byte(a.nextHop))
	r.NextHop = r.NextHop.Unmap()
	for rt := range a.targets() {
		r.Targets = append(r.Targets, rt)
	}
	for c := range pieces(a.extended, 8) {
		if uint16At(c) == typeLayer2Info {
			r.Layer2 = Layer2Info{Encapsulation: c[2], Flags: ControlFlags(c[3]), MTU: uint16At(c[4:])}
		} else if c[0] <= formIPv4 && c[1] == subtypeVPLSID {
			r.VPLSID = VPLSID([]byte(c))
		}
	}
	switch {
	case len(nlri) == autoDiscoveryLength:
		r.PE = netip.AddrFrom4([4]byte([]byte(nlri[8:])))
	case len(nlri) >= blockLength:
		r.VEID, r.Block = VEID(uint16At(nlri[8:])), blockOf(nlri)
	default:
		return r, errUnknownNLRI
	}
	return r, r.check()
}

// check lets an empty block pass: such a route stands in an election only.
func (r Route) check() error {
	switch {
	case r.VEID == 0 && !r.AutoDiscovery():
		return errors.New("its VE id is zero")
	case !r.NextHop.Is4() || r.NextHop.IsUnspecified() || r.NextHop.IsMulticast():
		return fmt.Errorf("its next hop %v is not an IPv4 host", r.NextHop)
	case r.Size > 0 && (r.Base < mpls.MinLabel || r.Base+mpls.Label(r.Size)-1 > mpls.MaxLabel):
		return fmt.Errorf("its %d labels from %d are not all within %d to %d", r.Size, r.Base, mpls.MinLabel, mpls.MaxLabel)
	case len(r.Targets) > MaxTargets:
		return fmt.Errorf("it has more than %d route targets", MaxTargets)
	}
	return nil
}
