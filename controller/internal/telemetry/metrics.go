package telemetry

import (
	"cmp"
	"context"
	"maps"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// metric is one family. Label values come from fixed sets or name a port, so the
// number of series does not grow with services or peers.
type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func gauge(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("p4vpls_"+name, help, labels, nil), prometheus.GaugeValue}
}

func counter(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("p4vpls_"+name+"_total", help, labels, nil), prometheus.CounterValue}
}

var (
	buildInfo  = gauge("build_info", "Always 1.", "version")
	systemInfo = gauge("system_info", "Always 1.", "hostname")
	readiness  = gauge("ready", "1 while /readyz succeeds.")
	refused    = counter("refused", "What a limit or a check turned away.", "subsystem", "reason")

	interfaceCount = gauge("interfaces", "Interfaces, by state.", "state")
	serviceCount   = gauge("services", "Services that are up, and down for each reason.", "state")
	acCount        = gauge("attachment_circuits", "ACs that are up, and down for each reason.", "state")
	pwCount        = gauge("pseudowires", "PWs that are up, and down for each reason.", "state")
	tunnelCount    = gauge("tunnels", "Transport LSPs that are up, and down for each reason.", "state")
	ldpCount       = gauge("ldp_neighbors", "LDP neighbours, by session state.", "state")
	bgpCount       = gauge("bgp_neighbors", "BGP neighbours, by session state.", "state")
	bfdCount       = gauge("bfd_sessions", "BFD sessions, by state.", "state")

	macCount    = gauge("macs", "MACs in all services.")
	macAlarms   = gauge("mac_limit_alarms", "Services and connection points that are at a MAC limit.")
	macEvents   = counter("mac_events", "Changes to the MAC tables.", "event")
	macCapacity = gauge("switch_mac_capacity", "The size of the switch's MAC table.")
	macBacklog  = gauge("switch_mac_backlog", "MAC changes that wait to be written.")

	switchRole     = gauge("switch_role", "1 for this controller's role on the switch.", "role")
	switchEvents   = counter("switch_events", "What passed between the controller and the switch.", "event")
	hostEvents     = counter("host_events", "Audits of Linux, and what was repaired in it.", "event")
	droppedFrames  = counter("dropped_frames", "Frames that the pipeline dropped.", "reason")
	gnmiSets       = counter("gnmi_sets", "Accepted gNMI Sets.")
	gnmiSubscribed = gauge("gnmi_subscribers", "Open gNMI subscriptions.")
)

// totals are the counters of every FDB that there has been, so that they do not
// fall when a service is deleted.
type totals struct {
	learned, moved, aged, flushed, refused, tableFull, loops uint64
}

func (t *totals) add(old, now *status.FDB) {
	if now == nil {
		return
	}
	old = cmp.Or(old, &status.FDB{})
	grow := func(total *uint64, old, now uint64) {
		if now < old { // the service was made again
			old = 0
		}
		*total += now - old
	}
	grow(&t.learned, old.Learned, now.Learned)
	grow(&t.moved, old.Moved, now.Moved)
	grow(&t.aged, old.Aged, now.Aged)
	grow(&t.flushed, old.Flushed, now.Flushed)
	grow(&t.refused, old.Refused, now.Refused)
	grow(&t.tableFull, old.TableFull, now.TableFull)
	grow(&t.loops, old.Loops, now.Loops)
}

// collector computes the metrics at each scrape.
type collector struct{ *Telemetry }

// Describe sends nothing, since a scrape may have to ask the switch.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	var s scrape
	s.add(buildInfo, 1, c.opts.Version)
	s.add(readiness, one(c.Ready() == nil))
	c.collectState(&s)
	c.collectSwitch(&s)
	c.collectPorts(&s)
	c.collectMulticast(&s)

	linux := c.source.HostStats()
	s.addEach(hostEvents, map[string]uint64{"audit": linux.Audits, "audit_repair": linux.AuditRepairs, "filter_repair": linux.FilterRepairs})

	stats := c.server.Stats()
	s.add(gnmiSets, stats.Sets)
	s.add(gnmiSubscribed, uint64(stats.Subscribers))
	s.addEach(refused, stats.Refused, "gnmi")

	var routes uint64
	for _, n := range c.source.BGPNeighbors() {
		routes += n.RoutesRefused
	}
	s.add(refused, routes, "bgp", "route")

	c.pendingMu.Lock()
	readers := maps.Clone(c.refusals)
	c.pendingMu.Unlock()
	for subsystem, read := range readers {
		s.addEach(refused, read(), subsystem)
	}
	for _, m := range s {
		out <- m
	}
}

