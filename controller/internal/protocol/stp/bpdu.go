package stp

import (
	"bytes"
	"crypto/hmac"
	"crypto/md5"
	"encoding/binary"
	"errors"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// The layout of BPDUs is clause 14 of IEEE 802.1Q. gopacket knows only the
// configuration BPDU of 802.1D, so this codec is our own.
const (
	tcnLength    = 4
	configLength = 35
	rstLength    = 36
	mstLength    = 102
	mstiLength   = 16
	// version3Start is where the bytes begin that an MST BPDU's own length counts.
	version3Start = 38

	typeConfig, typeRapid, typeTCN = 0x00, 0x02, 0x80
	versionRSTP, versionMSTP       = 2, 3

	minFrame  = 60
	maxLength = 1500 // a greater value is an EtherType
	timeUnit  = time.Second / 256
)

var (
	groupAddress = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0}
	llcHeader    = []byte{0x42, 0x42, 0x03}
	digestKey    = []byte{0x13, 0xac, 0x06, 0xa6, 0x2e, 0x47, 0xfd, 0x51, 0xf9, 0x5d, 0x2b, 0xa2, 0x43, 0xcd, 0x03, 0x46}
	be           = binary.BigEndian

	errNotBPDU   = errors.New("the frame is not a BPDU")
	errTruncated = errors.New("the BPDU is too short for its type")
	errExpired   = errors.New("the BPDU is as old as its max age")
)

type kind uint8

const (
	configBPDU kind = iota
	tcnBPDU
	rstBPDU
	mstBPDU
)

type flags uint8

const (
	flagTC flags = 1 << iota
	flagProposal
	flagAlternate // or backup. With neither this nor flagRoot, the role is master.
	flagRoot
	flagLearning
	flagForwarding
	flagAgreement
	flagTCAck

	flagDesignated = flagAlternate | flagRoot
	roleFlags      = flagDesignated
	flagMaster     = flagTCAck // in an MSTI's message
)

func (f flags) has(flag flags) bool { return f&flag != 0 }

// times are the root's timers, and how far they have come. An MSTI has only hops.
type times struct {
	messageAge, maxAge, hello, forwardDelay time.Duration
	hops                                    uint8
}

// message is what a BPDU says of one tree.
type message struct {
	flags  flags
	vector vector
	times  times
}

// regionID is the MST configuration identifier. Bridges are in one region if theirs are equal.
type regionID struct {
	format   uint8
	name     [32]byte
	revision uint16
	digest   [md5.Size]byte
}

func newRegionID(r intent.Region) regionID {
	if r.Instances == nil {
		return regionID{}
	}
	table := make([]byte, 2<<12)
	for vlan, instance := range r.Instances {
		be.PutUint16(table[2*vlan:], uint16(instance))
	}
	mac := hmac.New(md5.New, digestKey)
	mac.Write(table)
	id := regionID{revision: r.Revision, digest: [md5.Size]byte(mac.Sum(nil))}
	copy(id.name[:], r.Name)
	return id
}

type bpdu struct {
	kind   kind
	cist   message
	region regionID
	mstis  []message
}

func (b *bpdu) rapid() bool { return b.kind >= rstBPDU }

// decode reads an Ethernet frame. Some switches give their BPDUs a priority tag.
func decode(frame []byte) (*bpdu, error) {
	if len(frame) < 18 || ether.MAC(frame) != groupAddress {
		return nil, errNotBPDU
	}
	rest := frame[12:]
	if tpid := ether.TPID(be.Uint16(rest)); (tpid == ether.TPID8100 || tpid == ether.TPID88A8) && be.Uint16(rest[2:])&0x0fff == 0 {
		rest = rest[4:]
	}
	length, rest := int(be.Uint16(rest)), rest[2:]
	if length > maxLength {
		return nil, errNotBPDU
	}
	if length > len(rest) {
		return nil, errTruncated
	}
	body, ok := bytes.CutPrefix(rest[:length], llcHeader)
	if !ok || len(body) < tcnLength || be.Uint16(body) != 0 {
		return nil, errNotBPDU
	}
	return decodeBody(body)
}

