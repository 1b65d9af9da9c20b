package peclient

import (
	"context"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Encapsulation is what carries the PWs to a peer, as the model names it.
type Encapsulation string

// The encapsulations.
const (
	MPLS Encapsulation = "MPLS"
	GRE  Encapsulation = "GRE"
	UDP  Encapsulation = "UDP"
)

// Tunnel is what carries the PWs to a peer.
type Tunnel struct {
	Peer netip.Addr `json:"peer"`
	Health
	// Interface, NextHop and Label are those of its first path.
	Interface string     `json:"interface,omitempty"`
	NextHop   netip.Addr `json:"next-hop,omitzero"`
	// Label is nil until it is known, since 0 is explicit null.
	Label         *mpls.Label   `json:"label,omitempty"`
	Static        bool          `json:"static"`
	Encapsulation Encapsulation `json:"encapsulation,omitempty"`
	Source        netip.Addr    `json:"source,omitzero"`
	Paths         []TunnelPath  `json:"paths,omitempty"`
}

// TunnelPath is one of a tunnel's next hops. Those that are up share its flows.
type TunnelPath struct {
	Interface string     `json:"interface"`
	NextHop   netip.Addr `json:"next-hop"`
	Health
	Label *mpls.Label `json:"label,omitempty"`
	// Held says that the route has left it, and the new path is not yet ready.
	Held bool `json:"held,omitempty"`
}

// InIP reports whether the tunnel is in GRE or UDP.
func (t Tunnel) InIP() bool { return t.Encapsulation == GRE || t.Encapsulation == UDP }

// Tunnels returns the tunnel to each PW peer.
func (c *Client) Tunnels(ctx context.Context) ([]Tunnel, error) {
	entries, err := getState[struct {
		State Tunnel
		Paths struct{ Path []stateOf[TunnelPath] }
	}](ctx, c, "tunnels/tunnel[peer]")
	var tunnels []Tunnel
	for _, e := range entries {
		if paths := e.value.Paths.Path; len(paths) > 0 {
			e.value.State.Paths = states(paths)
		}
		tunnels = append(tunnels, e.value.State)
	}
	return tunnels, err
}
