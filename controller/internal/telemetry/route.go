package telemetry

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// readRoutes writes the default instance's AFT. Nothing of it is kept between requests.
func (t *Telemetry) readRoutes(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	router := t.routerFor(want)
	if router == nil {
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	routes, err := t.source.Routes(limited)
	if err != nil {
		return err
	}

	connected := t.connectedPrefixes()
	static := map[netip.Prefix][]intent.NextHop{}
	for _, r := range router.StaticRoutes {
		static[r.Prefix] = r.NextHops
	}
	aft := aftWriter{e: instance(root, router.Name).Child("afts"), prefix: want.Key("ipv4-entry", "prefix"), groups: map[uint64]bool{}}
	aft.subinterfaceOf = func(link string) intent.SubinterfaceID {
		t.mu.RLock()
		defer t.mu.RUnlock()
		return t.state.subinterfaceOf(link)
	}
	for r := range routes {
		if err := ctx.Err(); err != nil {
			return err
		}
		var origin string
		switch in := connected[r.Prefix]; {
		case in != nil && in.Role == intent.Loopback:
			continue
		case len(r.NextHops) == 0:
		case in != nil && !r.NextHops[0].Address.IsValid():
			origin = "DIRECTLY_CONNECTED"
		case slices.ContainsFunc(static[r.Prefix], func(h intent.NextHop) bool { return h.Address == r.NextHops[0].Address }):
			origin = "STATIC"
		}
		aft.write(r, origin)
	}
	// Linux keeps these outside its main table.
	for prefix, in := range connected {
		if in.Role == intent.Loopback {
			aft.write(status.Route{Prefix: prefix, NextHops: []status.NextHop{{Interface: in.Name}}}, "DIRECTLY_CONNECTED")
		}
	}
	return nil
}

func (t *Telemetry) connectedPrefixes() map[netip.Prefix]*intent.Interface {
	t.mu.RLock()
	defer t.mu.RUnlock()
	connected := map[netip.Prefix]*intent.Interface{}
	for _, in := range t.state.roles {
		for _, p := range in.Addresses {
			if in.Enabled {
				connected[p.Masked()] = in
			}
		}
	}
	return connected
}

// aftWriter writes routes, and once each the groups and next hops that they share.
type aftWriter struct {
	e              *gnmi.Editor
	prefix         gnmi.Value // the one that is asked for, if any
	groups         map[uint64]bool
	subinterfaceOf func(link string) intent.SubinterfaceID
}

func (w aftWriter) write(r status.Route, origin string) {
	prefix := r.Prefix.String()
	if !admits(w.prefix, prefix) {
		return
	}
	entry := w.e.Entry("ipv4-unicast/ipv4-entry", name(prefix))
	entry.Set("state/prefix", name(prefix))
	entry.Set("state/origin-protocol", text(origin))
	if len(r.NextHops) == 0 {
		return
	}
	var group uint64
	for _, hop := range r.NextHops {
		group += nextHopIndex(hop) // whatever their order
	}
	entry.Set("state/next-hop-group", number(group))
	if w.groups[group] {
		return
	}
	w.groups[group] = true
	for _, hop := range r.NextHops {
		index := number(nextHopIndex(hop))
		w.e.Entry("next-hop-groups/next-hop-group", number(group)).Entry("next-hops/next-hop", index).Set("state/index", index)
		e := w.e.Entry("next-hops/next-hop", index)
		e.Set("state/ip-address", address(hop.Address))
		e.Set("state/pushed-mpls-label-stack", when(hop.Labelled, pushedLabel(hop.Label)))
		sub := w.subinterfaceOf(hop.Interface)
		e.Set("interface-ref/state/interface", text(sub.Interface))
		e.Set("interface-ref/state/subinterface", number(sub.Index))
	}
}

// nextHopIndex depends on the next hop alone, so that separate requests agree.
// It has 48 bits, so that a sum of several is still exact as a JSON number.
func nextHopIndex(hop status.NextHop) uint64 {
	sum := sha256.Sum256(fmt.Appendln(nil, hop.Label, hop.Labelled, hop.Address, hop.Interface))
	return binary.BigEndian.Uint64(sum[:]) >> 16
}

func pushedLabel(label mpls.Label) gnmi.Value {
	switch label {
	case mpls.ExplicitNull:
		return name("IPV4_EXPLICIT_NULL")
	case mpls.ImplicitNull:
		return name("IMPLICIT_NULL")
	}
	return number(label)
}
