package ldp

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// attachmentType is the type of the AGIs and AIIs that we know (RFC 4446, 3.4).
const attachmentType = 1

func (f FEC) reversed() FEC {
	f.SAII, f.TAII = f.TAII, f.SAII
	return f
}

func (f FEC) fecType() ldpwire.FECType {
	if f.Generalized() {
		return ldpwire.FECGeneralizedPWID
	}
	return ldpwire.FECPWID
}

// element returns f for a message about a. Only a mapping has parameters.
func (f FEC) element(a advertisement, parameters ldpwire.PWParameters) []ldpwire.FECElement {
	if !f.Generalized() {
		return []ldpwire.FECElement{ldpwire.PWID{
			ControlWord: a.controlWord, Type: a.pwType, GroupID: a.groupID, ID: f.PWID, Parameters: parameters,
		}}
	}
	e := f.GeneralizedPWID()
	e.ControlWord, e.Type = a.controlWord, a.pwType
	return []ldpwire.FECElement{e}
}

// GeneralizedPWID returns the identifiers of a FEC 129 as they are on the wire.
func (f FEC) GeneralizedPWID() ldpwire.GeneralizedPWID {
	return ldpwire.GeneralizedPWID{
		AGI: ldpwire.AttachmentID{Type: attachmentType, Value: string(f.AGI[:])}, SAII: f.SAII.wire(), TAII: f.TAII.wire(),
	}
}

func (f FEC) bare(a advertisement) []ldpwire.FECElement { return f.element(a, ldpwire.PWParameters{}) }

func (a AII) wire() ldpwire.AttachmentID {
	id := ldpwire.AttachmentID{Type: attachmentType}
	if a.Valid {
		id.Value = string(binary.BigEndian.AppendUint32(nil, a.Value))
	}
	return id
}

func aiiOf(id ldpwire.AttachmentID) (AII, bool) {
	if id.Type == attachmentType && len(id.Value) == 4 {
		return AII{true, binary.BigEndian.Uint32([]byte(id.Value))}, true
	}
	return AII{}, id.Value == ""
}

// nameOf returns the name of one PW as e spells it, if its FEC is of a kind that can be set.
func nameOf(e ldpwire.FECElement) (pwName, bool) {
	switch e := e.(type) {
	case ldpwire.PWID:
		return pwName{FEC{PWID: e.ID}, e.Type}, e.ID != 0
	case ldpwire.GeneralizedPWID:
		saii, sourceOK := aiiOf(e.SAII)
		taii, targetOK := aiiOf(e.TAII)
		if sourceOK && targetOK && e.AGI.Type == attachmentType && len(e.AGI.Value) == len(AGI{}) {
			return pwName{FEC{AGI: AGI([]byte(e.AGI.Value)), SAII: saii, TAII: taii}, e.Type}, true
		}
	}
	return pwName{}, false
}

// remoteOf returns what m says of its PW element e.
func remoteOf(m ldpwire.LabelMapping, e ldpwire.FECElement) RemotePW {
	r, parameters := RemotePW{Label: mpls.Label(m.Label)}, m.PWParameters
	switch e := e.(type) {
	case ldpwire.PWID:
		r.ControlWord, r.Type, r.GroupID, parameters = e.ControlWord, e.Type, e.GroupID, e.Parameters
	case ldpwire.GeneralizedPWID:
		r.ControlWord, r.Type = e.ControlWord, e.Type
		if m.PWGroupID != nil {
			r.GroupID = *m.PWGroupID
		}
	}
	r.MTU, r.FlowTransmit, r.FlowReceive = parameters.MTU, parameters.FlowTransmit, parameters.FlowReceive
	r.Description, r.VCCV = cleanDescription(parameters.Description), parameters.VCCV
	if vlan := ether.VLANID(parameters.RequestedVLAN); vlan <= ether.MaxVLANID {
		r.RequestedVLAN = vlan
	}
	if m.PWStatus != nil {
		r.StatusTLV, r.Status = true, *m.PWStatus
	}
	return r
}

// cleanDescription returns text that fits a mapping and is UTF-8, as gNMI needs too.
func cleanDescription(s string) string {
	return strings.TrimRight(strings.ToValidUTF8(s[:min(len(s), ldpwire.MaxDescriptionLength)], ""), "\x00")
}

// pwMessages collects the messages about one PW.
type pwMessages struct {
	fec    FEC
	bodies []ldpwire.Body
}

func (o *pwMessages) add(b ldpwire.Body) { o.bodies = append(o.bodies, b) }

func (o *pwMessages) mapping(a advertisement, status *ldpwire.PWStatus, requestID *uint32) {
	m := ldpwire.LabelMapping{FEC: o.fec.element(a, a.parameters), Label: ldpwire.Label(a.label), PWStatus: status, RequestID: requestID}
	if o.fec.Generalized() {
		if m.PWParameters = a.parameters; a.groupID != 0 {
			m.PWGroupID = new(a.groupID)
		}
	}
	o.add(m)
}

func (o *pwMessages) withdraw(a advertisement, why *ldpwire.Status) {
	o.add(ldpwire.LabelWithdraw{FEC: o.fec.bare(a), Label: new(ldpwire.Label(a.label)), Status: why})
}

func (o *pwMessages) status(a advertisement, status ldpwire.PWStatus) {
	o.add(ldpwire.Notification{Status: ldpwire.Status{Code: ldpwire.StatusPWStatus}, PWStatus: &status, FEC: o.fec.bare(a)})
}

// A Release or a Request is about the peer's mapping, and spells the FEC as that does.

func (o *pwMessages) release(r RemotePW) {
	a := advertisement{pwType: r.Type, controlWord: r.ControlWord, groupID: r.GroupID}
	o.add(ldpwire.LabelRelease{FEC: o.fec.reversed().bare(a), Label: new(ldpwire.Label(r.Label))})
}

func (o *pwMessages) request(a advertisement) {
	o.add(ldpwire.LabelRequest{FEC: o.fec.reversed().bare(a)})
}

// withoutParameters returns e as a Release must have it (RFC 8077, 6.5).
func withoutParameters(e ldpwire.FECElement) ldpwire.FECElement {
	if pw, ok := e.(ldpwire.PWID); ok {
		pw.Parameters = ldpwire.PWParameters{}
		return pw
	}
	return e
}

// elementsOf returns a message's FEC, if it has one.
func elementsOf(body ldpwire.Body) []ldpwire.FECElement {
	switch m := body.(type) {
	case ldpwire.LabelMapping:
		return m.FEC
	case ldpwire.LabelRequest:
		return m.FEC
	case ldpwire.LabelWithdraw:
		return m.FEC
	case ldpwire.LabelRelease:
		return m.FEC
	case ldpwire.Notification:
		return m.FEC
	case ldpwire.AddressWithdraw:
		return m.FEC
	}
	return nil
}

func isWildcard(e ldpwire.FECElement) bool {
	switch e := e.(type) {
	case ldpwire.Prefix:
		return false
	case ldpwire.PWID:
		return e.ID == 0
	case ldpwire.GeneralizedPWID:
		return e.IsGroup()
	}
	return true
}

func hasWildcard(body ldpwire.Body) bool { return slices.ContainsFunc(elementsOf(body), isWildcard) }

func hasGeneralized(body ldpwire.Body) bool {
	return slices.ContainsFunc(elementsOf(body), func(e ldpwire.FECElement) bool {
		w, _ := e.(ldpwire.TypedWildcard)
		return e.FECType() == ldpwire.FECGeneralizedPWID || w.Of == ldpwire.FECGeneralizedPWID
	})
}
