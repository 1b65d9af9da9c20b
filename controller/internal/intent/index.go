package intent

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// table is a map whose writes are staged until commit. The zero V is absent. A
// copy of a table with nothing staged stages its own writes.
type table[K, V comparable] struct {
	committed, staged map[K]V
}

func (t *table[K, V]) get(key K) V {
	if v, ok := t.staged[key]; ok {
		return v
	}
	return t.committed[key]
}

func (t *table[K, V]) set(key K, v V) {
	if t.staged == nil {
		t.staged = map[K]V{}
	}
	t.staged[key] = v
}

func (t *table[K, V]) remove(key K) {
	var absent V
	t.set(key, absent)
}

// claim gives key to v if it is free, and otherwise returns its holder.
func (t *table[K, V]) claim(key K, v V) (holder V, taken bool) {
	var absent V
	if holder = t.get(key); holder != absent {
		return holder, true
	}
	t.set(key, v)
	return absent, false
}

func (t *table[K, V]) commit() {
	if t.committed == nil {
		t.committed = make(map[K]V, len(t.staged))
	}
	var absent V
	for key, v := range t.staged {
		if v == absent {
			delete(t.committed, key)
		} else {
			t.committed[key] = v
		}
	}
	t.staged = nil
}

// index is what a check must know of the configuration that it does not read.
type index struct {
	root *yangtree.Node
	// started is set by the first commit.
	started bool

	interfaces    table[string, *Interface]
	subinterfaces table[SubinterfaceID, *Subinterface]
	services      table[string, *Service]
	router        *Router
	spanningTree  *SpanningTree
	// tagged is the mode of a PW that has none of its own.
	tagged bool

	ports     table[fib.PortID, string] // by interface name, as are addresses
	addresses table[netip.Addr, string]
	vlans     table[vlanRow, vlanSet]
	acs       table[SubinterfaceID, user]
	fecs      table[fec, user]
	labels    table[mpls.Label, user]
	rds       table[[8]byte, string]
	peers     table[netip.Addr, int]        // how many PWs go to each
	policed   table[string, SubinterfaceID] // by the key of the entry in qos

	used usage
}

type usage struct {
	vsis, acs, matches, pws, pwSessions, peers, staticMACs, loopbacks, coreLinks int
}

// user is a service's connection point, or a static LSP.
type user struct {
	service, point, lsp string
}

func (u user) String() string {
	if u.service == "" {
		return fmt.Sprintf("static LSP %q", u.lsp)
	}
	return fmt.Sprintf("connection point %q of %q", u.point, u.service)
}

func (x *index) commit() {
	x.interfaces.commit()
	x.subinterfaces.commit()
	x.services.commit()
	x.ports.commit()
	x.addresses.commit()
	x.vlans.commit()
	x.acs.commit()
	x.fecs.commit()
	x.labels.commit()
	x.rds.commit()
	x.peers.commit()
	x.policed.commit()
}

// take adds n to a count, and reports the node at c if it is the first past the limit.
func (c *cursor) take(count *int, n, limit int, what string) bool {
	before := *count
	if *count += n; before <= limit && *count > limit {
		c.fault(yangtree.Capacity, "", "exceeds the limit of %d %s", limit, what)
	}
	return *count <= limit
}
