package telemetry

import (
	"context"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

var (
	multicastGroups       = gauge("multicast_groups", "Groups that have been joined in the services that snoop.")
	multicastReplications = gauge("multicast_replications", "The replication groups that they share.")
	multicastFlooded      = gauge("multicast_flooded_points", "Connection points that snooping does not trust for now.", "reason")
	multicastMessages     = counter("multicast_messages", "IGMP, MLD and PIM messages that were heard, and those sent.", "kind")
)

// Groups change with every viewer's zap, so all of this is read only for a client that asks.
func (t *Telemetry) provideMulticast() {
	for path, write := range map[string]func(*gnmi.Editor, *status.SnoopedService){
		"state": writeSnooping, "points": writeSnoopedPoints, "routers": writeMulticastRouters, "groups": writeMulticastGroups,
	} {
		t.server.Provide(instanceList+"/multicast/"+path, func(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
			key := want.Key("network-instance", "name")
			if key.IsSet() && !t.snoops(key) {
				return nil
			}
			m, err := t.multicast(ctx, status.MulticastQuery{Service: key.String(), Groups: path == "groups"})
			for serviceName, s := range m.Services {
				write(instance(root, serviceName).Child("multicast/"+path), s)
			}
			return err
		})
	}
}

// snoops spares the event loop the questions about a service that does not.
func (t *Telemetry) snoops(service gnmi.Value) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.state.config.Child(instanceList).Entry(service).Child("multicast") != nil
}

func (t *Telemetry) multicast(ctx context.Context, q status.MulticastQuery) (status.Multicast, error) {
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	return t.source.Multicast(ctx, q)
}

func writeSnooping(e *gnmi.Editor, s *status.SnoopedService) {
	e.Set("ipv4-flooding", text(s.IPv4Flooding))
	e.Set("ipv6-flooding", text(s.IPv6Flooding))
	e.Set("group-count", number(s.GroupCount))
	e.Set("replication-count", number(s.Replications))
	for event, n := range s.Counters {
		e.Set("counters/"+status.SnoopingEvent(event).String(), number(n))
	}
}

func writeSnoopedPoints(points *gnmi.Editor, s *status.SnoopedService) {
	for _, p := range s.Points {
		e := points.Entry("point", name(p.ID)).Child("state")
		e.Set("router-port", boolean(p.Router))
		e.Set("joins", number(p.Joins))
		e.Set("flooding", text(string(p.Flooding)))
	}
}

func writeMulticastRouters(routers *gnmi.Editor, s *status.SnoopedService) {
	for _, r := range s.Routers {
		e := routers.Entry("router", address(r.Address), number(r.VLANs.Outer), number(r.VLANs.Inner)).Child("state")
		e.Set("connection-point", text(r.Point))
		e.Set("querier-version", nonZero(r.QuerierVersion))
		e.Set("pim", boolean(r.PIM))
		e.Set("designated-router", boolean(r.DR))
	}
}

func writeMulticastGroups(groups *gnmi.Editor, s *status.SnoopedService) {
	for _, g := range s.Groups {
		e := groups.Entry("group", address(g.Address), number(g.VLANs.Outer), number(g.VLANs.Inner)).Child("state")
		setNames(e, "listeners", g.Listeners)
		setNames(e, "outgoing", g.Outgoing)
		e.Set("flooded", boolean(g.Flooded))
	}
}

func setNames(e *gnmi.Editor, path string, names []string) {
	values := make([]gnmi.Value, len(names))
	for i, n := range names {
		values[i] = name(n)
	}
	if len(values) > 0 {
		e.Set(path, values...)
	}
}

func (c collector) collectMulticast(s *scrape) {
	m, err := c.multicast(context.Background(), status.MulticastQuery{Summary: true})
	if err != nil {
		return
	}
	s.add(multicastGroups, uint64(m.Groups))
	s.add(multicastReplications, uint64(m.Replications))
	flooded, messages, refusals := map[string]uint64{}, map[string]uint64{}, map[string]uint64{}
	for _, reason := range []status.Flooding{status.FloodingLearning, status.FloodingLimit, status.FloodingMoved} {
		flooded[string(reason)] = uint64(m.FloodedPoints[reason])
	}
	for i, n := range m.Counters {
		if event := status.SnoopingEvent(i); event < status.MalformedMessage {
			messages[event.String()] = n
		} else {
			refusals[event.String()] = n
		}
	}
	s.addEach(multicastFlooded, flooded)
	s.addEach(multicastMessages, messages)
	s.addEach(refused, refusals, "snooping")
}
