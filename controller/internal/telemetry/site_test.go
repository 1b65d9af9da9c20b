package telemetry

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func TestSitesStreamOnlyWhatChanges(t *testing.T) {
	r := newRig(t, testConfig)
	show := func(site status.BGPSite) {
		s := blue()
		s.BGP = &site
		r.showBlue(s)
	}
	first, second := status.LabelBlock{Offset: 1, Size: 8, Base: 1000}, status.LabelBlock{Offset: 9, Size: 8, Base: 2000}
	stays := status.RemoteSite{VEID: 2, Peer: peer, Blocks: []status.LabelBlock{first}}
	show(status.BGPSite{Blocks: []status.LabelBlock{first, second}, Sites: []status.RemoteSite{stays, {VEID: 9, Peer: otherPeer}}})
	w := r.watch("network-instances/network-instance[name]/bgp-vpls", "blue")
	show(status.BGPSite{Forwarder: true, Blocks: []status.LabelBlock{first}, Sites: []status.RemoteSite{stays}})
	equal(t, "changes", w.until("state/forwarder"), map[string]string{
		"state/forwarder": "true", "label-blocks/label-block": "deleted", "sites/site": "deleted",
	})
}