func decodeBody(body []byte) (*bpdu, error) {
	b, least := &bpdu{kind: configBPDU}, configLength
	switch version, kind := body[2], body[3]; {
	case kind == typeTCN:
		return &bpdu{kind: tcnBPDU}, nil
	case kind == typeRapid && version == versionRSTP:
		b.kind, least = rstBPDU, rstLength
	case kind == typeRapid && version > versionRSTP:
		b.kind = rstBPDU
	case kind != typeConfig:
		return nil, errNotBPDU
	}
	if len(body) < least {
		return nil, errTruncated
	}
	bridgeAt := func(i int) BridgeID { return BridgeID(be.Uint64(body[i:])) }
	timeAt := func(i int) time.Duration { return time.Duration(be.Uint16(body[i:])) * timeUnit }
	b.cist = message{
		flags: flags(body[4]),
		vector: vector{
			root: bridgeAt(5), externalCost: be.Uint32(body[13:]), regionalRoot: bridgeAt(17),
			bridge: bridgeAt(17), port: PortID(be.Uint16(body[25:])),
		},
		times: times{messageAge: timeAt(27), maxAge: timeAt(29), hello: timeAt(31), forwardDelay: timeAt(33)},
	}
	switch {
	case b.kind == configBPDU:
		if b.cist.times.messageAge >= b.cist.times.maxAge {
			return nil, errExpired
		}
		b.cist.flags = b.cist.flags&(flagTC|flagTCAck) | flagDesignated
	case body[2] >= versionMSTP:
		b.decodeMST(body)
	}
	return b, nil
}

// decodeMST leaves b an RST BPDU if the rest is not well formed, as the standard asks.
func (b *bpdu) decodeMST(body []byte) {
	if len(body) < mstLength || body[configLength] != 0 {
		return
	}
	extra := version3Start + int(be.Uint16(body[rstLength:])) - mstLength
	if extra < 0 || extra%mstiLength != 0 || extra > intent.MaxInstances*mstiLength || mstLength+extra > len(body) {
		return
	}
	b.kind = mstBPDU
	b.region = regionID{format: body[38], name: [32]byte(body[39:]), revision: be.Uint16(body[71:]), digest: [md5.Size]byte(body[73:])}
	cist := &b.cist.vector
	cist.internalCost, cist.bridge, b.cist.times.hops = be.Uint32(body[89:]), BridgeID(be.Uint64(body[93:])), body[101]
	for m := body[mstLength : mstLength+extra]; len(m) > 0; m = m[mstiLength:] {
		root := BridgeID(be.Uint64(m[1:]))
		b.mstis = append(b.mstis, message{flags: flags(m[0]), times: times{hops: m[15]}, vector: vector{
			regionalRoot: root, internalCost: be.Uint32(m[9:]),
			bridge: newBridgeID(uint16(m[13]&0xf0)<<8, root.instance(), cist.bridge.Address()),
			port:   newPortID(m[14]&0xf0, cist.port.Number()),
		}})
	}
}

// encode returns an Ethernet frame.
func (b *bpdu) encode(source ether.MAC) []byte {
	body := b.encodeBody()
	frame := make([]byte, 0, minFrame+len(body))
	frame = append(append(frame, groupAddress[:]...), source[:]...)
	frame = be.AppendUint16(frame, uint16(len(llcHeader)+len(body)))
	frame = append(append(frame, llcHeader...), body...)
	return frame[:max(len(frame), minFrame)]
}

func (b *bpdu) encodeBody() []byte {
	v, t := b.cist.vector, b.cist.times
	var out []byte
	switch b.kind {
	case tcnBPDU:
		return []byte{0, 0, 0, typeTCN}
	case configBPDU:
		out = []byte{0, 0, 0, typeConfig, byte(b.cist.flags & (flagTC | flagTCAck))}
	case rstBPDU:
		out = []byte{0, 0, versionRSTP, typeRapid, byte(b.cist.flags)}
	case mstBPDU:
		out = []byte{0, 0, versionMSTP, typeRapid, byte(b.cist.flags)}
	}
	out = be.AppendUint32(be.AppendUint64(out, uint64(v.root)), v.externalCost)
	out = be.AppendUint16(be.AppendUint64(out, uint64(v.regionalRoot)), uint16(v.port))
	for _, d := range []time.Duration{t.messageAge, t.maxAge, t.hello, t.forwardDelay} {
		out = be.AppendUint16(out, uint16(d/timeUnit))
	}
	if b.rapid() {
		out = append(out, 0) // the length of what version 1 adds
	}
	if b.kind != mstBPDU {
		return out
	}
	out = be.AppendUint16(out, uint16(mstLength-version3Start+mstiLength*len(b.mstis)))
	out = append(append(out, b.region.format), b.region.name[:]...)
	out = append(be.AppendUint16(out, b.region.revision), b.region.digest[:]...)
	out = append(be.AppendUint64(be.AppendUint32(out, v.internalCost), uint64(v.bridge)), t.hops)
	for _, m := range b.mstis {
		out = be.AppendUint64(append(out, byte(m.flags)), uint64(m.vector.regionalRoot))
		out = be.AppendUint32(out, m.vector.internalCost)
		out = append(out, byte(m.vector.bridge.Priority()>>8), m.vector.port.Priority(), m.times.hops)
	}
	return out
}
