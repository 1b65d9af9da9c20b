package controller

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
)

// configureBFD watches static next hops, the neighbours on LDP interfaces,
// targeted peers and BGP neighbours, wherever the configuration asks for it.
func (t *term) configureBFD() {
	if t.phase != signalling {
		return
	}
	wanted := map[bfd.Key]bfd.Session{}
	want := func(key bfd.Key, c *intent.BFD) {
		wanted[key] = bfd.Session{Key: key, DesiredMinTx: c.MinTx, RequiredMinRx: c.MinRx, DetectMult: c.Multiplier}
	}
	r := t.config.Router
	for _, i := range r.LDP.Interfaces {
		if i.BFD == nil {
			continue
		}
		for _, hop := range t.transport.Watched() {
			if hop.Link == t.linkNamed(i.Name) {
				want(bfd.Key{Peer: hop.Addr, Interface: host.TwinName(hop.Link)}, i.BFD)
			}
		}
	}
	for _, route := range r.StaticRoutes {
		for _, hop := range route.NextHops {
			if key, ok := t.staticBFDKey(hop); ok {
				want(key, hop.BFD)
			}
		}
	}
	for _, target := range r.LDP.Targets {
		if target.BFD != nil {
			want(bfd.Key{Peer: target.Address, Local: cmp.Or(r.LDP.TransportAddress, r.LDP.LSRID)}, target.BFD)
		}
	}
	for key, c := range t.bgpBFDSessions() {
		want(key, c)
	}

	sessions := slices.Collect(maps.Values(wanted))
	t.bfd.SetSessions(sessions)
	t.telemetry.RetainBFD(slices.Concat(sessions, t.oam.Sessions()))

	// A session that is gone no longer speaks against its path.
	failed := make(map[bfd.Key]bool, len(wanted))
	for key := range wanted {
		failed[key] = t.bfdFailed[key]
	}
	t.setBFDFailures(failed)
}

func (t *term) staticBFDKey(hop intent.NextHop) (bfd.Key, bool) {
	if hop.BFD == nil {
		return bfd.Key{}, false
	}
	for _, l := range t.coreLinks() {
		onLink := slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool { return p.Contains(hop.Address) })
		if l.Name == hop.Interface || hop.Interface == "" && onLink {
			return bfd.Key{Peer: hop.Address, Interface: host.TwinName(l.ID)}, true
		}
	}
	return bfd.Key{}, false
}

func (t *term) onBFD(events []bfd.Event) {
	t.telemetry.PublishBFD(events)
	t.failBGPSessions(events)
	failed := maps.Clone(t.bfdFailed)
	for _, e := range events {
		was, wanted := failed[e.Key]
		if !wanted {
			continue
		}
		failed[e.Key] = e.Verdict == bfd.Failed
		// TCP would back off for long after the path returned; a new session is quicker.
		if e.Multihop() && !was && failed[e.Key] {
			t.ldp.DropSession(e.Peer)
		}
	}
	t.setBFDFailures(failed)
}

func (t *term) setBFDFailures(failed map[bfd.Key]bool) {
	old := t.bfdFailed
	t.bfdFailed = failed
	hops, peers := map[transport.Hop]bool{}, map[netip.Addr]bool{}
	reroute := false
	for key, down := range failed {
		reroute = reroute || down && !old[key]
		if down && key.Multihop() {
			peers[key.Peer] = true
		} else if down {
			if link, ok := t.linkOfTwin(key.Interface); ok {
				hops[transport.Hop{Link: link, Addr: key.Peer}] = true
			}
		}
	}
	for key, down := range old {
		reroute = reroute || down && !failed[key]
	}
	t.transport.SetFailures(hops, peers)
	if reroute {
		t.configureHost()
	}
}
