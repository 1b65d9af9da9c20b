package peclient

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// madeMark is the description of what AddService makes, and DeleteService may remove.
const madeMark = "made by p4vpls service add"

const subinterfacePath = interfacePath + "/subinterfaces/subinterface[index]"

// portPlan is the configured interfaces, and the edits that a service needs.
type portPlan struct {
	ports    map[string]*portConfig
	chooseID func(port string) (uint32, error)
	edits    []edit
	made     []string
}

type edit struct {
	path  *gpb.Path
	value object
}

type portConfig struct {
	Config struct {
		ID          *uint32
		Description string
	}
	Subinterfaces struct{ Subinterface []subinterfaceConfig }
}

type subinterfaceConfig struct {
	Index  uint32
	Config struct{ Description string }
	VLAN   struct {
		Match map[string]configOf[vlanMatch]
	}
}

// vlanMatch has the leaves of the two kinds of match that an AC's name can say.
type vlanMatch struct {
	VLAN  ether.VLANID `json:"vlan-id,omitempty"`
	Outer ether.VLANID `json:"outer-vlan-id,omitempty"`
	Inner ether.VLANID `json:"inner-vlan-id,omitempty"`
}

// UnmarshalJSON reads only what compares with an AC's name: in one other kind
// of match, outer-vlan-id is a list.
func (m *vlanMatch) UnmarshalJSON(data []byte) error {
	type plain vlanMatch
	if json.Unmarshal(data, (*plain)(m)) != nil {
		*m = vlanMatch{}
	}
	return nil
}

func (c *Client) portPlan(ctx context.Context) (*portPlan, error) {
	entries, err := getConfig[*portConfig](ctx, c, interfacePath)
	plan := &portPlan{ports: map[string]*portConfig{}}
	for _, e := range entries {
		plan.ports[e.name] = e.value
	}
	if err != nil {
		return plan, err
	}
	// The ids that the PE chose are taken too.
	ids, err := getState[uint32](ctx, c, interfacePath+"/state/id")
	for _, id := range ids {
		if port := plan.ports[id.name]; port != nil {
			port.Config.ID = &id.value
		}
	}
	return plan, err
}

// parseAC splits a name into a port and its tags. A configured port wins, since
// a port's own name may hold dots.
func (p *portPlan) parseAC(name string) (port string, tags []ether.VLANID, err error) {
	port = name
	for p.ports[port] == nil {
		dot := strings.LastIndexByte(port, '.')
		if dot < 0 {
			break
		}
		vlan, err := strconv.ParseUint(port[dot+1:], 10, 16)
		if err != nil || vlan < 1 || vlan > uint64(ether.MaxVLANID) {
			return "", nil, fmt.Errorf("AC %q: %q is not a VLAN from 1 to %d", name, port[dot+1:], ether.MaxVLANID)
		}
		port, tags = port[:dot], slices.Insert(tags, 0, ether.VLANID(vlan))
	}
	if port == "" || port == "*" || len(tags) > 2 {
		return "", nil, fmt.Errorf("AC %q is not PORT, PORT.VLAN or PORT.OUTER.INNER", name)
	}
	return port, tags, nil
}

// attach returns the subinterface for an AC's name, and plans it if it is missing.
func (p *portPlan) attach(name string) (AC, error) {
	portName, tags, err := p.parseAC(name)
	if err != nil {
		return AC{}, err
	}
	if p.ports[portName] == nil {
		if err := p.addPort(portName); err != nil {
			return AC{}, err
		}
	}
	subs := &p.ports[portName].Subinterfaces.Subinterface
	var sub subinterfaceConfig
	var vlan object
	sub.VLAN.Match, vlan = tagging(tags)
	used := map[uint32]bool{}
	for _, s := range *subs {
		if maps.Equal(s.VLAN.Match, sub.VLAN.Match) {
			return AC{portName, s.Index}, nil
		}
		used[s.Index] = true
	}
	// The index reads as the tags: 20 for VLAN 20, and 1000020 for 100.20.
	for _, tag := range tags {
		sub.Index = sub.Index*10000 + uint32(tag)
	}
	for used[sub.Index] {
		sub.Index = max(sub.Index, uint32(ether.MaxVLANID)) + 1
	}
	*subs = append(*subs, sub)

	ac := AC{portName, sub.Index}
	value := object{"index": sub.Index, "config": object{"index": sub.Index, "description": madeMark}}
	if vlan != nil {
		value["openconfig-vlan:vlan"] = vlan
	}
	p.edits = append(p.edits, edit{ac.path(), value})
	p.made = append(p.made, "subinterface "+ac.String())
	return ac, nil
}

// tagging matches the tags, strips them on the way in and restores them on the way out.
func tagging(tags []ether.VLANID) (match map[string]configOf[vlanMatch], vlan object) {
	if len(tags) == 0 {
		return nil, nil
	}
	match = map[string]configOf[vlanMatch]{"single-tagged": {vlanMatch{VLAN: tags[0]}}}
	pop, push := object{"vlan-stack-action": "POP"}, object{"vlan-stack-action": "PUSH", "vlan-id": tags[0]}
	if len(tags) == 2 {
		match = map[string]configOf[vlanMatch]{"double-tagged": {vlanMatch{Outer: tags[0], Inner: tags[1]}}}
		pop["p4vpls:pop-count"], push["p4vpls:inner-vlan-id"] = 2, tags[1]
	}
	return match, object{"match": match, "ingress-mapping": config(pop), "egress-mapping": config(push)}
}

func (p *portPlan) addPort(name string) error {
	id, err := p.chooseID(name)
	if err != nil {
		return err
	}
	p.ports[name] = &portConfig{}
	p.ports[name].Config.ID = &id
	leaves := object{"name": name, "type": "iana-if-type:ethernetCsmacd", "description": madeMark, "openconfig-p4rt:id": id}
	p.edits = append(p.edits, edit{Path(interfacePath, name), object{"name": name, "config": leaves}})
	p.made = append(p.made, fmt.Sprintf("interface %s as port %d", name, id))
	return nil
}

// freeID returns the lowest port id that is neither configured nor reserved.
func (p *portPlan) freeID(reserved map[string]uint32) uint32 {
	used := map[uint32]bool{}
	for _, id := range reserved {
		used[id] = true
	}
	for _, port := range p.ports {
		if port.Config.ID != nil {
			used[*port.Config.ID] = true
		}
	}
	id := uint32(1)
	for used[id] {
		id++
	}
	return id
}

// detach returns what to delete once an AC is gone, or nil if a person configured it.
func (p *portPlan) detach(ac AC) (path *gpb.Path, what string) {
	port := p.ports[ac.Interface]
	if port == nil {
		return nil, ""
	}
	subs := &port.Subinterfaces.Subinterface
	i := slices.IndexFunc(*subs, func(s subinterfaceConfig) bool { return s.Index == ac.Subinterface })
	if i < 0 || (*subs)[i].Config.Description != madeMark {
		return nil, ""
	}
	if *subs = slices.Delete(*subs, i, i+1); len(*subs) == 0 && port.Config.Description == madeMark {
		return Path(interfacePath, ac.Interface), "interface " + ac.Interface
	}
	return ac.path(), "subinterface " + ac.String()
}

func (a AC) path() *gpb.Path {
	return Path(subinterfacePath, a.Interface, strconv.FormatUint(uint64(a.Subinterface), 10))
}
