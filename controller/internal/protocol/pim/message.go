package pim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"
)

// The numbers of RFC 7761, 4.9.
const (
	typeHello     = 0x20 // with the version
	typeJoinPrune = 0x23

	optionHoldtime      = 1
	optionLANPruneDelay = 2
	optionDRPriority    = 19
	optionGenerationID  = 20

	familyIPv4, familyIPv6 = 1, 2
	// withAttributes is the encoding of a source that RFC 5384's attributes follow.
	withAttributes = 1
	lastAttribute  = 0x40

	bidirBit                       = 0x80
	sparseBit, wildcardBit, rptBit = 4, 2, 1
	trackingBit                    = 0x8000

	defaultHelloHoldtime = 105 * time.Second
	forever              = 100 * 365 * 24 * time.Hour
)

var errShort = errors.New("the PIM message is cut short")

// Message is a hello or a join/prune. Both are nil for the types that snooping ignores.
type Message struct {
	Hello     *Hello
	JoinPrune *JoinPrune
}

// Hello has the options that matter to snooping.
type Hello struct {
	Holdtime time.Duration
	// Tracking says that the router can do without join suppression.
	Tracking bool
	// PruneDelay is its propagation delay and its override interval together.
	PruneDelay   time.Duration
	HasPriority  bool
	Priority     uint32
	GenerationID uint32
}

// JoinPrune has a message's (*,G) and (S,G) entries of sparse mode. Those of dense and
// bidirectional mode are left out, and so is (S,G,rpt), as a group is forwarded whole.
type JoinPrune struct {
	Upstream      netip.Addr
	Holdtime      time.Duration
	Joins, Prunes []Entry
}

// Entry is (S,G), or (*,G) if Source is the zero Addr.
type Entry struct {
	Source, Group netip.Addr
}

// Decode reads a message. The caller sees to its checksum.
func Decode(b []byte) (m Message, err error) {
	r := &reader{rest: b}
	switch r.take(4)[0] {
	case typeHello:
		m.Hello = r.hello()
	case typeJoinPrune:
		m.JoinPrune = r.joinPrune()
	}
	if r.err != nil {
		return Message{}, r.err
	}
	return m, nil
}

// reader yields zeros after its first error.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) take(n int) []byte {
	if r.err == nil && n > len(r.rest) {
		r.err = errShort
	}
	if r.err != nil {
		return make([]byte, n)
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) uint8() uint8   { return r.take(1)[0] }
func (r *reader) uint16() uint16 { return binary.BigEndian.Uint16(r.take(2)) }
func (r *reader) uint32() uint32 { return binary.BigEndian.Uint32(r.take(4)) }

func (r *reader) holdtime() time.Duration {
	if seconds := r.uint16(); seconds != math.MaxUint16 {
		return time.Duration(seconds) * time.Second
	}
	return forever
}

func (r *reader) address(family uint8) netip.Addr {
	switch {
	case family == familyIPv4:
		return netip.AddrFrom4([4]byte(r.take(4)))
	case family == familyIPv6:
		return netip.AddrFrom16([16]byte(r.take(16)))
	case r.err == nil:
		r.err = fmt.Errorf("PIM address family %d is unknown", family)
	}
	return netip.Addr{}
}

func (r *reader) hello() *Hello {
	h := &Hello{Holdtime: defaultHelloHoldtime}
	for len(r.rest) > 0 && r.err == nil {
		kind := r.uint16()
		option := &reader{rest: r.take(int(r.uint16()))}
		switch kind {
		case optionHoldtime:
			h.Holdtime = option.holdtime()
		case optionLANPruneDelay:
			propagation, override := option.uint16(), option.uint16()
			h.Tracking = propagation&trackingBit != 0
			h.PruneDelay = (time.Duration(propagation&^trackingBit) + time.Duration(override)) * time.Millisecond
		case optionDRPriority:
			h.HasPriority, h.Priority = true, option.uint32()
		case optionGenerationID:
			h.GenerationID = option.uint32()
		}
		if r.err == nil {
			r.err = option.err
		}
	}
	return h
}

func (r *reader) joinPrune() *JoinPrune {
	m := &JoinPrune{Upstream: r.address(r.take(2)[0])}
	groups := r.take(2)[1]
	m.Holdtime = r.holdtime()
	for ; groups > 0 && r.err == nil; groups-- {
		header := r.take(4)
		family, flags, bits := header[0], header[2], header[3]
		group := r.address(family)
		joined, pruned := r.uint16(), r.uint16()
		joins, prunes := r.entries(group, joined), r.entries(group, pruned)
		if flags&bidirBit == 0 && int(bits) == group.BitLen() {
			m.Joins, m.Prunes = append(m.Joins, joins...), append(m.Prunes, prunes...)
		}
	}
	return m
}

func (r *reader) entries(group netip.Addr, count uint16) (entries []Entry) {
	for ; count > 0 && r.err == nil; count-- {
		header := r.take(4)
		family, encoding, flags := header[0], header[1], header[2]
		source := r.address(family)
		for more := encoding == withAttributes; more && r.err == nil; {
			more = r.uint8()&lastAttribute == 0
			r.take(int(r.uint8()))
		}
		switch flags & (sparseBit | wildcardBit | rptBit) {
		case sparseBit:
			entries = append(entries, Entry{source, group})
		case sparseBit | wildcardBit | rptBit:
			entries = append(entries, Entry{Group: group})
		}
	}
	return entries
}
