package tracer

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/frametrace"
)

// miss stands for the action of a look-up that finds no entry.
const miss = ""

const (
	onLink   = "{port}{vlan? VLAN @}"
	inVLAN   = "{vlan? in VLAN @}"
	outPW    = "{circuit}: pushes label {label}{flow_label?, a flow label}{control_word?, a control word}"
	toHop    = "; by {next_hop}"
	toPath   = "of the paths of {key.next_hop}, the flow takes {next_hop}"
	toMember = "of the members of {port}, the flow takes {member_port}"
	// unused is for a table whose miss means only that its feature does not apply.
	unused   = "does not apply"
	inTunnel = "leaves on " + onLink + " for {dst}"
)

// phrases say what each action of each table means. {name} is the value of an argument or else of
// a key's field, and {key.name} the latter alone. {name?text} is text unless the value is zero,
// with the value for each @; {name!text} is text if it is zero.
var phrases = map[string]map[string]string{
	"member": {
		miss:        unused,
		"member_of": "{key.port} is a member of {port}{collecting!, and is not collecting}",
	},
	"port_trap": {miss: unused, "trap": "frames to {mac} are for the controller, as {punt_class}"},
	"core_port": {
		miss:           onLink + " is no core link",
		"NoAction":     onLink + " is a core link",
		"without_mpls": onLink + " is a core link without MPLS",
		"subinterface": onLink + " is a core link{no_mpls? without MPLS}",
	},
	"router_mac": {
		miss:       "{mac} is not our address on " + onLink,
		"NoAction": "{mac} is our address",
	},
	"ac": {
		miss:         "no subinterface of {port} takes {has_outer!untagged frames}{has_outer?VLAN }{outer_vid?@}{inner_vid?.@}",
		"ac_keep":    "{circuit}",
		"ac_pop":     "{circuit}: pops the outer tag",
		"ac_pop_two": "{circuit}: pops two tags",
		"ac_swap":    "{circuit}: changes the outer tag to VLAN {vid}",
		"ac_push":    "{circuit}: pushes VLAN {vid}",
	},
	"lsp": {
		miss:            "label {label} is not an LSP's",
		"lsp_terminate": "the LSP of label {label} ends here",
		"lsp_swap":      "swaps label {key.label} for {label}" + toHop,
		"lsp_pop":       "pops label {label}" + toHop,
		"lsp_multipath": "label {label} has several paths, as {next_hop}",
	},
	"lsp_path": {
		miss:        unused,
		"path_swap": "toward {next_hop}, swaps label {key.label} for {label}",
		"path_pop":  "toward {next_hop}, pops label {label}",
	},
	"tunnel_end": {
		miss:        "no tunnel from {peer_ip} ends at {local_ip}",
		"from_peer": "the tunnel from {peer_ip} ends here, at {local_ip}",
	},
	"tunnel_pw": {
		miss:         "label {label} is not for {peer_ip} to send",
		"peer_label": "label {label} is for {peer_ip} to send",
	},
	"oam": {miss: "{punt_class} is off", "oam_punt": "it is for the controller, as {punt_class}"},
	"pw": {
		miss:          "label {label} is not a PW's",
		"pw_raw":      "label {label} is of {circuit}",
		"pw_tagged":   "label {label} is of {circuit}: pops the service tag",
		"pw_tag_kept": "label {label} is of {circuit}, which is tagged",
	},
	"circuit": {
		miss:       "{circuit} does not forward",
		"join_vsi": "enters {vsi}{split_horizon?, from mesh @}",
	},
	"destination_mac": {
		miss:                "{mac} is not known" + inVLAN,
		"destination_known": "{mac} is at {bridge_port}" + inVLAN,
	},
	"circuit_trap": {miss: unused, "trap_circuit": "frames to {mac} on {circuit} are for the controller"},
	"snooping": {
		miss:       unused,
		"flood_to": "snoops on {ipv6!IGMP}{ipv6?MLD}: {message} goes {group!nowhere}{group?to group @}",
	},
	"multicast_group": {
		miss:           "nobody has joined {address}" + inVLAN,
		"replicate_to": "{address}" + inVLAN + " goes {group!nowhere}{group?to group @}",
	},
	"path":   {miss: unused, "use_path": toPath},
	"bucket": {miss: unused, "use_member": toMember},
	"bridge_port": {
		miss:          "{bridge_port!there is no one port for it}{bridge_port?@ has been flushed since, or does not forward}",
		"to_port":     "{bridge_port} is on {port}",
		"to_next_hop": "{bridge_port} goes by {next_hop}",
	},
	"source_mac": {
		miss:             "{mac} is new" + inVLAN,
		"source_learned": "{mac} was learned at {bridge_port}" + inVLAN,
		"source_static":  "{mac} is static at {bridge_port}" + inVLAN,
	},
	"next_hop": {
		miss:           "{next_hop} is not resolved",
		"set_next_hop": "{next_hop} is {dst} on " + onLink,
	},
	"egress_member": {miss: unused, "out_member_of": "{key.port} is a member of {port}"},
	"egress_bucket": {miss: unused, "out_member": toMember},
	"egress_path":   {miss: unused, "out_path": toPath},
	"mixed_port":    {miss: unused, "guard_core_vlans": "{port} has core links too, whose VLANs no customer may use"},
	"egress_bridge_port": {
		miss:              "{bridge_port} does not forward",
		"out_ac_keep":     "{circuit}",
		"out_ac_pop":      "{circuit}: pops the outer tag",
		"out_ac_pop_two":  "{circuit}: pops two tags",
		"out_ac_swap":     "{circuit}: changes the outer tag to VLAN {vid}",
		"out_ac_push":     "{circuit}: pushes VLAN {vid}",
		"out_ac_push_two": "{circuit}: pushes VLANs {vid} and {inner_vid}",
		"out_pw_raw":      outPW + toHop,
		"out_pw_tagged":   outPW + ", a service tag{vid? of VLAN @}" + toHop,
		"out_pw_tag_kept": outPW + "{vid?; makes the tag VLAN @}" + toHop,
	},
	"tunnel": {
		miss:                "{next_hop} is not resolved",
		"tunnel_unlabelled": inTunnel + ", with no transport label",
		"tunnel_labelled":   inTunnel + ", under label {label}",
		"tunnel_gre":        inTunnel + ", in GRE from {src_ip} to {dst_ip}",
		"tunnel_udp":        inTunnel + ", in UDP from {src_ip} to {dst_ip}",
	},
	"core_mtu": {
		miss:                 unused,
		"limit_subinterface": onLink + " carries {max_length} bytes",
		"limit_length":       onLink + " carries {max_length} bytes",
	},
}

