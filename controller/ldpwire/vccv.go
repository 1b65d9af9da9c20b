package ldpwire

// VCCV is the interface parameter that says which checks of a PW the sender can receive (RFC 5085, 5.3.1).
type VCCV struct {
	CC CCTypes
	CV CVTypes
}

// CCTypes is a set of control channels: ways to tell a check from the PW's frames.
type CCTypes uint8

// The control channels, the most preferred first.
const (
	CCAssociatedChannel CCTypes = 1 << iota
	CCRouterAlert
	CCTTLExpiry
)

// CVTypes is a set of kinds of connectivity verification.
type CVTypes uint8

// The kinds of RFC 5085, and those of RFC 5885 that only detect faults.
const (
	CVLSPPing CVTypes = 0x02
	CVBFDInIP CVTypes = 0x04
	CVBFD     CVTypes = 0x10 // with no IP and UDP headers, so only after a control word
)
