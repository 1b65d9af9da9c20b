package peclient

import (
	"context"
	"fmt"
	"slices"
)

// linkRef is an interface-ref to a core link.
type linkRef struct {
	Interface    string
	Subinterface uint32
}

// name is PORT for subinterface 0, and otherwise PORT.INDEX.
func (r linkRef) name() string {
	if r.Subinterface == 0 {
		return r.Interface
	}
	return fmt.Sprintf("%s.%d", r.Interface, r.Subinterface)
}

// Aggregate is a link aggregation group.
type Aggregate struct {
	Name string `json:"name"`
	// Type is LACP or STATIC.
	Type     string `json:"lag-type"`
	Status   string `json:"oper-status"`
	Enabled  bool   `json:"enabled"`
	Detail   string `json:"detail,omitempty"`
	MinLinks uint16 `json:"min-links"`
	// Speed is in Mb/s, and 0 when unknown.
	Speed   uint32   `json:"lag-speed,omitempty"`
	LACP    *LACP    `json:"lacp,omitempty"`
	Members []Member `json:"members"`
}

// Up reports whether the aggregate passes frames.
func (a Aggregate) Up() bool { return a.Status == "UP" }

// LACP is how an aggregate speaks it.
type LACP struct {
	Mode           string `json:"lacp-mode"`
	Interval       string `json:"interval"`
	SystemID       string `json:"system-id-mac"`
	SystemPriority uint16 `json:"system-priority"`
}

// Member is a port of an Aggregate.
type Member struct {
	Interface
	// Active says that frames are spread over it.
	Active bool        `json:"active"`
	LACP   *MemberLACP `json:"lacp,omitempty"`
}

// MemberLACP is what a member and its partner have agreed. The partner's fields are zero while none is known.
type MemberLACP struct {
	Interface       string `json:"interface"`
	Synchronization string `json:"synchronization"`
	Collecting      bool   `json:"collecting"`
	Distributing    bool   `json:"distributing"`
	Key             uint16 `json:"oper-key"`
	Port            uint16 `json:"port-num"`
	LastChange      Time   `json:"last-change,omitzero"`

	PartnerID       string   `json:"partner-id,omitempty"`
	PartnerPriority uint16   `json:"partner-system-priority,omitempty"`
	PartnerKey      uint16   `json:"partner-key,omitempty"`
	PartnerPort     uint16   `json:"partner-port-num,omitempty"`
	PartnerState    []string `json:"partner-state,omitempty"`

	Counters struct {
		In       uint64 `json:"lacp-in-pkts"`
		Out      uint64 `json:"lacp-out-pkts"`
		Errors   uint64 `json:"lacp-rx-errors"`
		Unknown  uint64 `json:"lacp-unknown-errors"`
		Timeouts uint64 `json:"lacp-timeout-transitions"`
		Markers  uint64 `json:"markers-answered"`
	} `json:"counters"`
}

// Aggregates returns the named aggregate, or all for the empty name.
func (c *Client) Aggregates(ctx context.Context, name string) ([]Aggregate, error) {
	type state struct {
		Aggregate
		Members []string `json:"member"`
		Active  []string `json:"active-member"`
	}
	entries, err := getState[state](ctx, c, interfacePath+"/aggregation/state", name)
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	ports, err := getState[Interface](ctx, c, interfacePath+"/state")
	if err != nil {
		return nil, err
	}
	byName := map[string]Interface{}
	for _, p := range ports {
		byName[p.name] = p.value
	}
	var all []Aggregate
	for _, e := range entries {
		a, port := e.value.Aggregate, byName[e.name]
		a.Name, a.Status, a.Enabled, a.Detail, a.MinLinks = e.name, port.Status, port.Enabled, port.Detail, max(a.MinLinks, 1)
		a.Members = []Member{}
		for _, member := range e.value.Members {
			a.Members = append(a.Members, Member{Interface: byName[member], Active: slices.Contains(e.value.Active, member)})
		}
		all = append(all, a)
	}
	return all, c.addLACP(ctx, name, all)
}

func (c *Client) addLACP(ctx context.Context, name string, all []Aggregate) error {
	type entry struct {
		Name    string
		State   LACP
		Members struct{ Member []stateOf[MemberLACP] }
	}
	entries, err := getState[entry](ctx, c, "lacp/interfaces/interface[name]", name)
	for _, e := range entries {
		i := slices.IndexFunc(all, func(a Aggregate) bool { return a.Name == e.value.Name })
		if i < 0 {
			continue
		}
		a := &all[i]
		a.LACP = &e.value.State
		for _, state := range states(e.value.Members.Member) {
			if n := slices.IndexFunc(a.Members, func(m Member) bool { return m.Name == state.Interface }); n >= 0 {
				a.Members[n].LACP = &state
			}
		}
	}
	return err
}
