package echo

import "fmt"

// ReturnCode is a reply's verdict. For most, the subcode is a depth in a stack, whose bottom is 1.
type ReturnCode uint8

// The return codes of RFC 8029, 3.1.
const (
	NoReturnCode          ReturnCode = 0
	Malformed             ReturnCode = 1
	TLVNotUnderstood      ReturnCode = 2
	Egress                ReturnCode = 3
	NoMapping             ReturnCode = 4
	MappingMismatch       ReturnCode = 5
	UpstreamUnknown       ReturnCode = 6
	LabelSwitched         ReturnCode = 8
	NoMPLSForwarding      ReturnCode = 9
	WrongLabel            ReturnCode = 10
	NoLabelEntry          ReturnCode = 11
	ProtocolNotOnLink     ReturnCode = 12
	PrematureTermination  ReturnCode = 13
	SeeMapping            ReturnCode = 14
	SwitchedWithFECChange ReturnCode = 15
)

var codeNames = map[ReturnCode]string{
	NoReturnCode:          "no return code",
	Malformed:             "malformed request",
	TLVNotUnderstood:      "a TLV was not understood",
	Egress:                "egress for the FEC",
	NoMapping:             "no mapping for the FEC",
	MappingMismatch:       "downstream mapping mismatch",
	UpstreamUnknown:       "label switched, upstream interface unknown",
	LabelSwitched:         "label switched",
	NoMPLSForwarding:      "label switched, but no MPLS forwarding",
	WrongLabel:            "the FEC has another label",
	NoLabelEntry:          "no label entry",
	ProtocolNotOnLink:     "the FEC's protocol does not run on the interface",
	PrematureTermination:  "the label stack ended early",
	SeeMapping:            "see the downstream mapping",
	SwitchedWithFECChange: "label switched with FEC change",
}

func (c ReturnCode) String() string {
	if name, ok := codeNames[c]; ok {
		return name
	}
	return fmt.Sprintf("return code %d", uint8(c))
}

// Switched reports whether the router would have sent the request on.
func (c ReturnCode) Switched() bool {
	return c == LabelSwitched || c == UpstreamUnknown || c == SwitchedWithFECChange
}
