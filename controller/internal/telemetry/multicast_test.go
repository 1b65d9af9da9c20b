package telemetry

import (
	"context"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func init() { featureRigs = append(featureRigs, snoopingRig) }

var (
	mldQuerier = netip.MustParseAddr("fe80::1")
	channel    = netip.MustParseAddr("239.1.1.1")
)

func (s *source) Multicast(context.Context, status.MulticastQuery) (m status.Multicast, _ error) {
	s.with(func() { m = s.multicast })
	return m, nil
}

func snoopingRig(t *testing.T) *rig {
	r := newRig(t, testConfig+"      multicast: {config: {enabled: true}}\n")
	r.source.with(func() {
		r.source.multicast.Services = map[string]*status.SnoopedService{"blue": {
			IPv4Flooding: "four", IPv6Flooding: "six", GroupCount: 1, Replications: 2, Counters: status.SnoopingCounters{status.PointLimit: 3},
			Points:  []status.SnoopedPoint{{ID: "ac", Router: true, Joins: 4, Flooding: status.FloodingLimit}},
			Routers: []status.MulticastRouter{{Address: mldQuerier, Point: "ac", QuerierVersion: 2, PIM: true}},
			Groups:  []status.MulticastGroup{{Address: channel, VLANs: status.VLANs{Outer: 5, Inner: 6}, Listeners: []string{"ac"}, Outgoing: []string{"pw"}}},
		}}
	})
	return r
}

func TestSnoopingStateReachesAClient(t *testing.T) {
	t.Parallel()
	r := snoopingRig(t)
	got, err := r.pe.Multicast(r.ctx, "blue")
	r.check(err)
	want := []peclient.Multicast{{
		Service: "blue", IPv4Flooding: "four", IPv6Flooding: "six", GroupCount: 1, Replications: 2, Counters: map[string]uint64{"point-limit": 3},
		Points:  []peclient.SnoopedPoint{{ID: "ac", Router: true, Joins: 4, Flooding: "LIMIT"}},
		Routers: []peclient.MulticastRouter{{VLANAddress: peclient.VLANAddress{Address: mldQuerier}, Point: "ac", QuerierVersion: 2, PIM: true}},
		Groups: []peclient.MulticastGroup{{
			VLANAddress: peclient.VLANAddress{Address: channel, VLAN: 5, InnerVLAN: 6}, Listeners: []string{"ac"}, Outgoing: []string{"pw"},
		}},
	}}
	zeros := cmpopts.IgnoreMapEntries(func(_ string, n uint64) bool { return n == 0 })
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}), zeros); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
