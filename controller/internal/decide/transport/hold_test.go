package transport

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// afterReturn has the route move from hop1, which has this label, to hop2, which has none yet.
func afterReturn(label mpls.Label) *Table {
	table := newTable()
	table.SetPeer(lsr1, Peer{TransportAddress: lsr1, Links: []Hop{hop1}})
	table.Bind(lsr1, peerPrefix, label)
	table.Unbind(lsr2, peerPrefix)
	table.Resolve()
	table.Drain()
	table.SetRoute(peerPrefix, []Hop{hop2})
	return table
}

func TestTunnelStaysUntilTheNewPathIsReady(t *testing.T) {
	table := afterReturn(100)
	wantLabel(t, table, "with no label there", 100)
	table.SetNeighbor(hop2, ether.MAC{})
	table.Bind(lsr2, peerPrefix, 200)
	wantLabel(t, table, "with no MAC there", 100)
	table.SetNeighbor(hop2, ether.MAC{4, 2})
	wantLabel(t, table, "with both", 200)
	table.Unbind(lsr2, peerPrefix)
	wantLabel(t, table, "when the new next hop reroutes too", 100)
}

func TestHoldEndsWithTheOldPath(t *testing.T) {
	for name, change := range map[string]func(*Table){
		"label withdrawn": func(t *Table) { t.Unbind(lsr1, peerPrefix) },
		"no link hellos":  func(t *Table) { t.SetPeer(lsr1, Peer{TransportAddress: lsr1}) },
		"no ARP":          func(t *Table) { t.SetGraceful(lsr1, true); t.SetNeighbor(hop1, ether.MAC{}) },
		"BFD":             func(t *Table) { t.SetFailures(map[Hop]bool{hop1: true}, nil) },
		"port down":       func(t *Table) { t.SetLinks(map[fib.CoreLinkID]Link{link1: {}, link2: {Up: true}}) },
	} {
		table := afterReturn(100)
		wantLabel(t, table, "before "+name, 100)
		change(table)
		wantLabel(t, table, name, noLabel)
	}
	table := afterReturn(100)
	table.SetRoute(peerPrefix, nil)
	if table.Resolve(); table.Tunnel(peer).Reason != status.NoRoute {
		t.Errorf("with no route, the tunnel is %+v", table.Tunnel(peer))
	}
}

func TestHoldIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := afterReturn(100)
		table.Resolve()
		time.Sleep(holdTime / 2)
		table.SetRoute(peerPrefix, []Hop{{hop2.Link, hop2.Addr.Next()}})
		wantLabel(t, table, "after another move", 100)
		if left := time.Until(table.Deadline()); left != holdTime/2 {
			t.Fatalf("the hold ends in %v", left)
		}
		time.Sleep(holdTime / 2)
		wantLabel(t, table, "when its time is up", noLabel)
		if !table.Deadline().IsZero() {
			t.Error("the deadline stays")
		}
	})
}

func TestTransitLSPIsHeldOnlyWhereItCannotLoop(t *testing.T) {
	for label, held := range map[mpls.Label]bool{mpls.ImplicitNull: true, mpls.ExplicitNull: true, 100: false} {
		table := afterReturn(label)
		table.Resolve()
		if c := table.Drain(); (len(c.Bindings)+len(c.LSPs) == 0) != held {
			t.Errorf("with the old label %d: bindings %v, LSPs %v; want held %v", label, c.Bindings, c.LSPs, held)
		}
	}
}