// enumerations name the values of the fields that are enumerations in p4src.
var enumerations = map[string][]string{
	"punt_class": {
		"control traffic", "broadcast ARP", "ARP", "IGP", "LDP", "BGP", "BFD",
		"OAM", "BFD in a PW", "LACP", "a BPDU", "a circuit's link-local frame", "a message to snoop on",
	},
	"message": {"other traffic", "data of an unknown group", "a report or leave", "a query or PIM"},
}

var placeholder = regexp.MustCompile(`\{(key\.)?(\w+)(?:([?!])([^}]*))?\}`)

// words says what a look-up means. Without a phrase for it, it uses the program's own names.
func (n Names) words(s frametrace.Step) string {
	action := s.Action
	if !s.Hit {
		action = miss
	}
	phrase, ok := phrases[s.Table][action]
	if !ok {
		return fmt.Sprintf("%s: %s(%s)", n.list(s.Key), s.Action, n.list(s.Args))
	}
	return placeholder.ReplaceAllStringFunc(phrase, func(text string) string {
		m := placeholder.FindStringSubmatch(text)
		onlyKey, field, condition, then := m[1] != "", m[2], m[3], m[4]
		value, isArg := s.Args[field]
		if onlyKey || !isArg {
			value = s.Key[field]
		}
		switch {
		case field == "address" && s.Key["ipv6"] == 1:
			return fmt.Sprintf("ff0x::%x:%x", value>>16, value&0xffff) // the key has only its low bits
		case condition == "":
			return n.value(field, value)
		case (condition == "?") == (value != 0):
			return strings.ReplaceAll(then, "@", n.value(field, value))
		}
		return ""
	})
}

func (n Names) list(fields map[string]uint64) string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		items = append(items, name+"="+n.value(name, fields[name]))
	}
	return strings.Join(items, ", ")
}

// value writes a field in the form that its name calls for.
func (n Names) value(field string, v uint64) string {
	bytes := binary.BigEndian.AppendUint64(nil, v)
	switch {
	case field == "port" || field == "member_port":
		return cmp.Or(n.Numbered[uint32(v)], fmt.Sprint("port ", v))
	case field == "vsi":
		return "service " + cmp.Or(n.Services[fib.VSIID(v)], fmt.Sprint(v))
	case field == "circuit":
		return cmp.Or(n.Circuits[fib.CircuitID(v)], fmt.Sprint("circuit ", v))
	case field == "bridge_port":
		return cmp.Or(n.BridgePorts[fib.BridgePortID(v)], fmt.Sprint("bridge port ", v))
	case field == "next_hop":
		return fmt.Sprint("next hop ", v)
	case v < uint64(len(enumerations[field])):
		return enumerations[field][v]
	case field == "mac" || field == "src" || field == "dst":
		return ether.MAC(bytes[2:]).String()
	case strings.HasSuffix(field, "_ip") || field == "address":
		return netip.AddrFrom4([4]byte(bytes[4:])).String()
	}
	return fmt.Sprint(v)
}