func (c collector) collectState(s *scrape) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	state := &c.state
	s.add(systemInfo, 1, hostname(state.config).String())
	s.addEach(interfaceCount, census(state.interfaces, "up", func(i *status.Interface) string { return choose(i.Up, "up", "down").String() }))
	s.addEach(serviceCount, census(state.services, "up", func(s *status.Service) string { return health(s.Reason) }))
	s.addEach(tunnelCount, census(state.tunnels, "up", func(t *status.Tunnel) string { return health(t.Reason) }))
	s.addEach(ldpCount, census(state.ldp, "OPERATIONAL", func(n *ldp.Neighbor) string { return n.State.String() }))
	s.addEach(bgpCount, census(state.bgp, "ESTABLISHED", func(n *bgp.NeighborState) string { return n.State.String() }))
	s.addEach(bfdCount, census(state.bfd, "UP", func(s *bfd.Status) string { return s.State.String() }))

	acs, pws := map[string]uint64{"up": 0}, map[string]uint64{"up": 0}
	for _, service := range state.services {
		for _, point := range service.Points {
			for _, e := range point.Endpoints {
				if e.PW != nil {
					pws[health(e.Reason)]++
				} else {
					acs[health(e.Reason)]++
				}
			}
		}
	}
	s.addEach(acCount, acs)
	s.addEach(pwCount, pws)

	var macs, alarms uint64
	for _, fdb := range state.fdbs {
		macs += uint64(fdb.Entries)
		alarms += one(fdb.AtLimit) + uint64(len(fdb.PointsAtLimit))
	}
	s.add(macCount, macs)
	s.add(macAlarms, alarms)
	t := state.totals
	s.addEach(macEvents, map[string]uint64{"learned": t.learned, "moved": t.moved, "aged": t.aged, "flushed": t.flushed, "loop": t.loops})
	s.addEach(refused, map[string]uint64{"mac_limit": t.refused, "table_full": t.tableFull}, "learning")

	for _, role := range []dataplane.Role{dataplane.Disconnected, dataplane.Standby, dataplane.Primary} {
		s.add(switchRole, one(state.target.Role == role), role.String())
	}
}

func (c collector) collectSwitch(s *scrape) {
	stats := c.source.SwitchStats()
	s.add(macCapacity, uint64(stats.MACCapacity))
	s.add(macBacklog, uint64(stats.MACBacklog))
	s.addEach(switchEvents, map[string]uint64{
		"reconnection": stats.Reconnects, "pipeline_push": stats.PipelinePushes,
		"request": stats.Requests, "update": stats.Writes, "failed_update": stats.FailedWrites,
		"digest": stats.Digests, "packet_in": stats.PacketsIn, "packet_out": stats.PacketsOut,
		"audit": stats.Audits, "audit_repair": stats.AuditRepairs,
	})
	s.addEach(refused, stats.Dropped, "dataplane")
	// A switch that cannot be read has no drop series; p4vpls_switch_role says why.
	drops, _ := c.drops(context.Background())
	for reason, count := range drops {
		s.add(droppedFrames, count.Packets, labelValue.Replace(strings.ToLower(reason)))
	}
}

type scrape []prometheus.Metric

func (s *scrape) add(m metric, value uint64, labels ...string) {
	*s = append(*s, prometheus.MustNewConstMetric(m.desc, m.kind, float64(value), labels...))
}

var labelValue = strings.NewReplacer("-", "_", " ", "_")

// addEach adds a series for each key, which becomes its last label.
func (s *scrape) addEach(m metric, values map[string]uint64, labels ...string) {
	for key, value := range values {
		s.add(m, value, append(labels, labelValue.Replace(strings.ToLower(key)))...)
	}
}

// census counts by state. The good state is there even at zero, for alerts to compare.
func census[K comparable, V any](items map[K]V, good string, state func(V) string) map[string]uint64 {
	counts := map[string]uint64{good: 0}
	for _, item := range items {
		counts[state(item)]++
	}
	return counts
}

func health(reason status.Reason) string { return cmp.Or(string(reason), "up") }

func one(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// LDPRefusals adapts a speaker for CountRefusals.
func LDPRefusals(s *ldp.Speaker) func() map[string]uint64 {
	return func() map[string]uint64 {
		counts := map[string]uint64{}
		for refusal, n := range s.Refusals() {
			counts[refusal.String()] = n
		}
		return counts
	}
}

// BFDRefusals adapts a speaker for CountRefusals.
func BFDRefusals(s *bfd.Speaker) func() map[string]uint64 {
	return func() map[string]uint64 {
		c := s.Counters()
		return map[string]uint64{
			"malformed": c.Malformed, "bad_ttl": c.BadTTL, "no_session": c.NoSession,
			"authenticated": c.Authenticated, "overflow": c.Overflow, "session": c.RefusedSessions,
		}
	}
}
