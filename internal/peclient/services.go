package peclient

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Service is an L2VSI or L2P2P network instance.
type Service struct {
	Name        string `json:"name"`
	Type        string `json:"type"`
	Description string `json:"description,omitempty"`
	Health
	VSI      uint16   `json:"vsi-id"`
	MTU      uint16   `json:"mtu"`
	Warnings []string `json:"warnings,omitempty"`
	FDB      FDB      `json:"fdb"`
	Points   []Point  `json:"connection-points"`
}

// FDB is the accounting of a service's MAC table.
type FDB struct {
	Entries  uint32 `json:"entries"`
	Maximum  uint32 `json:"maximum-entries,omitempty"`
	AtLimit  bool   `json:"at-limit"`
	Counters struct {
		Learned   uint64 `json:"learned"`
		Moved     uint64 `json:"moved"`
		Aged      uint64 `json:"aged"`
		Flushed   uint64 `json:"flushed"`
		Refused   uint64 `json:"refused"`
		TableFull uint64 `json:"table-full"`
		Loops     uint64 `json:"loops"`
	} `json:"counters"`
}

// Point is a connection point: one port of a service's bridge.
type Point struct {
	ID         string `json:"connection-point-id"`
	Discovered bool   `json:"discovered"`
	BridgePort uint16 `json:"bridge-port"`
	// Group is the split-horizon group; ACs and spokes are in 0.
	Group     uint8      `json:"split-horizon-group"`
	AtLimit   bool       `json:"at-limit"`
	Loop      *Loop      `json:"loop,omitempty"`
	Endpoints []Endpoint `json:"endpoints"`
}

// Loop is why move damping blocks a point.
type Loop struct {
	MAC   string `json:"mac-address"`
	VLAN  uint16 `json:"vlan"`
	Other string `json:"other-connection-point"`
	Until Time   `json:"blocked-until"`
}

// Endpoint is an AC or a PW.
type Endpoint struct {
	ID string `json:"endpoint-id"`
	Health
	LastChange Time `json:"last-change,omitzero"`
	// Counters are zero while the switch cannot be read.
	Counters Counters `json:"counters,omitzero"`
	AC       *AC      `json:"ac,omitempty"`
	PW       *PW      `json:"pw,omitempty"`
}

// AC names a subinterface.
type AC struct {
	Interface    string `json:"interface"`
	Subinterface uint32 `json:"subinterface"`
}

func (a AC) String() string { return fmt.Sprintf("%s.%d", a.Interface, a.Subinterface) }

// PW is what was agreed for a pseudowire. Labels are 0 until they are known.
type PW struct {
	Peer netip.Addr `json:"remote-system"`
	// Signalling is FEC128, FEC129, STATIC or BGP: ID, AGI, nothing or SiteID names the PW.
	Signalling string `json:"signalling"`
	ID         uint32 `json:"virtual-circuit-identifier,omitempty"`
	AGI        string `json:"agi,omitempty"`
	SiteID     uint16 `json:"site-id,omitempty"`

	LocalLabel          mpls.Label `json:"local-label,omitempty"`
	RemoteLabel         mpls.Label `json:"remote-label,omitempty"`
	LocalStatus         []string   `json:"local-status,omitempty"`
	RemoteStatus        []string   `json:"remote-status,omitempty"`
	RemoteMTU           uint16     `json:"remote-mtu,omitempty"`
	UsableMTU           uint16     `json:"usable-mtu,omitempty"`
	RemoteDescription   string     `json:"remote-description,omitempty"`
	RemoteRequestedVLAN uint16     `json:"remote-requested-vlan,omitempty"`
	TxControlWord       bool       `json:"transmit-control-word"`
	RxControlWord       bool       `json:"receive-control-word"`
	TxFlowLabel         bool       `json:"transmit-flow-label"`
	RxFlowLabel         bool       `json:"receive-flow-label"`
	Stale               bool       `json:"stale"`
	VCCVChannel         string     `json:"vccv-channel,omitempty"`
	VCCVBFD             string     `json:"vccv-bfd,omitempty"`
}

