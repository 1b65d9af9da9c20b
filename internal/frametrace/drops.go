package frametrace

// Drop is why a frame or a copy goes no further.
type Drop struct {
	// Reason names the counter of `show switch` that would rise.
	Reason string `json:"reason"`
	Detail string `json:"detail,omitempty"`
}

// NoPort is the reason for a frame that is flooded to nobody, or bound for a port that is not there.
const NoPort = "no-egress-port"

const spareReplica = "spare-replica"

var dropDetails = map[string]string{
	"malformed":         "the frame ends before its headers do",
	"bad-fcs":           "the frame has a bad FCS",
	"no-ac":             "the frame's tags match no subinterface of its port",
	"not-our-mac":       "the frame came on a core link for another station",
	"mpls-disabled":     "the frame has a label, and MPLS is off on its link",
	"unknown-label":     "no LSP or PW of this PE has the frame's label",
	"ttl-expired":       "the label's TTL has run out",
	"no-next-hop":       "the next hop is not resolved",
	"punt-rate":         "frames for the controller come faster than their class allows",
	"storm":             "the AC floods more than its storm control allows",
	"inactive-circuit":  "the AC or PW is down, blocked, on standby or in no service",
	"bad-source":        "the source is a group address, zero, or a static MAC of another port",
	"pause":             "PAUSE frames are never forwarded",
	"link-local":        "the AC drops link-local protocols",
	"mac-limit":         "the source is new, and the MAC limit is reached",
	"unknown-unicast":   "the destination is unknown, and the service does not flood such frames",
	"mtu-exceeded":      "the payload is longer than the service's MTU",
	"core-mtu-exceeded": "the frame is too long for the core link",
	"split-horizon":     "it came from that port, or from the same mesh",
	spareReplica:        "the flow takes another port",
	"not-collecting":    "the member of the aggregate is not in use",
	"no-member":         "the aggregate has no active member",
	"core-vlan":         "a customer's frame would leave in the VLAN of a core link",
	"fragment":          "the tunnel's IP packet is a fragment",
	"bad-checksum":      "the tunnel's IP header has a wrong checksum",
	"wrong-peer":        "the label came in an IP tunnel from another PE than its own",
	"policed":           "the AC sends more than its policer allows",
	"unregistered":      "nobody has joined the multicast group",
	"oam-off":           "it is an OAM packet, and OAM is off",
	"receive-overrun":   "frames arrive faster than the switch takes them",
	"send-failed":       "the port is down or busy, or its MTU is too small",
	NoPort:              "there is no port to send it on",
}

// DropFor returns a reason with its meaning.
func DropFor(reason string) *Drop { return &Drop{reason, dropDetails[reason]} }

// Pruned reports whether such drops are part of normal flooding.
func (d Drop) Pruned() bool { return d.Reason == "split-horizon" || d.Reason == spareReplica }

func (d Drop) String() string {
	if d.Detail == "" {
		return d.Reason
	}
	return d.Reason + ": " + d.Detail
}
