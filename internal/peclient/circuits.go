package peclient

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/p4vpls/p4vpls/internal/ether"
)

const localPath = instancePath + "/connection-points/connection-point/endpoints/endpoint/local"

// byIndex reads a name as the show commands print it, PORT.INDEX. The AC is
// that of a configured subinterface, if found is true.
func (p *portPlan) byIndex(name string) (ac AC, found bool) {
	dot := strings.LastIndexByte(name, '.')
	index, err := strconv.ParseUint(name[dot+1:], 10, 32)
	if dot < 0 || err != nil || p.ports[name] != nil || p.ports[name[:dot]] == nil {
		return ac, false
	}
	ac = AC{name[:dot], uint32(index)}
	return ac, p.subinterface(ac) != nil
}

func (p *portPlan) subinterface(ac AC) *subinterfaceConfig {
	if port := p.ports[ac.Interface]; port != nil {
		for _, s := range port.Subinterfaces.Subinterface {
			if s.Index == ac.Subinterface {
				return &s
			}
		}
	}
	return nil
}

// attachNamed is attach for a name that may also be one that show prints. A
// number that can be a VLAN is one, and the note says so where that may surprise.
func (p *portPlan) attachNamed(name string) (ac AC, note string, err error) {
	shown, found := p.byIndex(name)
	if found && (shown.Subinterface == 0 || shown.Subinterface > uint32(ether.MaxVLANID)) {
		return shown, "", nil
	}
	if port, ok := strings.CutSuffix(name, ".0"); ok && p.ports[name] == nil {
		if _, tags, _ := p.parseAC(port); len(tags) == 0 {
			name = port
		}
	}
	if ac, err = p.attach(name); err == nil && found && ac != shown {
		note = fmt.Sprintf("--ac %s means VLAN %d, which is subinterface %s; subinterface %[1]s matches other frames", name, shown.Subinterface, ac)
	}
	return ac, note, err
}

// tags returns what a subinterface matches, if an AC's name can say that.
func (p *portPlan) tags(ac AC) []ether.VLANID {
	if sub := p.subinterface(ac); sub != nil {
		if m, ok := sub.VLAN.Match["single-tagged"]; ok {
			return []ether.VLANID{m.Config.VLAN}
		}
		if m, ok := sub.VLAN.Match["double-tagged"]; ok {
			return []ether.VLANID{m.Config.Outer, m.Config.Inner}
		}
	}
	return nil
}

// oneTagMatch has the leaves of the three kinds of match on one tag.
type oneTagMatch struct {
	ID   ether.VLANID   `json:"vlan-id"`
	IDs  []ether.VLANID `json:"vlan-ids"`
	Low  ether.VLANID   `json:"low-vlan-id"`
	High ether.VLANID   `json:"high-vlan-id"`
}

func (m oneTagMatch) covers(id ether.VLANID) bool {
	return m.ID == id || slices.Contains(m.IDs, id) || m.Low <= id && id <= m.High
}

// broader returns the subinterface that gets a port's frames with these tags,
// when none matches them exactly.
func (c *Client) broader(ctx context.Context, port string, tags []ether.VLANID) (ac AC, found bool, err error) {
	type subinterface struct {
		Index uint32
		VLAN  struct {
			Match map[string]configOf[oneTagMatch]
		}
	}
	subs, err := getConfig[subinterface](ctx, c, subinterfacePath, port)
	for _, s := range subs {
		if len(s.value.VLAN.Match) == 0 {
			ac, found = AC{port, s.value.Index}, true
		}
		for _, m := range s.value.VLAN.Match {
			if len(tags) == 2 && m.Config.covers(tags[0]) {
				return AC{port, s.value.Index}, true, nil
			}
		}
	}
	return ac, found, err
}

// noteOverlaps words each case in which a subinterface that comes or goes
// decides whether another service gets its frames. The format takes the
// subinterface, that service and its AC.
func (c *Client) noteOverlaps(ctx context.Context, service string, tagsOf map[AC][]ether.VLANID, format string) (notes []string, err error) {
	var circuits []match[AC]
	for ac, tags := range tagsOf {
		if len(tags) == 0 {
			continue
		}
		other, found, err := c.broader(ctx, ac.Interface, tags)
		if found && circuits == nil {
			// State has the ACs that were configured without an endpoint too.
			circuits, err = getState[AC](ctx, c, localPath+"/state")
		}
		if err != nil {
			return nil, err
		}
		for _, circuit := range circuits {
			if found && circuit.value == other && circuit.name != service {
				notes = append(notes, fmt.Sprintf(format, ac, circuit.name, other))
			}
		}
	}
	slices.Sort(notes)
	return notes, nil
}
