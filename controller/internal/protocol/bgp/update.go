package bgp

import (
	"cmp"
	"errors"
	"math"
)

// dialect is what a session has agreed about updates in one direction.
type dialect struct {
	external    bool
	fourOctetAS bool
	addPaths    bool // for VPLS
}

// item is one NLRI in an update.
type item struct {
	addPathID uint32 // RFC 7911
	// nlri lacks its length in the VPLS family, and has it in that of RFC 4684.
	nlri string
}

// items are the NLRI of an MP_REACH_NLRI or MP_UNREACH_NLRI. Those of other
// families than ours are not read.
type items struct {
	family family
	list   []item
}

// update is the message of RFC 4271, 4.3.
type update struct {
	reach, unreach items
	attrs          *attributes
	// malformed says why the routes in reach must be taken as withdrawn.
	malformed error
}

// endOfRIB reports whether u is the marker of RFC 4724, 2.
func (u *update) endOfRIB(f family) bool {
	return u.unreach.family == f && len(u.unreach.list) == 0 && u.reach.family == ""
}

// decodeUpdate follows RFC 7606. It ends the session only if it cannot tell which routes are meant.
func decodeUpdate(body string, from dialect) (update, *notification) {
	start := 4 + int(uint16At(body))
	if len(body) < start || len(body) < start+int(uint16At(body[start-2:])) {
		return update{}, refuse(malformedAttributeList, "the update's lengths exceed the message")
	}
	end := start + int(uint16At(body[start-2:]))

	u := update{attrs: &attributes{localPref: defaultLocalPref}}
	var seen [math.MaxUint8 + 1]bool
	var as4Path string
	for rest := body[start:end]; rest != ""; {
		var a attribute
		var ok bool
		if a, rest, ok = cutAttribute(rest); !ok {
			u.malformed = errors.New("an attribute runs past the end of the list")
			break
		}
		switch multiprotocol := a.kind == attrReach || a.kind == attrUnreach; {
		case multiprotocol && seen[a.kind]:
			return update{}, refuse(malformedAttributeList, "%s appears twice", syntaxes[a.kind].name)
		case seen[a.kind]:
			continue
		case multiprotocol:
			if err := u.addMultiprotocol(a, from); err != nil {
				return update{}, refuse(optionalAttributeError, "%v", err)
			}
		case a.kind == attrAS4Path:
			as4Path = a.value
		}
		seen[a.kind] = true
		u.malformed = cmp.Or(u.malformed, u.attrs.add(a, from))
	}

	switch {
	case u.malformed != nil && !seen[attrReach] && end == len(body): // RFC 7606, 5.2
		return update{}, refuse(malformedAttributeList, "%v", u.malformed)
	case u.malformed == nil && seen[attrReach] && (!seen[attrOrigin] || !seen[attrASPath]):
		u.malformed = errors.New("ORIGIN or AS_PATH is missing")
	}
	if as4, ok := decodeASPath(as4Path, true); ok && len(as4) > 0 && !from.fourOctetAS {
		u.attrs.asPath = u.attrs.path().merged(as4).encode(true)
	}
	return u, nil
}

// addMultiprotocol reads an attribute of RFC 4760, 3 or 4.
func (u *update) addMultiprotocol(a attribute, from dialect) (err error) {
	const familyLength = len(familyVPLS)
	if len(a.value) < familyLength {
		return errors.New("a multiprotocol attribute has no family")
	}
	into, rest := &u.unreach, a.value[familyLength:]
	if a.kind == attrReach {
		if rest == "" || len(rest) < 2+int(rest[0]) {
			return errors.New("the next hop runs past MP_REACH_NLRI")
		}
		into, u.attrs.nextHop, rest = &u.reach, rest[1:][:rest[0]], rest[2+int(rest[0]):]
	}
	switch into.family = family(a.value[:familyLength]); into.family {
	case familyVPLS:
		into.list, err = splitVPLS(rest, from.addPaths)
	case familyMembership:
		into.list, err = splitMemberships(rest)
	}
	return err
}

func (i item) appendTo(b []byte, f family, to dialect) []byte {
	if f == familyVPLS {
		if to.addPaths {
			b = be.AppendUint32(b, i.addPathID)
		}
		b = be.AppendUint16(b, uint16(len(i.nlri)))
	}
	return append(b, i.nlri...)
}

// An update of ours has one NLRI, since ExaBGP 4.2 takes no more in the VPLS
// family, and has it first (RFC 7606, 5.1).

func appendAnnouncement(b []byte, f family, i item, a *attributes, to dialect) []byte {
	reach := append(make([]byte, 0, 64), f...)
	reach = append(append(reach, byte(len(a.nextHop))), a.nextHop...)
	reach = i.appendTo(append(reach, 0), f, to)
	return appendUpdate(b, a.appendTo(appendAttribute(make([]byte, 0, 256), optional, attrReach, reach), to))
}

func appendWithdrawal(b []byte, f family, i item, to dialect) []byte {
	return appendUpdate(b, appendAttribute(nil, optional, attrUnreach, i.appendTo([]byte(f), f, to)))
}

func appendEndOfRIB(b []byte, f family) []byte {
	return appendUpdate(b, appendAttribute(nil, optional, attrUnreach, string(f)))
}

func appendUpdate(b, attributes []byte) []byte {
	return appendMessage(b, typeUpdate, append(be.AppendUint16([]byte{0, 0}, uint16(len(attributes))), attributes...))
}
