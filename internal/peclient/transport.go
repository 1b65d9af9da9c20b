package peclient

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
)

const (
	ipTunnelsPath  = instancePath + "/mpls/ip-tunnels"
	tunnelPeerPath = ipTunnelsPath + "/peers/peer[address]"
	pwPeerPath     = instancePath + "/connection-points/connection-point/endpoints/endpoint/remote/config/remote-system"
)

// tunnelChoice is the configuration of one peer's tunnel, or of all others'.
type tunnelChoice struct {
	Address       netip.Addr
	Encapsulation Encapsulation
	Description   string
}

// planTransport returns the edits that give a service's PWs the encapsulation that
// it asks for, and adds to out what they do. A peer has one tunnel, for all services.
func (c *Client) planTransport(ctx context.Context, spec ServiceSpec, out *Outcome) ([]edit, error) {
	if spec.Transport == "" {
		return nil, nil
	}
	instances, instancesErr := getConfig[string](ctx, c, instancePath+"/config/type")
	tunnels, tunnelsErr := c.Tunnels(ctx)
	entries, entriesErr := getConfig[tunnelChoice](ctx, c, tunnelPeerPath+"/config")
	present, presentErr := getConfig[netip.Addr](ctx, c, pwPeerPath, spec.Name)
	if err := errors.Join(instancesErr, tunnelsErr, entriesErr, presentErr); err != nil {
		return nil, err
	}
	i := slices.IndexFunc(instances, func(m match[string]) bool { return m.value == defaultInstance })
	if i < 0 {
		return nil, errors.New("--transport needs the default network instance, which has the PE's addresses and routes")
	}
	router := instances[i].name

	var edits []edit
	peers := append(slices.Concat(spec.Spokes...), spec.Peers...)
	if spec.BGP != (BGPSpec{}) {
		// BGP's peers are not known yet, so the choice is for all. It takes no PW off an LSP.
		fallback := spec.Transport != MPLS && slices.ContainsFunc(tunnels, func(t Tunnel) bool { return !t.InIP() })
		edits = append(edits, edit{Path(ipTunnelsPath, router), config(object{"encapsulation": spec.Transport, "fallback": fallback})})
		note := fmt.Sprintf("every peer with no entry in mpls/ip-tunnels now gets its PWs in %s, in any service", spec.Transport)
		if fallback {
			note += ", while it has no LSP"
		}
		out.Notes = append(out.Notes, note)
	} else if len(peers) == 0 {
		for _, p := range present {
			peers = append(peers, p.value)
		}
		if len(peers) == 0 {
			return nil, errors.New("--transport is for PWs, so it needs --peer, --spoke, --vpls-id or --route-target")
		}
	}
	slices.SortFunc(peers, netip.Addr.Compare)
	for _, peer := range slices.Compact(peers) {
		leaves := object{"address": peer, "encapsulation": spec.Transport, "fallback": false}
		if !slices.ContainsFunc(entries, func(m match[tunnelChoice]) bool { return m.value.Address == peer }) {
			leaves["description"] = madeMark
			out.Parts = append(out.Parts, tunnelName(spec.Transport, peer))
		}
		if slices.ContainsFunc(tunnels, func(t Tunnel) bool { return t.Peer == peer && t.Encapsulation != spec.Transport }) {
			out.Notes = append(out.Notes, fmt.Sprintf("all PWs to %v move to %s, in every service: that PE must do the same", peer, spec.Transport))
		}
		edits = append(edits, edit{Path(tunnelPeerPath, router, peer.String()), object{"address": peer, "config": leaves}})
	}
	return edits, nil
}

func tunnelName(e Encapsulation, peer netip.Addr) string {
	return fmt.Sprintf("%s tunnel to %v", e, peer)
}

// spareTunnels returns the entries that AddService made, and that only this service's PWs need. It adds them to out.
func (c *Client) spareTunnels(ctx context.Context, service string, out *Outcome) (spare []*gpb.Path, _ error) {
	entries, err := getConfig[tunnelChoice](ctx, c, tunnelPeerPath+"/config")
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	pws, err := getConfig[netip.Addr](ctx, c, pwPeerPath)
	ours, others := map[netip.Addr]bool{}, map[netip.Addr]bool{}
	for _, pw := range pws {
		if pw.name == service {
			ours[pw.value] = true
		} else {
			others[pw.value] = true
		}
	}
	for _, e := range entries {
		if peer := e.value.Address; e.value.Description == madeMark && ours[peer] && !others[peer] {
			spare = append(spare, Path(tunnelPeerPath, e.name, peer.String()))
			out.Parts = append(out.Parts, tunnelName(e.value.Encapsulation, peer))
		}
	}
	return spare, err
}