// Name says how signalling knows the PW.
func (pw PW) Name() string {
	switch pw.Signalling {
	case "FEC129":
		return "AGI " + pw.AGI
	case "BGP":
		return fmt.Sprint("BGP site ", pw.SiteID)
	case "STATIC":
		return "static"
	}
	return fmt.Sprint("PW id ", pw.ID)
}

// Pseudowire is an endpoint that is a PW, with its place.
type Pseudowire struct {
	Service string `json:"service"`
	Point   string `json:"connection-point"`
	Group   uint8  `json:"split-horizon-group"`
	Endpoint
}

// NoServiceError says that the PE has no service of this name.
type NoServiceError string

func (e NoServiceError) Error() string { return fmt.Sprintf("there is no service %q", string(e)) }

const defaultInstance = "DEFAULT_INSTANCE"

// ServiceNames returns the names of all services.
func (c *Client) ServiceNames(ctx context.Context) ([]string, error) {
	return c.serviceNames(ctx, "")
}

func (c *Client) serviceNames(ctx context.Context, name string) ([]string, error) {
	types, err := getConfig[string](ctx, c, instancePath+"/config/type", name)
	var names []string
	for _, t := range types {
		if t.value != defaultInstance {
			names = append(names, t.name)
		}
	}
	if err == nil && name != "" && len(names) == 0 {
		err = NoServiceError(name)
	}
	return names, err
}

// Services returns the named service, or all for the empty name.
func (c *Client) Services(ctx context.Context, name string) ([]Service, error) {
	// A Get of whole instances would bring their MAC tables too.
	instances, err := getState[Service](ctx, c, instancePath+"/state", name)
	if err != nil {
		return nil, err
	}
	fdbs, err := getState[FDB](ctx, c, instancePath+"/fdb/state", name)
	if err != nil {
		return nil, err
	}
	points, err := getState[wirePoint](ctx, c, instancePath+"/connection-points/connection-point", name)
	if err != nil {
		return nil, err
	}
	fdbOf, pointsOf := map[string]FDB{}, map[string][]Point{}
	for _, fdb := range fdbs {
		fdbOf[fdb.name] = fdb.value
	}
	for _, point := range points {
		pointsOf[point.name] = append(pointsOf[point.name], point.value.flatten())
	}
	var services []Service
	for _, instance := range instances {
		if s := instance.value; s.Type != defaultInstance {
			s.FDB, s.Points = fdbOf[s.Name], pointsOf[s.Name]
			services = append(services, s)
		}
	}
	if name != "" && len(services) == 0 {
		return nil, NoServiceError(name)
	}
	return services, nil
}

// Pseudowires returns the PWs of the named service, or of all for the empty name.
func (c *Client) Pseudowires(ctx context.Context, service string) ([]Pseudowire, error) {
	services, err := c.Services(ctx, service)
	var pws []Pseudowire
	for _, s := range services {
		for _, p := range s.Points {
			for _, e := range p.Endpoints {
				if e.PW != nil {
					pws = append(pws, Pseudowire{Service: s.Name, Point: p.ID, Group: p.Group, Endpoint: e})
				}
			}
		}
	}
	return pws, err
}

type wirePoint struct {
	State     Point
	Endpoints struct {
		Endpoint []struct {
			State  Endpoint
			Local  stateOf[AC]
			Remote struct {
				State  PW
				FEC129 stateOf[struct{ AGI string }]
			}
		}
	}
}

func (w wirePoint) flatten() Point {
	point := w.State
	for _, e := range w.Endpoints.Endpoint {
		endpoint := e.State
		// A PW that forwards through a restart has no peer until BGP names it again.
		if pw := e.Remote.State; pw.Peer.IsValid() || pw.Signalling != "" {
			pw.AGI = e.Remote.FEC129.State.AGI
			endpoint.PW = &pw
		} else if ac := e.Local.State; ac.Interface != "" {
			endpoint.AC = &ac
		}
		point.Endpoints = append(point.Endpoints, endpoint)
	}
	return point
}
