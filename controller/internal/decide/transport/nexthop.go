package transport

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// maxGroups bounds the tunnels and the sets of transit next hops that spread their flows. The rest use one path.
const maxGroups = 256

// nextHop is an entry in the switch, and what was last written to it.
type nextHop struct {
	id      fib.NextHopID
	written *fib.NextHop
}

// write points n at p, or removes it if p is unusable. An entry that was never
// written is left alone: it may be an earlier process's, and still forwarding.
func (t *Table) write(n *nextHop, p path, ip fib.IPTunnel) {
	var want *fib.NextHop
	if link := p.hop.Link; p.reason == "" {
		want = &fib.NextHop{Port: link.Port, VLAN: link.VLAN, Src: t.links[link].MAC, Dst: t.neighbors[p.hop], Transport: p.label, IP: ip}
	}
	if want == n.written || want != nil && n.written != nil && *want == *n.written {
		return
	}
	n.written = want
	lazymap.Put(&t.out.NextHops, n.id, want)
}

// free removes n from the switch, and gives up the id that it has under key.
func (t *Table) free(n *nextHop, key string) {
	t.write(n, paths(nil).best(), fib.IPTunnel{})
	t.nextHopIDs.Release(key)
}

// writeGroup sets the members of a path group. With none, it removes the group.
func (t *Table) writeGroup(id fib.NextHopID, members []fib.NextHopID) {
	switch {
	case slices.Equal(t.groups[id], members):
	case len(members) == 0:
		delete(t.groups, id)
		lazymap.Put(&t.out.PathGroups, id, nil)
	default:
		t.groups[id] = members
		lazymap.Put(&t.out.PathGroups, id, &fib.PathGroup{Members: members})
	}
}
