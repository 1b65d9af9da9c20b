package peclient

import (
	"context"
	"net/netip"
)

// Interface is a port, an aggregate or a loopback.
type Interface struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	// Role is CUSTOMER, CORE, LOOPBACK or MEMBER.
	Role    string  `json:"role"`
	Port    *uint32 `json:"id,omitempty"`
	Enabled bool    `json:"enabled"`
	Status  string  `json:"oper-status"`
	Fault   string  `json:"fault,omitempty"`
	// Detail says why an aggregate, or a member that has carrier, carries no frames.
	Detail   string `json:"detail,omitempty"`
	MemberOf string `json:"aggregate-id,omitempty"`
	MTU      uint16 `json:"mtu,omitempty"`
	MAC      string `json:"mac-address,omitempty"`
	// Speed is a name such as SPEED_10GB.
	Speed string `json:"port-speed,omitempty"`
	// Counters are nil for a loopback, and while the switch cannot be read.
	Counters *PortCounters `json:"counters,omitempty"`
	// Rates are nil until a Meter fills them in.
	Rates         *Rates         `json:"rates,omitempty"`
	Twin          string         `json:"twin,omitempty"`
	LastChange    Time           `json:"last-change,omitzero"`
	Addresses     []netip.Prefix `json:"addresses,omitempty"`
	Subinterfaces []Subinterface `json:"subinterfaces,omitempty"`
}

// Up reports whether the interface passes frames.
func (i Interface) Up() bool { return i.Status == "UP" }

// Subinterface is one of an interface.
type Subinterface struct {
	Index    uint32    `json:"index"`
	Enabled  bool      `json:"enabled"`
	Status   string    `json:"oper-status"`
	Counters *Counters `json:"counters,omitempty"`
	Rates    *Rates    `json:"rates,omitempty"`
	// The rest is for a core link. Unnumbered names what lends it an address.
	Twin       string         `json:"twin,omitempty"`
	Addresses  []netip.Prefix `json:"addresses,omitempty"`
	Unnumbered string         `json:"unnumbered,omitempty"`
}

// PortCounters is the traffic of a port.
type PortCounters struct {
	Counters
	InUnicast    uint64 `json:"in-unicast-pkts"`
	InMulticast  uint64 `json:"in-multicast-pkts"`
	InBroadcast  uint64 `json:"in-broadcast-pkts"`
	InDiscards   uint64 `json:"in-discards"`
	OutUnicast   uint64 `json:"out-unicast-pkts"`
	OutMulticast uint64 `json:"out-multicast-pkts"`
	OutBroadcast uint64 `json:"out-broadcast-pkts"`
	OutDiscards  uint64 `json:"out-discards"`
	// Errors are nil unless the port is a Linux interface.
	InErrors  *uint64 `json:"in-errors,omitempty"`
	OutErrors *uint64 `json:"out-errors,omitempty"`
}

// Interfaces returns the named interface, or all for the empty name.
func (c *Client) Interfaces(ctx context.Context, name string) ([]Interface, error) {
	type address struct {
		IP     netip.Addr
		Length int `json:"prefix-length"`
	}
	type entry struct {
		State    Interface
		Ethernet stateOf[struct {
			MAC      string `json:"mac-address"`
			Speed    string `json:"port-speed"`
			MemberOf string `json:"aggregate-id"`
		}]
		Subinterfaces struct {
			Subinterface []struct {
				State Subinterface
				IPv4  struct {
					Addresses  struct{ Address []stateOf[address] }
					Unnumbered struct {
						State struct{ Enabled bool }
						Ref   stateOf[linkRef] `json:"interface-ref"`
					}
				}
			}
		}
	}
	entries, err := getState[entry](ctx, c, interfacePath, name)
	var interfaces []Interface
	for _, e := range entries {
		i := e.value.State
		ethernet := e.value.Ethernet.State
		i.MAC, i.Speed, i.MemberOf = ethernet.MAC, ethernet.Speed, ethernet.MemberOf
		for _, sub := range e.value.Subinterfaces.Subinterface {
			for _, a := range states(sub.IPv4.Addresses.Address) {
				sub.State.Addresses = append(sub.State.Addresses, netip.PrefixFrom(a.IP, a.Length))
			}
			if u := sub.IPv4.Unnumbered; u.State.Enabled {
				sub.State.Unnumbered = u.Ref.State.name()
			}
			i.Subinterfaces, i.Addresses = append(i.Subinterfaces, sub.State), append(i.Addresses, sub.State.Addresses...)
		}
		interfaces = append(interfaces, i)
	}
	return interfaces, err
}

// Switch is the P4Runtime target.
type Switch struct {
	Target    string `json:"target"`
	Connected bool   `json:"connected"`
	Primary   bool   `json:"primary"`
	// Reconciled says that the switch has been brought to the wanted state.
	Reconciled  bool   `json:"reconciled"`
	Detail      string `json:"detail,omitempty"`
	MACCapacity uint32 `json:"mac-capacity"`
	MACEntries  uint32 `json:"mac-entries"`
	// Datapath is where the embedded switch forwards, and DatapathReason why that is not the kernel, or not Pinned.
	Datapath       string `json:"datapath,omitempty"`
	DatapathReason string `json:"datapath-reason,omitempty"`
	Pinned         bool   `json:"pinned,omitempty"`
	Counters       struct {
		Reconnections  uint64 `json:"reconnections"`
		Updates        uint64 `json:"updates"`
		UpdatesRefused uint64 `json:"updates-refused"`
		Audits         uint64 `json:"audits"`
		AuditRepairs   uint64 `json:"audit-repairs"`
		Segmented      uint64 `json:"segmented,omitempty"`
	} `json:"counters"`
	Drops []Drop `json:"drops"`
}

// Drop counts the frames that the pipeline dropped for one reason.
type Drop struct {
	Reason  string `json:"reason"`
	Packets uint64 `json:"pkts"`
	Octets  uint64 `json:"octets"`
}

// Switch returns the state of the switch.
func (c *Client) Switch(ctx context.Context) (Switch, error) {
	type entry struct {
		State Switch
		Drops struct{ Drop []stateOf[Drop] }
	}
	entries, err := getState[entry](ctx, c, "switch")
	if len(entries) == 0 {
		return Switch{}, err
	}
	sw := entries[0].value.State
	sw.Drops = states(entries[0].value.Drops.Drop)
	return sw, nil
}
