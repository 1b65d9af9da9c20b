package bgp

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"net/netip"
	"slices"
)

// Attribute flags (RFC 4271, 4.3).
const (
	optional       = 0x80
	transitive     = 0x40
	partial        = 0x20
	extendedLength = 0x10
)

type attributeType uint8

const (
	attrOrigin          attributeType = 1
	attrASPath          attributeType = 2
	attrNextHop         attributeType = 3
	attrMED             attributeType = 4
	attrLocalPref       attributeType = 5
	attrAtomicAggregate attributeType = 6
	attrAggregator      attributeType = 7
	attrCommunities     attributeType = 8
	attrOriginatorID    attributeType = 9
	attrClusterList     attributeType = 10
	attrReach           attributeType = 14
	attrUnreach         attributeType = 15
	attrExtended        attributeType = 16
	attrAS4Path         attributeType = 17
	attrAS4Aggregator   attributeType = 18
	attrIPv6Extended    attributeType = 25
	attrLarge           attributeType = 32
)

// syntax is what RFC 7606, 7 demands of an attribute. Its length is a multiple
// of unit other than zero, and exactly that if single is set.
type syntax struct {
	name     string
	flags    byte
	unit     int // zero allows any length
	single   bool
	internal bool // it is discarded from an external neighbour
}

var syntaxes = [math.MaxUint8 + 1]*syntax{
	attrOrigin:       {name: "ORIGIN", flags: transitive, unit: 1, single: true},
	attrASPath:       {name: "AS_PATH", flags: transitive},
	attrMED:          {name: "MULTI_EXIT_DISC", flags: optional, unit: 4, single: true},
	attrLocalPref:    {name: "LOCAL_PREF", flags: transitive, unit: 4, single: true, internal: true},
	attrCommunities:  {name: "COMMUNITIES", flags: optional | transitive, unit: 4},
	attrOriginatorID: {name: "ORIGINATOR_ID", flags: optional, unit: 4, single: true, internal: true},
	attrClusterList:  {name: "CLUSTER_LIST", flags: optional, unit: 4, internal: true},
	attrReach:        {name: "MP_REACH_NLRI", flags: optional},
	attrUnreach:      {name: "MP_UNREACH_NLRI", flags: optional},
	attrExtended:     {name: "EXTENDED_COMMUNITIES", flags: optional | transitive, unit: 8},
	attrIPv6Extended: {name: "IPv6 extended communities", flags: optional | transitive, unit: 20},
	attrLarge:        {name: "LARGE_COMMUNITY", flags: optional | transitive, unit: 12},
}

const (
	originIncomplete = 2
	defaultLocalPref = 100

	// The communities of RFC 1997.
	noExport          = 0xffffff01
	noAdvertise       = 0xffffff02
	noExportSubconfed = 0xffffff03

	nonTransitiveCommunity = 0x40 // RFC 4360, 2
)

// attributes are those of an update, shared by its routes and never changed.
type attributes struct {
	nextHop     string
	asPath      string // with four-octet numbers
	extended    string // the extended communities
	clusterList string
	passed      string // whole attributes that we only pass on

	originator            uint32 // zero if there is none
	localPref, med        uint32
	origin                uint8
	hasMED                bool
	noExport, noAdvertise bool
}

// attribute is one as it came.
type attribute struct {
	flags byte
	kind  attributeType
	value string
}

func cutAttribute(s string) (a attribute, rest string, ok bool) {
	if len(s) < 3 {
		return a, "", false
	}
	start, length := 3, int(s[2])
	if s[0]&extendedLength != 0 {
		if start = 4; len(s) < start {
			return a, "", false
		}
		length = int(uint16At(s[2:]))
	}
	if len(s) < start+length {
		return a, "", false
	}
	return attribute{s[0], attributeType(s[1]), s[start:][:length]}, s[start+length:], true
}

func appendAttribute[V string | []byte](b []byte, flags byte, kind attributeType, value V) []byte {
	if flags &= optional | transitive | partial; len(value) > math.MaxUint8 {
		return append(be.AppendUint16(append(b, flags|extendedLength, byte(kind)), uint16(len(value))), value...)
	}
	return append(append(b, flags, byte(kind), byte(len(value))), value...)
}

