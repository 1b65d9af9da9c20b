package peclient

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// LDPNeighbor is an LDP peer.
type LDPNeighbor struct {
	LSRID            netip.Addr `json:"lsr-id"`
	State            string     `json:"session-state"`
	TransportAddress netip.Addr `json:"transport-address,omitzero"`
	Role             string     `json:"role,omitempty"`
	HoldTime         uint16     `json:"session-holdtime,omitempty"`
	UpSince          Time       `json:"up-since,omitzero"`
	MD5              bool       `json:"md5"`
	GTSM             bool       `json:"gtsm"`
	GracefulRestart  bool       `json:"graceful-restart"`
	RestartPhase     string     `json:"restart-phase,omitempty"`
	LastError        string     `json:"last-error,omitempty"`
	PrefixLabels     uint32     `json:"prefix-labels"`
	PWLabels         uint32     `json:"pw-labels"`
	Counters         struct {
		Sessions              uint64 `json:"sessions"`
		MessagesSent          uint64 `json:"messages-sent"`
		MessagesReceived      uint64 `json:"messages-received"`
		NotificationsSent     uint64 `json:"notifications-sent"`
		NotificationsReceived uint64 `json:"notifications-received"`
		MACWithdrawsSent      uint64 `json:"mac-withdraws-sent"`
		MACWithdrawsReceived  uint64 `json:"mac-withdraws-received"`
	} `json:"counters"`
	Adjacencies []Adjacency `json:"adjacencies"`
}

// Up reports whether the session is operational.
func (n LDPNeighbor) Up() bool { return n.State == "OPERATIONAL" }

// Adjacency is a hello adjacency.
type Adjacency struct {
	Type      string     `json:"adjacency-type"`
	Remote    netip.Addr `json:"remote-address"`
	Local     netip.Addr `json:"local-address"`
	Interface string     `json:"interface,omitempty"`
}

// LDPNeighbors returns the LDP peers.
func (c *Client) LDPNeighbors(ctx context.Context) ([]LDPNeighbor, error) {
	type entry struct {
		State       LDPNeighbor
		Adjacencies struct {
			List []struct {
				State Adjacency
				Ref   stateOf[linkRef] `json:"interface-ref"`
			} `json:"hello-adjacency"`
		} `json:"hello-adjacencies"`
	}
	entries, err := getState[entry](ctx, c, instancePath+"/mpls/signaling-protocols/ldp/neighbors/neighbor")
	var neighbors []LDPNeighbor
	for _, e := range entries {
		n := e.value.State
		for _, a := range e.value.Adjacencies.List {
			a.State.Interface = a.Ref.State.name()
			n.Adjacencies = append(n.Adjacencies, a.State)
		}
		neighbors = append(neighbors, n)
	}
	return neighbors, err
}

// BGPNeighbor is a BGP peer.
type BGPNeighbor struct {
	Address            netip.Addr `json:"neighbor-address"`
	AS                 uint32     `json:"peer-as"`
	Enabled            bool       `json:"enabled"`
	State              string     `json:"session-state"`
	RouterID           netip.Addr `json:"router-id,omitzero"`
	LastEstablished    Time       `json:"last-established,omitzero"`
	Transitions        uint64     `json:"established-transitions"`
	LastError          string     `json:"last-error,omitempty"`
	Routes             uint32     `json:"routes"`
	RoutesRefused      uint64     `json:"routes-refused"`
	RouteLimitExceeded bool       `json:"route-limit-exceeded"`
}

// Up reports whether the session is established.
func (n BGPNeighbor) Up() bool { return n.State == "ESTABLISHED" }

