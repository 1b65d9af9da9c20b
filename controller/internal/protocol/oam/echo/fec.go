package echo

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// FEC is an element of a Target FEC Stack: one of the comparable types below.
type FEC interface{ tlv() TLV }

// The sub-types of RFC 8029, 3.2.
const (
	fecLDPPrefix     = 1
	fecL2VPNEndpoint = 8
	fec128Deprecated = 9
	fec128           = 10
	fec129           = 11
	fecGenericPrefix = 14
	fecNil           = 16
	fec128IPv6       = 24
	fec129IPv6       = 25
)

// Prefix is an IPv4 prefix that LDP has given a label or, if Generic, that anything has.
type Prefix struct {
	Prefix  netip.Prefix
	Generic bool
}

func (f Prefix) tlv() TLV {
	t := TLV{fecLDPPrefix, append(f.Prefix.Addr().AsSlice(), byte(f.Prefix.Bits()))}
	if f.Generic {
		t.Type = fecGenericPrefix
	}
	return t
}

// L2VPNEndpoint is a PW of BGP VPLS.
type L2VPNEndpoint struct {
	RD               [8]byte
	Sender, Receiver uint16 // VE ids
	Encapsulation    uint16
}

func (f L2VPNEndpoint) tlv() TLV {
	return TLV{fecL2VPNEndpoint, be.AppendUint16(be.AppendUint16(be.AppendUint16(f.RD[:], f.Sender), f.Receiver), f.Encapsulation)}
}

// FEC128 is a PW with a PW id. Its deprecated form has no Sender.
type FEC128 struct {
	Sender, Remote netip.Addr
	ID             uint32
	Type           ldpwire.PWType
}

func (f FEC128) tlv() TLV {
	v := append(f.Sender.AsSlice(), f.Remote.AsSlice()...)
	t := TLV{fec128, be.AppendUint16(be.AppendUint32(v, f.ID), uint16(f.Type))}
	if !f.Sender.IsValid() {
		t.Type = fec128Deprecated
	}
	return t
}

// FEC129 is a PW with a Generalized PWid.
type FEC129 struct {
	Sender, Remote  netip.Addr
	Type            ldpwire.PWType
	AGI, SAII, TAII ldpwire.AttachmentID
}

func (f FEC129) tlv() TLV {
	v := be.AppendUint16(append(f.Sender.AsSlice(), f.Remote.AsSlice()...), uint16(f.Type))
	for _, id := range []ldpwire.AttachmentID{f.AGI, f.SAII, f.TAII} {
		v = append(append(v, id.Type, byte(len(id.Value))), id.Value...)
	}
	return TLV{fec129, v}
}

// Nil stands for a label that has no FEC. Outermost, it asks that nothing be validated.
type Nil struct{ Label mpls.Label }

func (f Nil) tlv() TLV { return TLV{fecNil, be.AppendUint32(nil, uint32(f.Label)<<12)} }

// Foreign is a FEC that RFC 8029 has, and for which this PE never has a label, such as RSVP's.
type Foreign struct {
	Type  uint16
	Value string // bytes, not text
}

func (f Foreign) tlv() TLV { return TLV{f.Type, []byte(f.Value)} }

func decodeFECs(b []byte) (fecs []FEC, err error) {
	tlvs, err := decodeTLVs(b)
	if err != nil {
		return nil, err
	}
	for _, t := range tlvs {
		if t.Type >= firstOptional {
			continue
		}
		fec, err := decodeFEC(t)
		if err != nil {
			return nil, err
		}
		fecs = append(fecs, fec)
	}
	return fecs, nil
}

var fecLengths = map[uint16]int{fecLDPPrefix: 5, fecGenericPrefix: 5, fecL2VPNEndpoint: 14, fec128Deprecated: 10, fec128: 14, fecNil: 4}

func decodeFEC(t TLV) (FEC, error) {
	v := t.Value
	// Routers differ on whether the length counts the zeros at the end.
	if n, fixed := fecLengths[t.Type]; fixed && (len(v) < n || len(v) > padded(n)) {
		return nil, errLength
	}
	switch t.Type {
	case fecLDPPrefix, fecGenericPrefix:
		prefix, err := addr4(v).Prefix(int(v[4]))
		return Prefix{prefix, t.Type == fecGenericPrefix}, err
	case fecL2VPNEndpoint:
		return L2VPNEndpoint{[8]byte(v), be.Uint16(v[8:]), be.Uint16(v[10:]), be.Uint16(v[12:])}, nil
	case fec128Deprecated:
		return FEC128{Remote: addr4(v), ID: be.Uint32(v[4:]), Type: ldpwire.PWType(be.Uint16(v[8:]))}, nil
	case fec128:
		return FEC128{addr4(v), addr4(v[4:]), be.Uint32(v[8:]), ldpwire.PWType(be.Uint16(v[12:]))}, nil
	case fec129:
		return decodeFEC129(v)
	case fecNil:
		return Nil{mpls.Label(be.Uint32(v) >> 12)}, nil
	}
	if t.Type > 0 && t.Type < fecNil || t.Type == fec128IPv6 || t.Type == fec129IPv6 {
		return Foreign{t.Type, string(v)}, nil
	}
	return nil, errNotUnderstood
}

func decodeFEC129(v []byte) (FEC, error) {
	const fixed = 10
	if len(v) < fixed {
		return nil, errLength
	}
	f := FEC129{Sender: addr4(v), Remote: addr4(v[4:]), Type: ldpwire.PWType(be.Uint16(v[8:]))}
	v = v[fixed:]
	for _, id := range []*ldpwire.AttachmentID{&f.AGI, &f.SAII, &f.TAII} {
		if len(v) < 2 || len(v) < 2+int(v[1]) {
			return nil, errLength
		}
		end := 2 + int(v[1])
		*id, v = ldpwire.AttachmentID{Type: v[0], Value: string(v[2:end])}, v[end:]
	}
	return f, nil
}