// add takes in one attribute. An error calls for treat-as-withdraw (RFC 7606, 2).
func (a *attributes) add(in attribute, from dialect) error {
	v, rule := in.value, syntaxes[in.kind]
	switch {
	case rule == nil:
		return a.addForeign(in)
	case rule.internal && from.external:
		return nil
	case in.flags&(optional|transitive) != rule.flags:
		return fmt.Errorf("%s has the flags %#02x", rule.name, in.flags)
	case rule.unit > 0 && (v == "" || len(v)%rule.unit != 0 || rule.single && len(v) != rule.unit):
		return fmt.Errorf("%s has %d bytes", rule.name, len(v))
	}
	switch in.kind {
	case attrOrigin:
		if a.origin = v[0]; a.origin > originIncomplete {
			return fmt.Errorf("ORIGIN is %d", a.origin)
		}
	case attrASPath:
		path, ok := decodeASPath(v, from.fourOctetAS)
		if !ok || from.external && slices.ContainsFunc(path, segment.confederation) {
			return errors.New("AS_PATH is malformed")
		}
		a.asPath = path.encode(true)
	case attrMED:
		a.med, a.hasMED = uint32At(v), true
	case attrLocalPref:
		a.localPref = uint32At(v)
	case attrOriginatorID:
		a.originator = uint32At(v)
	case attrClusterList:
		a.clusterList = v
	case attrExtended:
		a.extended = v
	case attrCommunities:
		for c := range pieces(v, 4) {
			a.noAdvertise = a.noAdvertise || uint32At(c) == noAdvertise
			a.noExport = a.noExport || uint32At(c) == noExport || uint32At(c) == noExportSubconfed
		}
		a.pass(in)
	case attrIPv6Extended, attrLarge:
		a.pass(in)
	}
	return nil
}

// addForeign takes in an attribute that means nothing to a VPLS route (RFC 4271, 5).
func (a *attributes) addForeign(in attribute) error {
	switch in.kind {
	case attrNextHop, attrAtomicAggregate, attrAggregator, attrAS4Aggregator, attrAS4Path:
		return nil
	}
	if in.flags&optional == 0 {
		return fmt.Errorf("attribute %d is marked well-known, and is not", in.kind)
	}
	if in.flags&transitive != 0 {
		in.flags |= partial
		a.pass(in)
	}
	return nil
}

func (a *attributes) pass(in attribute) {
	a.passed += string(appendAttribute(nil, in.flags, in.kind, in.value))
}

// pieces cuts s, whose length is a multiple of size.
func pieces(s string, size int) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := s; rest != "" && yield(rest[:size]); {
			rest = rest[size:]
		}
	}
}

func (a *attributes) path() asPath {
	path, _ := decodeASPath(a.asPath, true) // we wrote it
	return path
}

// leaving returns a for an external neighbour. The next hop stays, since the labels are its own.
func (a attributes) leaving(as uint32) attributes {
	a.asPath, a.originator, a.clusterList = a.path().leaving(as).encode(true), 0, ""
	var kept []byte
	for c := range pieces(a.extended, 8) {
		if c[0]&nonTransitiveCommunity == 0 {
			kept = append(kept, c...)
		}
	}
	a.extended = string(kept)
	return a
}

// reflected follows RFC 4456, 8.
func (a attributes) reflected(from, cluster netip.Addr) attributes {
	a.originator = cmp.Or(a.originator, be.Uint32(from.AsSlice()))
	a.clusterList = string(cluster.AsSlice()) + a.clusterList
	return a
}

// appendTo writes all but the next hop.
func (a *attributes) appendTo(b []byte, to dialect) []byte {
	number := func(kind attributeType, v uint32) {
		b = be.AppendUint32(append(b, syntaxes[kind].flags, byte(kind), 4), v)
	}
	list := func(kind attributeType, v string) {
		if v != "" {
			b = appendAttribute(b, syntaxes[kind].flags, kind, v)
		}
	}
	path := a.path()
	b = append(b, transitive, byte(attrOrigin), 1, a.origin)
	b = appendAttribute(b, transitive, attrASPath, path.encode(to.fourOctetAS))
	if a.hasMED {
		number(attrMED, a.med)
	}
	if !to.external {
		number(attrLocalPref, a.localPref)
	}
	if a.originator != 0 {
		number(attrOriginatorID, a.originator)
	}
	list(attrClusterList, a.clusterList)
	list(attrExtended, a.extended)
	if !to.fourOctetAS && path.needsFourOctets() {
		b = appendAttribute(b, optional|transitive, attrAS4Path, slices.DeleteFunc(path, segment.confederation).encode(true))
	}
	return append(b, a.passed...)
}
