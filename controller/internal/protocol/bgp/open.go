package bgp

import (
	"math"
	"net/netip"
	"strings"
	"time"

	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

const (
	version = 4
	asTrans = 23456 // RFC 6793, 9

	// The flags of RFC 4724, 3, as package packet holds them.
	restartState    = 0x08
	forwardingState = 0x80
)

// open is what an OPEN message says (RFC 4271, 4.2).
type open struct {
	as       uint32
	id       netip.Addr
	holdTime time.Duration
	Capabilities
	sendsPaths, takesPaths bool // RFC 7911, for VPLS

	// RFC 4724, 3.
	restartTime time.Duration
	restarting  bool
	restartable bool // the capability names VPLS
	preserved   bool // it has kept forwarding

	// goBGP takes a block with other labels for another route, where RFC 4761, 3.5
	// has one replace the other.
	goBGP bool
}

func twoOctetAS(as uint32) uint16 {
	if as > math.MaxUint16 {
		return asTrans
	}
	return uint16(as)
}

// encode always offers VPLS, route refresh, four-octet AS numbers and ADD-PATH.
func (o open) encode() ([]byte, error) {
	capabilities := []packet.ParameterCapabilityInterface{
		packet.NewCapMultiProtocol(packet.RF_VPLS),
		packet.NewCapRouteRefresh(),
		packet.NewCapFourOctetASNumber(o.as),
		packet.NewCapAddPath([]*packet.CapAddPathTuple{packet.NewCapAddPathTuple(packet.RF_VPLS, packet.BGP_ADD_PATH_BOTH)}),
	}
	if o.Constraint {
		capabilities = append(capabilities, packet.NewCapMultiProtocol(packet.RF_RTC_UC))
	}
	if o.GracefulRestart {
		capabilities = append(capabilities, packet.NewCapGracefulRestart(o.restarting, false, uint16(o.restartTime/time.Second),
			[]*packet.CapGracefulRestartTuple{packet.NewCapGracefulRestartTuple(packet.RF_VPLS, o.preserved)}))
	}
	m, err := packet.NewBGPOpenMessage(twoOctetAS(o.as), uint16(o.holdTime/time.Second), o.id,
		[]packet.OptionParameterInterface{packet.NewOptionParameterCapability(capabilities)})
	if err != nil {
		return nil, err
	}
	return m.Serialize()
}

// decodeOpen makes those checks of RFC 4271, 6.2 that need no configuration.
func decodeOpen(body string) (open, *notification) {
	if body[0] != version {
		return open{}, &notification{code: unsupportedVersion, data: string([]byte{0, version})}
	}
	var m packet.BGPOpen
	if err := m.DecodeFromBytes([]byte(body)); err != nil {
		return open{}, refuse(malformedOpen, "%v", err)
	}
	o := open{as: uint32(m.MyAS), id: m.ID, holdTime: time.Duration(m.HoldTime) * time.Second}
	for _, parameter := range m.OptParams {
		p, ok := parameter.(*packet.OptionParameterCapability)
		if !ok {
			return open{}, &notification{code: unsupportedParameter}
		}
		for _, c := range p.Capability {
			o.add(c)
		}
	}
	switch {
	case m.HoldTime == 1 || m.HoldTime == 2:
		return open{}, refuse(unacceptableHoldTime, "it is %v", o.holdTime)
	case o.id.IsUnspecified():
		return open{}, refuse(badIdentifier, "it is zero")
	}
	return o, nil
}

func (o *open) add(capability packet.ParameterCapabilityInterface) {
	switch c := capability.(type) {
	case *packet.CapMultiProtocol:
		o.VPLS = o.VPLS || c.CapValue == packet.RF_VPLS
		o.Constraint = o.Constraint || c.CapValue == packet.RF_RTC_UC
	case *packet.CapRouteRefresh:
		o.RouteRefresh = true
	case *packet.CapFourOctetASNumber:
		o.ASN32, o.as = true, c.CapValue
	case *packet.CapAddPath:
		o.AddPaths = true
		for _, t := range c.Tuples {
			if t.Family == packet.RF_VPLS && t.Mode <= packet.BGP_ADD_PATH_BOTH {
				o.sendsPaths, o.takesPaths = t.Mode&packet.BGP_ADD_PATH_SEND != 0, t.Mode&packet.BGP_ADD_PATH_RECEIVE != 0
			}
		}
	case *packet.CapGracefulRestart:
		o.GracefulRestart, o.restarting, o.restartTime = true, c.Flags&restartState != 0, time.Duration(c.Time)*time.Second
		for _, t := range c.Tuples {
			if packet.NewFamily(t.AFI, t.SAFI) == packet.RF_VPLS {
				o.restartable, o.preserved = true, t.Flags&forwardingState != 0
			}
		}
	case *packet.CapSoftwareVersion:
		o.goBGP = strings.HasPrefix(c.SoftwareVersion, "GoBGP")
	}
}
