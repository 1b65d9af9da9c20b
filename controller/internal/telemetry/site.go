package telemetry

import (
	"cmp"
	"context"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

// Sites and label blocks are as many as PWs, so they too become YANG data only for a client that asks.
const (
	bgpVPLS   = "bgp-vpls"
	siteList  = "sites/site"
	blockList = "label-blocks/label-block"
)

func (t *Telemetry) readSites(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	services, _ := t.wantedServices(want)
	for serviceName, service := range services {
		if err := ctx.Err(); err != nil {
			return err
		}
		if service.BGP != nil {
			feedSite(instance(root, serviceName).Child(bgpVPLS), nil, service.BGP)
		}
	}
	return nil
}

func feedSites(root *gnmi.Editor, b, old *batch) {
	siteOf := func(s *status.Service) *status.BGPSite { return cmp.Or(s, &status.Service{}).BGP }
	for serviceName, service := range b.services {
		if was, now := siteOf(old.services[serviceName]), siteOf(service); now != nil {
			feedSite(instance(root, serviceName).Child(bgpVPLS), was, now)
		} else if was != nil {
			instance(root, serviceName).Delete(bgpVPLS)
		}
	}
}

// feedSite writes how a service's part in BGP VPLS changed; from nil, that is all of it.
func feedSite(e *gnmi.Editor, old, now *status.BGPSite) {
	if old == nil || old.Forwarder != now.Forwarder {
		e.Set("state/forwarder", boolean(now.Forwarder))
	}
	old = cmp.Or(old, &status.BGPSite{})
	feedBlocks(e, old.Blocks, now.Blocks)
	find := func(sites []status.RemoteSite, s status.RemoteSite) (int, bool) {
		return slices.BinarySearchFunc(sites, s, func(a, b status.RemoteSite) int { return cmp.Or(cmp.Compare(a.VEID, b.VEID), a.Peer.Compare(b.Peer)) })
	}
	for _, s := range old.Sites {
		if _, stays := find(now.Sites, s); !stays {
			e.Delete(siteList, number(s.VEID), address(s.Peer))
		}
	}
	for _, s := range now.Sites {
		if i, known := find(old.Sites, s); !known {
			feedBlocks(e.Entry(siteList, number(s.VEID), address(s.Peer)), nil, s.Blocks)
		} else if was := old.Sites[i].Blocks; !slices.Equal(was, s.Blocks) {
			feedBlocks(e.Entry(siteList, number(s.VEID), address(s.Peer)), was, s.Blocks)
		}
	}
}

func feedBlocks(site *gnmi.Editor, old, now []status.LabelBlock) {
	for _, was := range old {
		if !slices.ContainsFunc(now, func(b status.LabelBlock) bool { return b.Offset == was.Offset }) {
			site.Delete(blockList, number(was.Offset))
		}
	}
	for _, block := range now {
		if !slices.Contains(old, block) {
			e := site.Entry(blockList, number(block.Offset))
			e.Set("state/size", number(block.Size))
			e.Set("state/base", number(block.Base))
		}
	}
}
