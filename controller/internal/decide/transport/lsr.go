package transport

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// via is a neighbour that transit LSPs share.
type via struct {
	entry nextHop
	users int
}

// lsp is an incoming label's entry in the switch.
type lsp struct {
	hop     Hop // zero unless it holds a via
	written *fib.LSP
}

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
	p := path{reason: status.NoRoute}
	if routed && !t.local[prefix] {
		p = t.orFormer(&f.hold, t.fecPath(prefix, f.hop), t.labelsFor(prefix).lastHop)
	}
	if f.in == 0 && p.labelled() {
		f.in = t.takeLabel(prefix)
	}

	var advertise *mpls.Label
	if f.in != 0 && t.switchLabel(f.in, &f.lsp, p) {
		advertise = new(f.in)
	}
	if t.local[prefix] {
		advertise = new(mpls.ImplicitNull)
		if t.explicitNull {
			advertise = new(mpls.ExplicitNull)
		}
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

// labelled is true while ARP is under way too, which would otherwise withdraw a label upstream.
func (p path) labelled() bool { return p.reason == "" || p.reason == status.NextHopUnresolved }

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
			t.setLSP(s.In, l, Hop{}, &fib.LSP{})
		} else {
			t.switchLabel(s.In, l, t.staticPath(s.NextHop, s.Out))
		}
	}
	for in, l := range old {
		t.setLSP(in, l, Hop{}, nil)
	}
}

// switchLabel sends an incoming label along p, and reports whether it could.
func (t *Table) switchLabel(in mpls.Label, l *lsp, p path) bool {
	if p.labelled() {
		if v := t.via(p.hop); v != nil {
			t.setLSP(in, l, p.hop, &fib.LSP{NextHop: v.entry.id, Out: p.label})
			return true
		}
	}
	t.setLSP(in, l, Hop{}, nil)
	return false
}

func (t *Table) setLSP(in mpls.Label, l *lsp, hop Hop, want *fib.LSP) {
	if v := t.vias[hop]; v != nil {
		v.users++
	}
	if v := t.vias[l.hop]; v != nil {
		if v.users--; v.users == 0 {
			t.write(&v.entry, path{reason: status.NoRoute})
			t.nextHopIDs.Release(viaKey(l.hop))
			delete(t.vias, l.hop)
		}
	}
	l.hop = hop
	if (want == nil) != (l.written == nil) || want != nil && *want != *l.written {
		l.written = want
		lazymap.Put(&t.out.LSPs, in, want)
	}
}

func viaKey(hop Hop) string { return fmt.Sprintf("via %s on %d", hop.Addr, hop.Port) }

func (t *Table) via(hop Hop) *via {
	if v := t.vias[hop]; v != nil {
		return v
	}
	id, err := t.nextHopIDs.Take(viaKey(hop))
	if err != nil {
		t.out.Refused++
		return nil
	}
	v := &via{entry: nextHop{id: id}}
	t.vias[hop] = v
	t.writeVia(hop, v)
	return v
}

func (t *Table) writeVia(hop Hop, v *via) {
	t.write(&v.entry, t.check(hop, mpls.ImplicitNull, true))
}
