package status

// Reason says why something does not forward. The values are those of the YANG
// enumeration, and the empty Reason means that it does.
type Reason string

// The reasons.
const (
	// Of an AC.
	AdminDown        Reason = "ADMIN_DOWN"
	LinkDown         Reason = "LINK_DOWN"
	InterfaceMissing Reason = "INTERFACE_MISSING"
	TooFewMembers    Reason = "TOO_FEW_MEMBERS"
	LACPDown         Reason = "LACP_DOWN"
	STPBlocked       Reason = "STP_BLOCKED"
	STPGuarded       Reason = "STP_GUARDED"

	// Of a PW's signalling.
	NoSession           Reason = "NO_SESSION"
	NoRemoteLabel       Reason = "NO_REMOTE_LABEL"
	MTUMismatch         Reason = "MTU_MISMATCH"
	TypeMismatch        Reason = "TYPE_MISMATCH"
	ControlWordMismatch Reason = "CONTROL_WORD_MISMATCH"
	LabelReleased       Reason = "LABEL_RELEASED"
	RemoteFault         Reason = "REMOTE_FAULT"
	RemoteStandby       Reason = "REMOTE_STANDBY"

	// Of a tunnel, and so of its PWs.
	NoRoute           Reason = "NO_ROUTE"
	NoTransportLabel  Reason = "NO_TRANSPORT_LABEL"
	NextHopUnresolved Reason = "NEXT_HOP_UNRESOLVED"
	BFDDown           Reason = "BFD_DOWN"

	// Of any endpoint.
	Standby           Reason = "STANDBY"
	LoopBlocked       Reason = "LOOP_BLOCKED"
	NotForwarder      Reason = "NOT_FORWARDER"
	NoResources       Reason = "NO_RESOURCES"
	Programming       Reason = "PROGRAMMING"
	SwitchRefused     Reason = "SWITCH_REFUSED"
	SwitchUnreachable Reason = "SWITCH_UNREACHABLE"

	// Of a service.
	TooFewPorts Reason = "TOO_FEW_PORTS"
)
