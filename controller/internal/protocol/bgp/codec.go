package bgp

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/osrg/gobgp/v4/pkg/apiutil"
	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// MaxTargets is the most route targets that a route may carry.
const MaxTargets = 256

// layer2InfoType is the type and subtype of the Layer2 Info community.
const layer2InfoType = 0x800a

func encodeNLRI(n NLRI) *apiutil.Path {
	rd := packet.GetRouteDistinguisher(n.RD[:])
	return &apiutil.Path{
		Family: packet.RF_VPLS,
		Nlri:   packet.NewVPLSNLRI(rd, uint16(n.VEID), uint16(n.Offset), n.Size, uint32(n.Base)),
	}
}

func encodeRoute(r Route) (*apiutil.Path, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	p := encodeNLRI(r.NLRI)
	reach, err := packet.NewPathAttributeMpReachNLRI(packet.RF_VPLS, []packet.PathNLRI{{NLRI: p.Nlri}}, r.NextHop)
	if err != nil {
		return nil, err
	}
	var communities []packet.ExtendedCommunityInterface
	for _, rt := range r.Targets {
		c, err := packet.ParseExtended(rt[:])
		if err != nil {
			return nil, err
		}
		communities = append(communities, c)
	}
	info := [8]byte{layer2InfoType >> 8, layer2InfoType & 0xff, r.Layer2.Encapsulation, byte(r.Layer2.Flags)}
	binary.BigEndian.PutUint16(info[4:], r.Layer2.MTU)
	c, err := packet.ParseExtended(info[:])
	if err != nil {
		return nil, err
	}
	p.Attrs = []packet.PathAttributeInterface{
		packet.NewPathAttributeOrigin(packet.BGP_ORIGIN_ATTR_TYPE_IGP),
		// GoBGP packs routes with equal attributes into one update, which some
		// peers reject for VPLS. This keeps a site's blocks apart, and cannot
		// sway a path selection, which is among routes of one offset.
		packet.NewPathAttributeMultiExitDisc(uint32(r.Offset)),
		packet.NewPathAttributeLocalPref(r.Preference),
		packet.NewPathAttributeExtendedCommunities(append(communities, c)),
		reach,
	}
	return p, nil
}

func decodeNLRI(p *apiutil.Path) (NLRI, bool) {
	v, ok := p.Nlri.(*packet.VPLSNLRI)
	if !ok || v.RD() == nil {
		return NLRI{}, false
	}
	rd, err := v.RD().Serialize()
	if err != nil || len(rd) != len(RD{}) {
		return NLRI{}, false
	}
	return NLRI{
		RD:    RD(rd),
		VEID:  VEID(v.VEID),
		Block: Block{Offset: VEID(v.VEBlockOffset), Size: v.VEBlockSize, Base: mpls.Label(v.LabelBlockBase)},
	}, true
}

func decodeRoute(n NLRI, attrs []packet.PathAttributeInterface) (Route, error) {
	r := Route{NLRI: n}
	for _, attr := range attrs {
		switch a := attr.(type) {
		case *packet.PathAttributeMpReachNLRI:
			r.NextHop = a.Nexthop.Unmap()
		case *packet.PathAttributeLocalPref:
			r.Preference = a.Value
		case *packet.PathAttributeExtendedCommunities:
			for _, c := range a.Value {
				// The bytes, since GoBGP has no type for other encapsulations.
				if b, err := c.Serialize(); err == nil && len(b) == 8 {
					r.addCommunity([8]byte(b))
				}
			}
		}
	}
	return r, r.check()
}

func (r *Route) addCommunity(c [8]byte) {
	switch {
	case c[0] <= formAS4 && c[1] == subtypeRouteTarget:
		r.Targets = append(r.Targets, c)
	case binary.BigEndian.Uint16(c[:]) == layer2InfoType:
		r.Layer2 = Layer2Info{Encapsulation: c[2], Flags: ControlFlags(c[3]), MTU: binary.BigEndian.Uint16(c[4:])}
	}
}

// check lets an empty block pass: such a route stands in an election only.
func (r Route) check() error {
	switch {
	case r.VEID == 0:
		return errors.New("its VE id is zero")
	case !r.NextHop.Is4() || r.NextHop.IsUnspecified() || r.NextHop.IsMulticast():
		return fmt.Errorf("its next hop %v is not an IPv4 host", r.NextHop)
	case r.Size > 0 && (r.Base < mpls.MinLabel || r.Base+mpls.Label(r.Size)-1 > mpls.MaxLabel):
		return fmt.Errorf("its %d labels from %d are not all within %d to %d", r.Size, r.Base, mpls.MinLabel, mpls.MaxLabel)
	case len(r.Targets) > MaxTargets:
		return fmt.Errorf("it has more than %d route targets", MaxTargets)
	}
	return nil
}
