package transport

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// fec is a prefix for which we may advertise a label.
type fec struct {
	lsp
	in         mpls.Label // 0 until it needs one; kept as long as its route
	advertised *mpls.Label
	hold       hold
}

// isFEC reports whether a route may have or need a label of ours. A subnet may be a PE's loopback.
func (t *Table) isFEC(prefix netip.Prefix) bool {
	return prefix.IsSingleIP() || t.bindings[prefix] != nil || t.fecs[prefix] != nil
}

// resolveFEC uses ordered control (RFC 5036, 2.6.1.2): a label is advertised only
// once the next hop has given one, so no PW label is ever exposed to a router
// that it was not meant for.
func (t *Table) resolveFEC(prefix netip.Prefix) {
	f := t.fecs[prefix]
	if f == nil {
		f = &fec{}
	}
	_, routed := t.routes[prefix]
	var ps paths
	if routed && !t.local[prefix] {
		ps = t.fecPaths(prefix)
		if held := t.heldPaths(&f.hold, ps, t.labelsFor(prefix).lastHop); held != nil {
			ps = held
		}
	}
	if f.in == 0 && ps.best().labelled() {
		f.in = t.takeLabel(prefix)
	}

	var advertise *mpls.Label
	switch {
	case f.in == 0:
	case ps.best().labelled() && t.settling(t.adoptedLSPs[f.in], ps):
		advertise = new(f.in)
	case t.switchLabel(f.in, &f.lsp, ps.choose(f.used, t.maxPaths)):
		advertise = new(f.in)
		delete(t.adoptedLSPs, f.in)
	}
	if t.local[prefix] {
		advertise = new(mpls.ImplicitNull)
		if t.explicitNull {
			advertise = new(mpls.ExplicitNull)
		}
	}
	if advertise != nil && t.refusedLSPs[*advertise] {
		advertise = nil
	}
	if (advertise == nil) != (f.advertised == nil) || advertise != nil && *advertise != *f.advertised {
		f.advertised = advertise
		lazymap.Put(&t.out.Bindings, prefix, advertise)
	}

	if f.in != 0 && !routed {
		t.labels.Release(prefix.String())
		if f.in = 0; !prefix.IsSingleIP() {
			t.subnetFECs--
		}
	}
	if t.fecs[prefix] = f; f.in == 0 && advertise == nil {
		delete(t.fecs, prefix)
	}
}

func (t *Table) takeLabel(prefix netip.Prefix) mpls.Label {
	subnet := !prefix.IsSingleIP()
	if subnet && t.subnetFECs < maxSubnetFECs || !subnet && len(t.fecs)-t.subnetFECs < maxHostFECs {
		if label, err := t.labels.Take(prefix.String()); err == nil {
			if subnet {
				t.subnetFECs++
			}
			return label
		}
	}
	t.out.Refused++
	return 0
}

func (t *Table) resolveStaticLSPs() {
	old := t.staticLSPs
	t.staticLSPs = map[mpls.Label]*lsp{}
	for _, s := range t.static {
		if s.Role == intent.Ingress {
			continue
		}
		l := old[s.In]
		if l == nil {
			l = &lsp{}
		}
		delete(old, s.In)
		t.staticLSPs[s.In] = l
		if s.Role == intent.Egress {
			t.endLabel(s.In, l)
		} else {
			t.switchLabel(s.In, l, t.staticPaths(s.NextHops).choose(l.used, t.maxPaths))
		}
	}
	for in, l := range old {
		t.switchLabel(in, l, nil)
	}
}
