package snooping

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	sec                  = time.Second
	vsi        fib.VSIID = 7
	maxEntries           = 8192
	// The rig's service has these ports. A port's circuit has the port's number.
	uplink, ac1, ac2, ac3, pw1, pw2 fib.BridgePortID = 1, 2, 3, 4, 5, 6
)

var (
	ip                  = netip.MustParseAddr
	router              = ip("203.0.113.1")
	news, sport, unseen = ip("239.1.1.1"), ip("239.1.1.2"), ip("239.9.9.9")
	all                 = []fib.BridgePortID{uplink, ac1, ac2, ac3, pw1, pw2}
)

// failer is a testing.T or a rapid.T.
type failer interface {
	Helper()
	Fatalf(string, ...any)
}

// rig is a Table's engine, clock and switch.
type rig struct {
	t      failer
	table  *Table
	now    time.Time
	config intent.Snooping
	byVLAN bool
	ports  []Port
	// tags are those of the messages that are heard.
	tags multicast.Tags
	sent []Frame

	seq          uint64
	stalled      bool
	snooping     map[fib.VSIID]*fib.Snooping
	replications map[fib.ReplicationID]*fib.Replication
	groups       map[fib.GroupKey]*fib.Group
}

func newRig(t failer, configure func(*rig)) *rig {
	r := &rig{
		t: t, table: New(maxEntries, ether.MAC{2, 0, 0, 0, 0, 1}), now: time.Unix(1000, 0),
		config: intent.Snooping{
			MaxGroups: maxEntries, FloodTime: 5 * sec, Points: map[string]intent.SnoopedPoint{},
			Querier: intent.Querier{IGMPVersion: 3, MLDVersion: 2, Interval: 125 * sec, MaxResponse: 10 * sec},
		},
		snooping: map[fib.VSIID]*fib.Snooping{}, replications: map[fib.ReplicationID]*fib.Replication{}, groups: map[fib.GroupKey]*fib.Group{},
	}
	for _, id := range all {
		r.addPort(id)
		if p := r.port(id); id >= pw1 {
			p.Mesh, p.Path.PW = 1, true
		}
	}
	if configure != nil {
		configure(r)
	}
	r.apply()
	return r
}

// settledRig has a router on uplink, and floods no port.
func settledRig(t failer, configure func(*rig)) *rig {
	r := newRig(t, configure)
	r.round()
	return r
}

func (r *rig) addPort(id fib.BridgePortID) {
	r.ports = append(r.ports, Port{ID: id, Point: fmt.Sprint(id), Path: Path{Forwarding: true, Circuit: fib.CircuitID(id)}})
}

func (r *rig) port(id fib.BridgePortID) *Port {
	return &r.ports[slices.IndexFunc(r.ports, func(p Port) bool { return p.ID == id })]
}

func (r *rig) setPoint(id fib.BridgePortID, p intent.SnoopedPoint) {
	if p.MaxJoins == 0 {
		p.MaxJoins = maxEntries
	}
	r.config.Points[fmt.Sprint(id)] = p
}

func (r *rig) apply() {
	config := r.config
	config.Points = maps.Clone(config.Points)
	r.change(Topology{Services: map[fib.VSIID]*Service{vsi: {Name: "blue", Config: &config, ByVLAN: r.byVLAN, Ports: slices.Clone(r.ports)}}})
}

func (r *rig) change(t Topology) {
	r.table.Apply(t, r.now)
	r.turn()
}

func write[K comparable, V any](held, changes map[K]*V) {
	for key, v := range changes {
		if held[key] = v; v == nil {
			delete(held, key)
		}
	}
}

func (r *rig) turn() {
	r.seq++
	d := fib.Delta{Seq: r.seq}
	r.sent = append(r.sent, r.table.Decide(&d, r.now)...)
	for id, replication := range d.Replications {
		if replication != nil && r.replications[id] != nil {
			r.t.Fatalf("replication %d is changed while in use", id)
		}
	}
	write(r.snooping, d.Snooping)
	write(r.replications, d.Replications)
	write(r.groups, d.Groups)
	if !r.stalled {
		r.table.Programmed(fib.Result{Seq: r.seq}, r.now)
	}
	if deadline.Due(r.table.Deadline(), r.now) {
		r.t.Fatalf("the event loop would spin")
	}
}

