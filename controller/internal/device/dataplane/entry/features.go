package entry

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// optional names the objects of each feature that a program may be compiled without.
// It has the feature only if it has them all.
var optional = map[fib.Feature][]string{
	fib.LinkAggregation: {"member", "egress_member", "bucket", "egress_bucket", "port_trap"},
	fib.EqualCostPaths:  {"path", "egress_path", "lsp_path", "lsp_multipath"},
	fib.IPTunnels:       {"tunnel_end", "tunnel_pw", "tunnel_gre", "tunnel_udp"},
	fib.Policing:        {"ac_policer", "policer_drops"},
	fib.GroupSnooping:   {"snooping", "multicast_group", "circuit_punt"},
	fib.SpanningTree:    {"port_trap", "circuit_trap", "circuit_punt"},
}

// Lacks returns the features that the program was compiled without.
func (s *Schema) Lacks() []fib.Feature { return slices.Sorted(slices.Values(s.lacks)) }

// Has reports whether the program has a table.
func (s *Schema) Has(t Table) bool { return t >= numMatchTables || s.tables[t].id != 0 }

// HasCounter reports whether the program has a counter.
func (s *Schema) HasCounter(c Counter) bool { return s.counters[c].id != 0 }

// Holds reports whether the program has a place for a key.
func (s *Schema) Holds(k Key) bool {
	if k.Table == CircuitMeter {
		return s.circuitMeters[k.CircuitMeterKey().Class] != 0
	}
	return s.Has(k.Table)
}

// missing notes that the program has no object of that name.
func (b *binder) missing(kind, name string) {
	required := true
	for feature, names := range optional {
		if slices.Contains(names, name) {
			if required = false; !slices.Contains(b.lacks, feature) {
				b.lacks = append(b.lacks, feature)
			}
		}
	}
	if required {
		b.fault("no %s %s", kind, name)
	}
}
