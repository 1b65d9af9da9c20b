package telemetry

import (
	"context"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func init() { featureRigs = append(featureRigs, aggregateRig) }

func (*source) LACPCounters() map[fib.PortID]lacp.Counters {
	return map[fib.PortID]lacp.Counters{3: {Received: 1, Sent: 2, Malformed: 3, Unknown: 4, Timeouts: 5, MarkersAnswered: 6}}
}

func (s *source) CoreLinkCounters(context.Context) (map[fib.CoreLinkID]fib.CircuitCounters, error) {
	return map[fib.CoreLinkID]fib.CircuitCounters{{Port: fib.AggregatePort(1), VLAN: 100}: {In: fib.Count{Packets: 7}}}, s.failure()
}

func aggregateRig(t *testing.T) *rig {
	r := newRig(t, strings.Replace(testConfig, "    - name: ac0\n", `    - name: lag1
      config: {type: ieee8023adLag}
      aggregation: {config: {lag-type: LACP}}
      subinterfaces:
        subinterface:
          - index: 5
            vlan: {match: {single-tagged: {config: {vlan-id: 100}}}}
            ipv4: {unnumbered: {config: {enabled: true}, interface-ref: {config: {interface: lo}}}}
    - {name: m1, config: {type: ethernetCsmacd, id: 3}, ethernet: {config: {aggregate-id: lag1}}}
    - {name: m2, config: {type: ethernetCsmacd, id: 4}, ethernet: {config: {aggregate-id: lag1}}}
    - name: ac0
`, 1))
	inUse := lacp.Info{System: lacp.System{MAC: station}, Key: 2, Port: 3, State: lacp.Synchronization | lacp.Collecting | lacp.Distributing}
	r.show(status.Update{Interfaces: map[string]*status.Interface{
		"lag1": {Present: true, Enabled: true, Up: true, Speed: 10_000, Active: []string{"m1"}, Twins: map[uint32]string{5: "vplslag1.100"}},
		"m1":   {Present: true, Enabled: true, Up: true, LACP: &lacp.Status{Actor: inUse, Partner: inUse, Since: moment}},
		"m2":   {Present: true, Enabled: true, Up: true, Detail: "LACP", LACP: &lacp.Status{Obstacle: lacp.NoPartner}},
	}})
	return r
}

func TestAggregateSumsItsMembersAndItsLinkCountsApart(t *testing.T) {
	r := aggregateRig(t)
	interfaces, err := r.pe.Interfaces(r.ctx, "lag1")
	r.check(err)
	equal(t, "the aggregate's octets", interfaces[0].Counters.InOctets, 3000+4000)
	equal(t, "its errors", *interfaces[0].Counters.InErrors, 2*9)
	equal(t, "its link's packets", interfaces[0].Subinterfaces[0].Counters.InPackets, 7)
	states := r.interfaceStates()
	equal(t, "states", []string{states["lag1"], states["m2"]}, []string{"CORE UP UP", "MEMBER UP"})

	r.apply(testConfig)
	for path := range r.leafPaths() {
		if strings.HasPrefix(path, "/lacp") || strings.Contains(path, "/aggregation/") {
			t.Errorf("%s outlives its aggregate", path)
		}
	}
}