func (r *rig) wait(d time.Duration) {
	end := r.now.Add(d)
	for deadline.Due(r.table.Deadline(), end) {
		r.now = r.table.Deadline()
		r.turn()
	}
	r.now = end
}

func (r *rig) hear(port fib.BridgePortID, p multicast.Packet) {
	p.Tags = r.tags
	r.table.Hear(multicast.Batch{Heard: []multicast.Heard{{Circuit: r.port(port).Path.Circuit, Packet: p}}}, r.now)
	r.turn()
}

func (r *rig) query(group netip.Addr, maxResponse time.Duration) {
	q := &membership.Query{Version: membership.V2, Group: group, MaxResponse: maxResponse}
	r.hear(uplink, multicast.Packet{Source: router, Membership: membership.Message{Query: q}})
}

// round has the router query, and waits for the answers.
func (r *rig) round(answers ...func()) {
	r.wait(sec)
	r.query(netip.Addr{}, 10*sec)
	for _, answer := range answers {
		answer()
	}
	r.wait(11 * sec)
}

func (r *rig) report(port fib.BridgePortID, kind membership.RecordType, groups ...netip.Addr) {
	report := &membership.Report{Version: membership.V3}
	for _, g := range groups {
		report.Records = append(report.Records, membership.Record{Type: kind, Group: g})
	}
	r.hear(port, multicast.Packet{IPv6: groups[0].Is6(), Membership: membership.Message{Report: report}})
}

func (r *rig) join(port fib.BridgePortID, groups ...netip.Addr) {
	r.report(port, membership.ToExclude, groups...)
}

// leave is followed by the router's query, which nobody answers.
func (r *rig) leave(port fib.BridgePortID, group netip.Addr) {
	r.report(port, membership.ToInclude, group)
	r.query(group, sec)
	r.wait(2 * sec)
}

func (r *rig) members(id fib.ReplicationID) (ports []fib.BridgePortID) {
	if id != 0 && r.replications[id] == nil {
		r.t.Fatalf("replication %d is used, and not in the switch", id)
	}
	for _, p := range r.ports {
		if p.Path.Forwarding && (id == 0 || slices.Contains(r.replications[id].Ports, p.ID)) {
			ports = append(ports, p.ID)
		}
	}
	return ports
}

// reach returns where the switch sends a group.
func (r *rig) reach(group netip.Addr) []fib.BridgePortID {
	key := fib.KeyOf(vsi, 0, group)
	if r.byVLAN {
		key.VLAN = r.tags[0].VLAN
	}
	switch g := r.groups[key]; {
	case g != nil:
		return r.members(g.Replication)
	case group.Is6():
		return r.members(r.snooping[vsi].UnregisteredIPv6)
	}
	return r.members(r.snooping[vsi].UnregisteredIPv4)
}

func (r *rig) expect(group netip.Addr, ports ...fib.BridgePortID) {
	r.t.Helper()
	if got := r.reach(group); !slices.Equal(got, ports) {
		r.t.Fatalf("%v goes to %v, want %v", group, got, ports)
	}
}

func (r *rig) expectReports(ports ...fib.BridgePortID) {
	r.t.Helper()
	if got := r.members(r.snooping[vsi].Reports); !slices.Equal(got, ports) {
		r.t.Fatalf("reports go to %v, want %v", got, ports)
	}
}

func (r *rig) expectCount(e status.SnoopingEvent, want uint64) {
	r.t.Helper()
	if got := r.table.Status(status.MulticastQuery{Groups: true}).Services["blue"].Counters[e]; got != want {
		r.t.Fatalf("%v is %d, want %d", e, got, want)
	}
}

// expectNothingLeft stops the snooping.
func (r *rig) expectNothingLeft() {
	r.t.Helper()
	r.change(Topology{Services: map[fib.VSIID]*Service{vsi: nil}})
	t := r.table
	if len(r.snooping)+len(r.replications)+len(r.groups)+len(t.ports)+len(t.circuits) > 0 || t.groups != 0 || t.joins != 0 || !t.Deadline().IsZero() {
		r.t.Fatalf("the switch has %v, %v and %v; the table is %+v", r.snooping, r.replications, r.groups, t)
	}
}
