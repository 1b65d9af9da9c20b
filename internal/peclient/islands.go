package peclient

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
)

// Island is an Ethernet island, whose spanning tree the PE takes part in.
type Island struct {
	// Name is that of the service that carries its BPDUs, or "-".
	Name     string `json:"name"`
	Standing string `json:"standing"`
	// Digest is the MST configuration digest, and empty under RSTP.
	Digest string       `json:"digest,omitempty"`
	Peers  []IslandPeer `json:"peers,omitempty"`
	// Trees begin with instance 0: RSTP's tree, or the CIST.
	Trees []Tree `json:"trees"`
}

// IslandPeer is another PE of an island.
type IslandPeer struct {
	Address netip.Addr `json:"address"`
	Status  string     `json:"status"`
}

// CorePort is the RootPort of a Tree whose root lies across the core.
const CorePort = 4095

// Tree is one spanning tree.
type Tree struct {
	Instance     uint16 `json:"mst-id"`
	Priority     uint16 `json:"bridge-priority"`
	Address      string `json:"bridge-address"`
	RootPriority uint16 `json:"designated-root-priority"`
	RootAddress  string `json:"designated-root-address"`
	// RootPort is a TreePort's Number, CorePort, or 0 at the root.
	RootPort   uint16     `json:"root-port"`
	RootCost   uint32     `json:"root-cost"`
	Changes    uint64     `json:"topology-changes"`
	LastChange Time       `json:"last-topology-change,omitzero"`
	Flushes    uint64     `json:"flushes"`
	Ports      []TreePort `json:"interfaces"`
}

// TreePort is a port in one Tree.
type TreePort struct {
	Name   string `json:"name"`
	Number uint16 `json:"port-num"`
	// Role is empty while the port takes no part.
	Role  string `json:"role,omitempty"`
	State string `json:"port-state"`
	Cost  uint32 `json:"path-cost"`
	// Neighbor is EDGE, STP, RSTP or MSTP, once that is known.
	Neighbor          string `json:"neighbor,omitempty"`
	DesignatedAddress string `json:"designated-bridge-address,omitempty"`
	// Detail says why it does not forward.
	Detail   string `json:"detail,omitempty"`
	Counters struct {
		Sent     uint64 `json:"bpdu-sent"`
		Received uint64 `json:"bpdu-received"`
	} `json:"counters"`
}

type wireTree struct {
	Instance   uint16 `json:"mst-id"`
	Interfaces struct {
		Interface []stateOf[struct {
			TreePort
			Island string
		}]
	}
}

type wireSTP struct {
	RSTP wireTree
	MSTP struct {
		Instances struct {
			Instances []wireTree `json:"mst-instance"`
		} `json:"mst-instances"`
	}
	Islands struct {
		Island []struct {
			State Island
			Peers struct{ Peer []stateOf[IslandPeer] }
			Trees struct{ Tree []stateOf[Tree] }
		}
	}
}

// Islands returns the islands, in order of name.
func (c *Client) Islands(ctx context.Context) ([]Island, error) {
	found, err := getState[wireSTP](ctx, c, "stp")
	if len(found) == 0 {
		return nil, err
	}
	stp := found[0].value
	type treeOf struct {
		island   string
		instance uint16
	}
	ports := map[treeOf][]TreePort{}
	for _, tree := range append(stp.MSTP.Instances.Instances, stp.RSTP) {
		for _, p := range states(tree.Interfaces.Interface) {
			key := treeOf{p.Island, tree.Instance}
			ports[key] = append(ports[key], p.TreePort)
		}
	}
	var islands []Island
	for _, w := range stp.Islands.Island {
		island := w.State
		island.Peers, island.Trees = states(w.Peers.Peer), states(w.Trees.Tree)
		for i, tree := range island.Trees {
			island.Trees[i].Ports = ports[treeOf{island.Name, tree.Instance}]
			slices.SortFunc(island.Trees[i].Ports, func(a, b TreePort) int { return cmp.Compare(a.Name, b.Name) })
		}
		slices.SortFunc(island.Trees, func(a, b Tree) int { return cmp.Compare(a.Instance, b.Instance) })
		islands = append(islands, island)
	}
	slices.SortFunc(islands, func(a, b Island) int { return cmp.Compare(a.Name, b.Name) })
	return islands, nil
}
