package layout

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const protocolUDP, protocolGRE = 17, 47

// nextHop returns one entry for ingress and one for egress.
func (l *Layout) nextHop(id fib.NextHopID, n *fib.NextHop) (entries list) {
	if n == nil {
		return nil
	}
	port, ok := l.Ports.Number(n.Port)
	if !ok {
		return nil
	}
	link := entry.TunnelUnlabelledArgs{Port: port, VLAN: n.VLAN, Src: n.Src, Dst: n.Dst}
	ip := entry.TunnelGREArgs{Port: port, VLAN: n.VLAN, Src: n.Src, Dst: n.Dst, SrcIP: n.IP.Src, DstIP: n.IP.Dst}
	tunnel := link.Value()
	switch {
	case n.IP.Kind == fib.GRE:
		tunnel = ip.Value()
	case n.IP.Kind == fib.UDP:
		tunnel = entry.TunnelUDPArgs(ip).Value()
	case n.Transport != mpls.ImplicitNull:
		tunnel = entry.TunnelLabelledArgs{Port: port, VLAN: n.VLAN, Src: n.Src, Dst: n.Dst, Label: n.Transport}.Value()
	}
	entries.add(entry.NextHopKey{NextHop: id}.Key(), entry.SetNextHopArgs{Port: port, VLAN: n.VLAN, Src: n.Src, Dst: n.Dst}.Value())
	entries.add(entry.TunnelKey{NextHop: id}.Key(), tunnel)
	return entries
}

func (l *Layout) pathGroup(id fib.NextHopID, g *fib.PathGroup) (entries list) {
	if g == nil || len(g.Members) == 0 {
		return nil
	}
	for bucket, member := range deal(g.Members, l.Seed, func(bucket uint8) (fib.NextHopID, bool) {
		v := l.Wanted(entry.PathKey{NextHop: id, Bucket: bucket}.Key())
		return v.NextHop(), v != entry.Absent
	}) {
		key := entry.PathKey{NextHop: id, Bucket: uint8(bucket)}
		entries.add(key.Key(), entry.UsePathArgs{NextHop: member}.Value())
		entries.add(entry.EgressPathKey(key).Key(), entry.OutPathArgs{NextHop: member}.Value())
	}
	return entries
}

func tunnelPeer(addr netip.Addr, p *fib.TunnelPeer) (entries list) {
	if p == nil {
		return nil
	}
	for _, protocol := range [...]uint8{protocolGRE, protocolUDP} {
		entries.add(entry.TunnelEndKey{LocalIP: p.Local, PeerIP: addr, Protocol: protocol}.Key(), entry.FromPeerArgs{}.Value())
	}
	return entries
}

// lsp returns the entries of an incoming transport label.
func lsp(in mpls.Label, l *fib.LSP) (entries list) {
	var value entry.Value
	switch {
	case l == nil:
		return nil
	case l.NextHop == 0:
		value = entry.LSPTerminateArgs{}.Value()
	case l.Paths[0].NextHop != 0:
		value = entry.LSPMultipathArgs{NextHop: l.NextHop}.Value()
	case l.Out == mpls.ImplicitNull:
		value = entry.LSPPopArgs{NextHop: l.NextHop}.Value()
	default:
		value = entry.LSPSwapArgs{NextHop: l.NextHop, Label: l.Out}.Value()
	}
	entries.add(entry.LSPKey{Label: in}.Key(), value)
	for _, path := range l.Paths {
		key := entry.LSPPathKey{Label: in, NextHop: path.NextHop}.Key()
		switch {
		case path.NextHop == 0:
		case path.Out == mpls.ImplicitNull:
			entries.add(key, entry.PathPopArgs{}.Value())
		default:
			entries.add(key, entry.PathSwapArgs{Label: path.Out}.Value())
		}
	}
	return entries
}

func oam(punts fib.OAMPunts) (entries list) {
	for class, on := range map[entry.PuntClass]bool{entry.PuntOAM: punts.Echo, entry.PuntVCCVBFD: punts.BFD} {
		if on {
			entries.add(entry.OAMKey{PuntClass: class}.Key(), entry.OAMPuntArgs{}.Value())
		}
	}
	return entries
}