// BGPNeighbors returns the BGP peers.
func (c *Client) BGPNeighbors(ctx context.Context) ([]BGPNeighbor, error) {
	type entry struct {
		State    BGPNeighbor
		Families struct {
			List []stateOf[struct{ Prefixes struct{ Received uint32 } }] `json:"afi-safi"`
		} `json:"afi-safis"`
	}
	entries, err := getState[entry](ctx, c, instancePath+"/protocols/protocol/bgp/neighbors/neighbor")
	var neighbors []BGPNeighbor
	for _, e := range entries {
		n := e.value.State
		for _, family := range e.value.Families.List {
			n.Routes += family.State.Prefixes.Received
		}
		neighbors = append(neighbors, n)
	}
	return neighbors, err
}

// BGPService is a service's part in BGP VPLS.
type BGPService struct {
	Service string `json:"service"`
	SiteID  uint16 `json:"site-id"`
	// Forwarder is false while another PE serves our VE id.
	Forwarder bool         `json:"forwarder"`
	Blocks    []LabelBlock `json:"label-blocks"`
	Sites     []Site       `json:"sites"`
}

// Site is a VE that BGP discovered.
type Site struct {
	ID     uint16       `json:"site-id"`
	Peer   netip.Addr   `json:"peer"`
	Blocks []LabelBlock `json:"label-blocks"`
}

// LabelBlock is RFC 4761, 3.2.1.
type LabelBlock struct {
	Offset uint16     `json:"offset"`
	Size   uint16     `json:"size"`
	Base   mpls.Label `json:"base"`
}

// BGPServices returns the services that take part in BGP VPLS.
func (c *Client) BGPServices(ctx context.Context) ([]BGPService, error) {
	type blocks struct {
		List []stateOf[LabelBlock] `json:"label-block"`
	}
	type entry struct {
		State struct {
			Forwarder *bool
			SiteID    uint16 `json:"site-id"`
		}
		Blocks blocks `json:"label-blocks"`
		Sites  struct {
			Site []struct {
				State  Site
				Blocks blocks `json:"label-blocks"`
			}
		}
	}
	entries, err := getState[entry](ctx, c, instancePath+"/bgp-vpls")
	if err != nil {
		return nil, err
	}
	ids, err := getConfig[uint16](ctx, c, instancePath+"/connection-points/connection-point/endpoints/endpoint/local/config/site-id")
	siteOf := map[string]uint16{}
	for _, id := range ids {
		siteOf[id.name] = id.value
	}
	var services []BGPService
	for _, e := range entries {
		if e.value.State.Forwarder == nil {
			continue
		}
		s := BGPService{Service: e.name, SiteID: cmp.Or(e.value.State.SiteID, siteOf[e.name]), Forwarder: *e.value.State.Forwarder, Blocks: states(e.value.Blocks.List)}
		for _, site := range e.value.Sites.Site {
			site.State.Blocks = states(site.Blocks.List)
			s.Sites = append(s.Sites, site.State)
		}
		services = append(services, s)
	}
	return services, err
}

// BFDSession is a BFD session. Its times are in microseconds.
type BFDSession struct {
	// Interface is "multihop" for a session of RFC 5883.
	Interface        string     `json:"interface"`
	Peer             netip.Addr `json:"remote-address"`
	State            string     `json:"session-state"`
	RemoteState      string     `json:"remote-session-state"`
	Diagnostic       string     `json:"local-diagnostic-code,omitempty"`
	TransmitInterval uint64     `json:"transmit-interval"`
	DetectionTime    uint64     `json:"detection-time"`
	Failures         uint64     `json:"failure-transitions"`
	LastError        string     `json:"last-error,omitempty"`
}

// Up reports whether the session is up.
func (s BFDSession) Up() bool { return s.State == "UP" }

// BFDSessions returns the BFD sessions.
func (c *Client) BFDSessions(ctx context.Context) ([]BFDSession, error) {
	type entry struct {
		ID    string
		Peers struct{ Peer []stateOf[BFDSession] }
	}
	entries, err := getState[entry](ctx, c, "bfd/interfaces/interface")
	var sessions []BFDSession
	for _, e := range entries {
		for _, s := range states(e.value.Peers.Peer) {
			s.Interface = e.value.ID
			sessions = append(sessions, s)
		}
	}
	return sessions, err
}
