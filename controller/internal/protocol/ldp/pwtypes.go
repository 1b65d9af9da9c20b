package ldp

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// PWKey names a pseudowire.
type PWKey struct {
	Peer netip.Addr // the far end's LSR id or transport address, and the target of our hellos
	FEC  FEC
}

func (k PWKey) String() string { return fmt.Sprintf("%v %v", k.Peer, k.FEC) }

// FEC is FEC 128 when PWID is not zero, and FEC 129 otherwise. It is always
// written from our side: SAII is ours, and TAII is the peer's.
type FEC struct {
	PWID       uint32
	AGI        AGI
	SAII, TAII AII
}

// Generalized reports whether f is FEC 129.
func (f FEC) Generalized() bool { return f.PWID == 0 }

func (f FEC) String() string {
	if f.Generalized() {
		return fmt.Sprintf("AGI %x SAII %v TAII %v", f.AGI[:], f.SAII, f.TAII)
	}
	return fmt.Sprintf("PW id %d", f.PWID)
}

// AGI is a type 1 attachment group identifier: the VPLS id's eight bytes as they are on the wire.
type AGI [8]byte

// AII is a type 1 attachment individual identifier. The zero value is the null AII.
type AII struct {
	Valid bool
	Value uint32
}

func (a AII) String() string {
	if !a.Valid {
		return "null"
	}
	return fmt.Sprint(a.Value)
}

// LocalPW is our side of a pseudowire.
type LocalPW struct {
	Type ldpwire.PWType // PWTypeEthernet or PWTypeEthernetTagged
	MTU  uint16
	// ControlWord prefers the control word; we do without if the peer does.
	ControlWord    bool
	Label          mpls.Label // advertised with C=1
	LabelWithoutCW mpls.Label // advertised with C=0
	FlowTransmit   bool
	FlowReceive    bool
	RequestedVLAN  ether.VLANID
	Description    string // cut to ldpwire.MaxDescriptionLength
	GroupID        uint32
	// VCCV is advertised less what needs the control word, when we do without that.
	VCCV ldpwire.VCCV
	// Status is signalled in the PW Status TLV. From a peer that lacks the TLV
	// our label is withdrawn instead, while Status is not zero.
	Status ldpwire.PWStatus
}

// RemotePW is what the peer advertised.
type RemotePW struct {
	Label         mpls.Label
	Type          ldpwire.PWType
	MTU           uint16
	ControlWord   bool
	FlowTransmit  bool
	FlowReceive   bool
	RequestedVLAN ether.VLANID
	Description   string
	GroupID       uint32
	VCCV          ldpwire.VCCV
	Status        ldpwire.PWStatus
	StatusTLV     bool // false when the peer signals faults by withdrawing its label
}

// PWState is what signalling has agreed for a pseudowire.
type PWState struct {
	// Reason is Agreed when the labels can be used. It takes no account of
	// either side's status bits: look at Remote.Status too.
	Reason      Reason
	ReleaseCode ldpwire.StatusCode // with Released: the peer's status, if it gave one
	SessionUp   bool
	Stale       bool // Remote is kept for a peer that is restarting

	LocalLabel mpls.Label // Label or LabelWithoutCW, as ControlWord says
	Advertised bool       // the peer holds LocalLabel from this session
	HasRemote  bool
	Remote     RemotePW

	ControlWord  bool // in both directions
	FlowTransmit bool // we push a flow label
	FlowReceive  bool // the peer pushes one
}

// Reason says why a pseudowire's labels cannot be used.
type Reason uint8

// Reasons. A PW starts as NoSession.
const (
	NoSession Reason = iota
	NoRemoteLabel
	TypeMismatch
	MTUMismatch
	ControlWordMismatch
	Released
	Duplicate // a PW to another address of the same LSR has this FEC
	Agreed
)

func (r Reason) String() string {
	return [...]string{"no session", "no remote label", "PW type mismatch", "MTU mismatch",
		"control word mismatch", "released by peer", "duplicate", "agreed"}[r]
}

// MACWithdraw is a request to forget addresses of a PW's service.
type MACWithdraw struct {
	Kind WithdrawKind
	MACs []ether.MAC // for FlushListed
}

// WithdrawKind says which addresses a MACWithdraw covers.
type WithdrawKind uint8

// Kinds of MAC withdrawal.
const (
	FlushListed     WithdrawKind = iota // those in the list (RFC 4762, 6.2.1)
	FlushAllButMine                     // the empty list: all but those learned from the sender
	FlushAllFromMe                      // those learned from the sender (RFC 7361's negative flush)
)
