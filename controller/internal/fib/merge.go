package fib

import (
	"cmp"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Merge adds a later Delta to d, its MACs and FreshCircuits aside. It keeps none of later's maps.
func (d *Delta) Merge(later Delta) {
	d.Seq, d.Whole, d.Mark, d.OAM = later.Seq, d.Whole || later.Whole, cmp.Or(later.Mark, d.Mark), cmp.Or(later.OAM, d.OAM)
	lazymap.Merge(&d.Aggregates, later.Aggregates)
	lazymap.Merge(&d.TreePorts, later.TreePorts)
	lazymap.Merge(&d.CoreLinks, later.CoreLinks)
	lazymap.Merge(&d.NextHops, later.NextHops)
	lazymap.Merge(&d.PathGroups, later.PathGroups)
	lazymap.Merge(&d.TunnelPeers, later.TunnelPeers)
	lazymap.Merge(&d.LSPs, later.LSPs)
	lazymap.Merge(&d.Attachments, later.Attachments)
	lazymap.Merge(&d.VSIs, later.VSIs)
	lazymap.Merge(&d.Snooping, later.Snooping)
	lazymap.Merge(&d.Replications, later.Replications)
	lazymap.Merge(&d.Groups, later.Groups)
}
