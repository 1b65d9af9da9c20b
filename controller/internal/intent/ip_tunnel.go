package intent

import (
	"cmp"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// MaxIPPeers is how many peers the pipeline can accept IP tunnels from.
const MaxIPPeers = 1024

// IPTunnels says which peers' PWs are carried in IP. The zero value says none.
type IPTunnels struct {
	// Source is the zero Addr unless some peer may have a tunnel.
	Source netip.Addr
	// Others is for the peers that Peers lacks.
	Others IPTunnel
	Peers  map[netip.Addr]IPTunnel
}

// IPTunnel is the choice for a peer. With no Kind, its PWs need an LSP.
type IPTunnel struct {
	Kind fib.IPTunnelKind
	// Fallback sends in IP only while there is no LSP.
	Fallback bool
}

// To returns the choice for a peer.
func (t IPTunnels) To(peer netip.Addr) IPTunnel {
	if tunnel, ok := t.Peers[peer]; ok {
		return tunnel
	}
	return t.Others
}

// TunnelOverhead is what lies between a core link's Ethernet header and the PW
// label: a tunnel's headers or, for the zero kind, a transport label.
func TunnelOverhead(kind fib.IPTunnelKind) int {
	const ipv4Header, greHeader, udpHeader = 20, 4, 8
	switch kind {
	case fib.GRE:
		return ipv4Header + greHeader
	case fib.UDP:
		return ipv4Header + udpHeader
	}
	return wordBytes
}

func (c Change) tunnelOverhead(peer netip.Addr) int {
	return TunnelOverhead(cmp.Or(c.Router, &Router{}).IPTunnels.To(peer).Kind)
}

// readIPTunnels comes after LDP and BGP, whose ids are the default source.
func (k *check) readIPTunnels(c *cursor) {
	const source = "config/source"
	r := k.router
	t := &r.IPTunnels
	t.Others = k.readIPTunnel(c.in("config"))
	used, count := t.Others.Kind != 0, 0
	for peer := range c.each("peers/peer") {
		peer.take(&count, 1, MaxIPPeers, "IP tunnel peers")
		peer.require("config/encapsulation")
		tunnel := k.readIPTunnel(peer.in("config"))
		lazymap.Put(&t.Peers, k.remote(peer, "address"), tunnel)
		used = used || tunnel.Kind != 0
	}

	var configured, bgpID netip.Addr
	if c.has(source) {
		configured = k.local(c, source)
	}
	if r.BGP != nil {
		bgpID = r.BGP.RouterID
	}
	if !used {
		return
	}
	switch t.Source = cmp.Or(configured, r.LDP.LSRID, bgpID, r.ID); {
	case c.has(source) || k.ldpFaulty:
	case !t.Source.IsValid():
		c.fail(source, "is required, since the PE has no LSR id or router id")
	case bgpID.IsValid() && bgpID != t.Source:
		c.fail(source, "is required, since LDP peers know this PE as %v and BGP peers as %v", t.Source, bgpID)
	}
}

func (k *check) readIPTunnel(config *cursor) IPTunnel {
	kinds := map[string]fib.IPTunnelKind{"GRE": fib.GRE, "UDP": fib.UDP}
	tunnel := IPTunnel{Kind: kinds[config.text("encapsulation")], Fallback: config.flag("fallback")}
	if tunnel.Kind != 0 {
		k.needs(config, "encapsulation", fib.IPTunnels)
	} else if tunnel.Fallback {
		config.fail("fallback", "needs an encapsulation to fall back on: GRE or UDP")
	}
	return tunnel
}
