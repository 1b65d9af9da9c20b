package telemetry

import (
	"context"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

var (
	portUp        = gauge("port_up", "1 while a port passes frames.", "interface", "role")
	portSpeed     = gauge("port_speed_bytes", "A port's speed in bytes a second, where it is known.", "interface")
	activeMembers = gauge("aggregate_active_members", "The members of an aggregate that frames are spread over.", "interface")
	portFrames    = counter("port_frames", "Frames on a port.", "interface", "direction", "kind")
	portOctets    = counter("port_octets", "Bytes on a port.", "interface", "direction")
	portErrors    = counter("port_errors", "Frames that a port could not receive or send.", "interface", "direction")
	portDiscards  = counter("port_discards", "Sound frames that were dropped on their way in or out.", "interface", "direction")
)

// portCounters reads the wanted ports, and nothing if there is none. An aggregate has the sum of its members.
func (t *Telemetry) portCounters(ctx context.Context, wanted func(*intent.Interface) bool) (map[string]status.PortCounters, error) {
	ports, parts := map[string]fib.PortID{}, map[string][]string{}
	t.mu.RLock()
	for _, i := range t.state.roles {
		if i.Role == intent.Loopback || !wanted(i) {
			continue
		}
		if parts[i.Name] = []string{i.Name}; i.Aggregate != nil {
			parts[i.Name] = i.Aggregate.Members
		}
		for _, port := range parts[i.Name] {
			ports[port] = t.state.roles[port].Port
		}
	}
	t.mu.RUnlock()
	if len(ports) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	counters, err := t.source.PortCounters(ctx, ports)
	if err != nil {
		return nil, err
	}
	sums := make(map[string]status.PortCounters, len(parts))
	for whole, ports := range parts {
		for _, port := range ports {
			sums[whole] = sums[whole].Plus(counters[port])
		}
	}
	return sums, nil
}

func (t *Telemetry) readPortCounters(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	key := want.Key("interface", "name")
	counters, err := t.portCounters(ctx, func(i *intent.Interface) bool { return admits(key, i.Name) })
	for port, c := range counters {
		e := root.Entry(interfaceList, name(port)).Child("state/counters")
		for direction, traffic := range directions(c) {
			e.Set(direction+"-pkts", number(traffic.Packets()))
			e.Set(direction+"-octets", number(traffic.Octets))
			e.Set(direction+"-unicast-pkts", number(traffic.Unicast))
			e.Set(direction+"-multicast-pkts", number(traffic.Multicast))
			e.Set(direction+"-broadcast-pkts", number(traffic.Broadcast))
			e.Set(direction+"-discards", number(traffic.Discards))
		}
		if c.Errors != nil {
			e.Set("in-errors", number(c.Errors.In))
			e.Set("out-errors", number(c.Errors.Out))
		}
	}
	return err
}

func directions(c status.PortCounters) map[string]fib.PortTraffic {
	return map[string]fib.PortTraffic{"in": c.In, "out": c.Out}
}

func total(t fib.PortTraffic) fib.Count { return fib.Count{Packets: t.Packets(), Octets: t.Octets} }

func (c collector) collectPorts(s *scrape) {
	const bytesPerMegabit = 1_000_000 / 8
	c.mu.RLock()
	for port, i := range c.state.interfaces {
		if wanted := c.state.roles[port]; wanted != nil && wanted.Role != intent.Loopback {
			s.add(portUp, one(i.Up), port, strings.ToLower(roleNames[wanted.Role]))
			if wanted.Aggregate != nil {
				s.add(activeMembers, uint64(len(i.Active)), port)
			}
			if i.Speed != 0 {
				s.add(portSpeed, uint64(i.Speed)*bytesPerMegabit, port)
			}
		}
	}
	c.mu.RUnlock()

	// A switch that cannot be read has no series; p4vpls_switch_role says why.
	counters, _ := c.portCounters(context.Background(), func(*intent.Interface) bool { return true })
	for port, count := range counters {
		for direction, traffic := range directions(count) {
			s.addEach(portFrames, map[string]uint64{
				"unicast": traffic.Unicast, "multicast": traffic.Multicast, "broadcast": traffic.Broadcast,
			}, port, direction)
			s.add(portOctets, traffic.Octets, port, direction)
			s.add(portDiscards, traffic.Discards, port, direction)
		}
		if count.Errors != nil {
			s.add(portErrors, count.Errors.In, port, "in")
			s.add(portErrors, count.Errors.Out, port, "out")
		}
	}
}
