package diagnose

// advice says what to do about each down-reason of the model.
var advice = map[string]string{
	"ADMIN_DOWN":            "Set enabled to true on the interface and its subinterface.",
	"LINK_DOWN":             "Check the cable, and the port at its other end.",
	"INTERFACE_MISSING":     "Make the interface, or correct its name. 'p4vpls show interfaces' says if Linux is using it.",
	"LACP_DOWN":             "Run LACP at the other end too, active at one end at least, with all members in one aggregate. See 'p4vpls show lacp'.",
	"TOO_FEW_MEMBERS":       "Bring up more members of the aggregate, or lower min-links. See 'p4vpls show lacp'.",
	"STP_GUARDED":           "Remove what set off the guard, or see to the island's silent PE. 'p4vpls show stp' has each port's state.",
	"NO_SESSION":            "Check that the peer runs LDP, has a PW or a targeted hello for this PE, and has a route back.",
	"NO_REMOTE_LABEL":       "Give the PW the same id or AGI at both ends. Some peers also withhold the label while their AC is down.",
	"MTU_MISMATCH":          "Give the service the same mtu at both ends. It leaves out the Ethernet header.",
	"TYPE_MISMATCH":         "Give the PW the same pw-type, raw or tagged, at both ends.",
	"CONTROL_WORD_MISMATCH": "Set control-word alike at both ends.",
	"LABEL_RELEASED":        "Look in the peer's log for why it refused the PW.",
	"REMOTE_FAULT":          "Look at the peer: at its AC, and at its tunnel to this PE.",
	"NO_ROUTE":              "Add a route to the peer through a core port that is up and has MPLS, or repair the IGP.",
	"NO_TRANSPORT_LABEL":    "Run LDP on the link to the next hop, and see that each router on the way has a host route and a label for the peer.",
	"NEXT_HOP_UNRESOLVED":   "Check the route's next hop, and the addresses and cabling of the core link.",
	"TUNNEL_REFUSED":        "Give the peer an IP tunnel to this PE too, and let GRE, or UDP to port 6635, through the filters on the way.",
	"BFD_DOWN":              "Repair the path to the peer. 'p4vpls show bfd' names the session that failed.",
	"VCCV_BFD_DOWN":         "Frames do not cross the PW. Run 'p4vpls traceroute lsp' at both ends; on a static PW, see that both have enable-bfd.",
	"LOOP_BLOCKED":          "Remove the customer's loop between the two ports. The block ends by itself.",
	"NO_RESOURCES":          "Remove what is not needed. A freed label is used again after some minutes.",
	"PROGRAMMING":           "Wait a moment. If it lasts, see 'p4vpls show switch'.",
	"SWITCH_REFUSED":        "A table of the switch is probably full: remove what is not needed. The PE tries again by itself.",
	"SWITCH_UNREACHABLE":    "Start the switch, or correct --target. If this controller is a standby, ask the primary.",
	"TOO_FEW_PORTS":         "Bring up or add ACs and PWs, until at least two forward.",
	"STANDBY":               "See why the endpoint that was chosen in its place does not forward.",
	"REMOTE_STANDBY":        "The peer prefers another PW. If it should use this one, change its precedences.",
	"NOT_FORWARDER":         "If the site is not multi-homed, give each PE a site id of its own.",
	"STP_BLOCKED":           "Nothing, if the site has another link that forwards: see 'p4vpls show stp'.",
}

// Advice returns what to do about a down-reason of the model.
func Advice(reason string) string { return advice[reason] }
