package ldptest

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// FEC returns a FEC of one element.
func FEC(e ldpwire.FECElement) []ldpwire.FECElement { return []ldpwire.FECElement{e} }

// PW returns an Ethernet PW's FEC as FRR writes it outside a mapping: C=0, and no MTU.
func PW(id uint32) []ldpwire.FECElement {
	return FEC(ldpwire.PWID{Type: ldpwire.PWTypeEthernet, ID: id})
}

// PWMapping maps an Ethernet PW that has MTU 1500 and is forwarding.
func PWMapping(id uint32, label ldpwire.Label, controlWord bool) ldpwire.LabelMapping {
	return ldpwire.LabelMapping{
		FEC: FEC(ldpwire.PWID{
			ControlWord: controlWord, Type: ldpwire.PWTypeEthernet, ID: id, Parameters: ldpwire.PWParameters{MTU: 1500},
		}),
		Label:    label,
		PWStatus: new(ldpwire.PWStatus(0)),
	}
}

// PWStatus notifies a PW's status.
func PWStatus(id uint32, status ldpwire.PWStatus) ldpwire.Notification {
	return ldpwire.Notification{Status: ldpwire.Status{Code: ldpwire.StatusPWStatus}, PWStatus: &status, FEC: PW(id)}
}

// PrefixMapping maps a prefix.
func PrefixMapping(prefix netip.Prefix, label ldpwire.Label) ldpwire.LabelMapping {
	return ldpwire.LabelMapping{FEC: FEC(ldpwire.Prefix(prefix)), Label: label}
}

// RawTLV returns a TLV that the codec would not write. Its type includes the U and F bits.
func RawTLV(typ uint16, value ...byte) []byte {
	b := binary.BigEndian.AppendUint16(nil, typ)
	return append(binary.BigEndian.AppendUint16(b, uint16(len(value))), value...)
}

// RawMessageID is the id of every RawMessage.
const RawMessageID = 0xff

// RawMessage returns a message of the given TLVs.
func RawMessage(typ ldpwire.MessageType, tlvs ...[]byte) []byte {
	return RawTLV(uint16(typ), append([]byte{0, 0, 0, RawMessageID}, slices.Concat(tlvs...)...)...)
}

// RawPDU returns a PDU of the given messages.
func RawPDU(sender netip.Addr, messages ...[]byte) []byte {
	return RawTLV(ldpwire.Version, slices.Concat(sender.AsSlice(), []byte{0, 0}, slices.Concat(messages...))...)
}
