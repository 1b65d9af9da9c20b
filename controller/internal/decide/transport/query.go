package transport

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Downstream is a path that is in use, for those who probe it.
type Downstream struct {
	Hop       Hop
	Interface string
	// LSRID is the neighbour's, or the zero Addr.
	LSRID    netip.Addr
	Src, Dst ether.MAC
	Label    mpls.Label
	MTU      int // as in Link
	Static   bool
	// NextHop sends a PW's frames on this path alone, and IP is their tunnel if
	// that is no LSP. Only TunnelPaths sets them.
	NextHop fib.NextHopID
	IP      fib.IPTunnel
}

func (t *Table) downstream(used paths, static bool) (all []Downstream) {
	for _, p := range used {
		if link := t.links[p.hop.Link]; p.reason == "" {
			all = append(all, Downstream{
				Hop: p.hop, Interface: link.Name, LSRID: t.owner(p.hop), Src: link.MAC, Dst: t.neighbors[p.hop],
				Label: p.label, MTU: link.MTU, Static: static,
			})
		}
	}
	return all
}

// PathsTo returns the LSP's paths to any address, or else why there is none.
func (t *Table) PathsTo(dst netip.Addr) ([]Downstream, status.Reason) {
	var w way
	if tun := t.tunnels[dst]; tun != nil && tun.ip.Kind == 0 {
		w = tun.way
	} else {
		w = t.lspWay(dst, &hold{}, nil)
	}
	return t.downstream(w.used, w.static), w.used.best().reason
}

// TunnelPaths returns the paths of the PWs to a peer, in the order of its group's members.
func (t *Table) TunnelPaths(peer netip.Addr) []Downstream {
	tun := t.tunnels[peer]
	if tun == nil || tun.Reason != "" {
		return nil
	}
	all := t.downstream(tun.used, tun.static)
	for i, d := range all {
		all[i].NextHop, all[i].IP = tun.entry.id, tun.ip
		if member := tun.members[d.Hop]; member != nil {
			all[i].NextHop = member.id
		}
	}
	return all
}

// Incoming is what becomes of a label that is not a PW's.
type Incoming struct {
	// FEC is zero for a static LSP, and for explicit null.
	FEC netip.Prefix
	// Ends says that the LSP ends here.
	Ends  bool
	Paths []Downstream
}

// Incoming looks a label up among those that the PE switches.
func (t *Table) Incoming(label mpls.Label) (Incoming, bool) {
	if label == mpls.ExplicitNull {
		return Incoming{Ends: true}, true
	}
	if l := t.staticLSPs[label]; l != nil && l.written != nil {
		return Incoming{Ends: l.written.NextHop == 0, Paths: t.downstream(l.used, true)}, true
	}
	for prefix, f := range t.fecs {
		if f.in == label && f.written != nil {
			return Incoming{FEC: prefix, Paths: t.downstream(f.used, false)}, true
		}
	}
	return Incoming{}, false
}

// LocalLabel returns the label that we advertise for a prefix: a null label for our own addresses.
func (t *Table) LocalLabel(prefix netip.Prefix) (mpls.Label, bool) {
	if f := t.fecs[prefix]; f != nil && f.advertised != nil {
		return *f.advertised, true
	}
	return 0, false
}
