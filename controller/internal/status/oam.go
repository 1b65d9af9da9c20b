package status

import "github.com/p4vpls/p4vpls/controller/ldpwire"

// VCCVDown is the Reason of a PW whose own BFD session is not up.
const VCCVDown Reason = "VCCV_BFD_DOWN"

// VCCV is what can check a PW's data path.
type VCCV struct {
	// Channel is one control channel, or 0 if the two ends have none in common.
	Channel ldpwire.CCTypes
	BFD     VCCVBFD
}

// VCCVBFD is the state of BFD in a PW. The values are those of the YANG enumeration, and empty is not configured.
type VCCVBFD string

// The states.
const (
	VCCVBFDUp         VCCVBFD = "UP"
	VCCVBFDDown       VCCVBFD = "DOWN"
	VCCVBFDNotOffered VCCVBFD = "NOT_OFFERED"
)

// OAMCounters count MPLS echo messages, ICMP's reports of expired labels, and what was dropped, by reason.
type OAMCounters struct {
	RequestsReceived, RepliesSent uint64
	RequestsSent, RepliesReceived uint64
	TimeExceededSent              uint64
	Dropped                       map[string]uint64
}
