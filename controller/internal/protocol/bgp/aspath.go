package bgp

import (
	"math"
	"slices"
)

// Segment types of RFC 4271, 4.3 and RFC 5065, 3.
const (
	asSet = iota + 1
	asSequence
	asConfedSequence
	asConfedSet
)

type segment struct {
	kind uint8
	ases []uint32
}

// asPath is an AS_PATH or AS4_PATH.
type asPath []segment

// decodeASPath fails on what RFC 7606, 7.2 and RFC 7607 call malformed.
func decodeASPath(s string, fourOctets bool) (path asPath, ok bool) {
	width := 2
	if fourOctets {
		width = 4
	}
	for s != "" {
		if len(s) < 2 || s[0] < asSet || s[0] > asConfedSet || s[1] == 0 || len(s) < 2+width*int(s[1]) {
			return nil, false
		}
		seg := segment{s[0], make([]uint32, s[1])}
		s = s[2:]
		for i := range seg.ases {
			if seg.ases[i] = uint32(uint16At(s)); fourOctets {
				seg.ases[i] = uint32At(s)
			}
			s = s[width:]
		}
		path = append(path, seg)
	}
	return path, !path.contains(0)
}

func (p asPath) encode(fourOctets bool) string {
	var b []byte
	for _, seg := range p {
		b = append(b, seg.kind, byte(len(seg.ases)))
		for _, as := range seg.ases {
			if fourOctets {
				b = be.AppendUint32(b, as)
			} else {
				b = be.AppendUint16(b, twoOctetAS(as))
			}
		}
	}
	return string(b)
}

func (p asPath) contains(as uint32) bool {
	return slices.ContainsFunc(p, func(s segment) bool { return slices.Contains(s.ases, as) })
}

func (p asPath) needsFourOctets() bool {
	return slices.ContainsFunc(p, func(s segment) bool { return slices.Max(s.ases) > math.MaxUint16 })
}

func (s segment) confederation() bool { return s.kind >= asConfedSequence }

// length counts as RFC 4271, 9.1.2.2 does.
func (p asPath) length() (n int) {
	for _, seg := range p {
		switch seg.kind {
		case asSequence:
			n += len(seg.ases)
		case asSet:
			n++
		}
	}
	return n
}

// neighborAS returns the AS that the route came from, or zero for our own.
func (p asPath) neighborAS() uint32 {
	if len(p) == 0 || p[0].kind != asSequence {
		return 0
	}
	return p[0].ases[0]
}

// leaving returns the path for an external neighbour (RFC 4271, 5.1.2).
func (p asPath) leaving(as uint32) asPath {
	p = slices.DeleteFunc(slices.Clone(p), segment.confederation)
	if len(p) > 0 && p[0].kind == asSequence && len(p[0].ases) < math.MaxUint8 {
		p[0].ases = slices.Concat([]uint32{as}, p[0].ases)
		return p
	}
	return slices.Insert(p, 0, segment{asSequence, []uint32{as}})
}

// merged restores the numbers that a two-octet speaker could not hold (RFC 6793, 4.2.3).
func (p asPath) merged(as4 asPath) asPath {
	missing := p.length() - as4.length()
	if missing < 0 {
		return p
	}
	var head asPath
	for _, seg := range p {
		if missing == 0 && !seg.confederation() {
			break
		}
		if seg.kind == asSequence {
			seg.ases = seg.ases[:min(missing, len(seg.ases))]
		}
		head = append(head, seg)
		missing -= asPath{seg}.length()
	}
	return append(head, slices.DeleteFunc(as4, segment.confederation)...)
}
