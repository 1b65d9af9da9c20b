package snooping

import (
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/pim"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

func channels(n int) (groups []netip.Addr) {
	for g := ip("239.2.0.0"); len(groups) < n; g = g.Next() {
		groups = append(groups, g)
	}
	return groups
}

func TestAServiceThatCausesTooMuchWorkIsFloodedAndNotHeard(t *testing.T) {
	t.Parallel()
	groups := channels(2048)
	for name, message := range map[string]func(r *rig, i int){
		"long reports": func(r *rig, _ int) { r.join(ac1, groups...) },
		"hellos that change every group": func(r *rig, i int) {
			r.hear(ac1, multicast.Packet{Source: routerAt(ac1), PIM: pim.Message{Hello: &pim.Hello{Holdtime: 1000 * sec, GenerationID: uint32(i)}}})
		},
	} {
		r := settledRig(t, nil)
		r.join(ac1, groups...)
		for i := range 100 {
			message(r, i)
		}
		r.join(ac2, news)
		if r.table.counters[status.MissedMessage] == 0 || r.groups[fib.KeyOf(vsi, 0, news)] != nil {
			t.Fatalf("after %s, the service is still heard", name)
		}
		r.expect(news, uplink, ac1, ac2)
		r.round(func() { r.join(ac2, news) })
		if r.groups[fib.KeyOf(vsi, 0, news)] == nil {
			t.Errorf("long after %s, the service is not heard", name)
		}
	}
}

func TestLeavesDrawFewQueriesAndEndNoGroupUnasked(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(r *rig) { r.config.Querier.IPv4, r.config.Querier.VLANs = router, []ether.VLANID{0} })
	r.wait(12 * sec)
	groups := channels(4096)
	r.join(ac1, groups...)
	r.sent = nil
	r.report(ac1, membership.ToInclude, groups...)
	asked := len(r.sent)
	r.expectCount(status.UnaskedLeave, uint64(len(groups)-asked))
	if r.wait(3 * sec); asked != serviceBurst/2 || len(r.groups) != len(groups)-asked {
		t.Errorf("%d queries were sent at once, and %d groups are left", asked, len(r.groups))
	}
}

func TestReportsOfStaticGroupsArePacedAndAllSent(t *testing.T) {
	t.Parallel()
	const groups, pws = 256, 20
	r := newRig(t, func(r *rig) {
		r.setPoint(ac1, intent.SnoopedPoint{Static: channels(groups)})
		for id := pw2 + 1; id < pw1+pws; id++ {
			r.addPort(id)
			r.port(id).Path.PW = true
		}
	})
	r.query(netip.Addr{}, 10*sec)
	if r.wait(announceDelay); len(r.sent) > serviceBurst+pws {
		t.Errorf("%d reports were sent at once", len(r.sent))
	}
	if r.wait(10 * sec); len(r.sent) != groups*(pws+1) {
		t.Errorf("%d reports were sent in all", len(r.sent))
	}
}

func TestTheQueriesOfManyServicesArePacedAndAllSent(t *testing.T) {
	t.Parallel()
	const services, vlans = 40, 128
	r := newRig(t, nil)
	config := r.config
	config.Querier.IPv4 = router
	for vlan := range ether.VLANID(vlans) {
		config.Querier.VLANs = append(config.Querier.VLANs, vlan)
	}
	change := Topology{Services: map[fib.VSIID]*Service{}}
	for i := range fib.VSIID(services) {
		change.Services[100+i] = &Service{Config: &config}
	}
	r.change(change)
	if r.wait(sec); len(r.sent) != tableBurst {
		t.Errorf("%d queries were sent at once", len(r.sent))
	}
	if r.wait(sec); len(r.sent) != services*vlans {
		t.Errorf("%d queries were sent in all", len(r.sent))
	}
}
