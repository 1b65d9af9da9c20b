package transport

import (
	"cmp"
	"net/netip"
)

// Aliases returns the two addresses by which the LSR with either may be known. For a stranger both are addr.
func (t *Table) Aliases(addr netip.Addr) (lsrID, transportAddress netip.Addr) {
	lsrID = t.lsrID(addr)
	return lsrID, cmp.Or(t.peers[lsrID].TransportAddress, addr)
}

// FECTo returns the prefix whose labels make the signalled LSP to dst. It is the zero Prefix
// for a neighbour that is reached with no label at all.
func (t *Table) FECTo(dst netip.Addr) netip.Prefix {
	if other := t.peers[dst].TransportAddress; other.IsValid() && !t.signalledPaths(dst).usable() {
		dst = other
	}
	for _, prefix := range []netip.Prefix{hostPrefix(dst), t.longestMatch(dst)} {
		if _, bound := t.bindings[prefix][t.lsrID(dst)]; bound || prefix.IsSingleIP() && t.bindings[prefix] != nil {
			return prefix
		}
	}
	return netip.Prefix{}
}
