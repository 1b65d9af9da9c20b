package transport

import (
	"iter"
	"maps"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Routes returns a snapshot that any goroutine may range over. Most of the work
// is left to that goroutine.
func (t *Table) Routes() iter.Seq[status.Route] {
	type key struct {
		prefix netip.Prefix
		hop    Hop
	}
	routes, links, labels := maps.Clone(t.routes), maps.Clone(t.links), map[key]mpls.Label{}
	for prefix := range t.fecs {
		for _, p := range t.fecPaths(prefix) {
			if p.labelled() {
				labels[key{prefix, p.hop}] = p.label
			}
		}
	}
	return func(yield func(status.Route) bool) {
		for prefix, hops := range routes {
			route := status.Route{Prefix: prefix}
			for _, hop := range hops {
				next := status.NextHop{Interface: links[hop.Link].Name, Address: hop.Addr}
				next.Label, next.Labelled = labels[key{prefix, hop}]
				route.NextHops = append(route.NextHops, next)
			}
			if !yield(route) {
				return
			}
		}
	}
}
