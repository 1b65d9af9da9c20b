package tests

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/faultproxy"
)

const (
	// Customer n is on VLAN n, at any of the three sites.
	simulatedCustomers = 5
	quickSteps         = 30
	soakSteps          = 200
)

// The seed fixes the steps, though not how they fall against the PEs' own timing.
// P4VPLS_SOAK is a duration, for which longer runs follow each other with new seeds.
func TestSimulation(t *testing.T) {
	soak, err := time.ParseDuration(cmp.Or(os.Getenv("P4VPLS_SOAK"), "0"))
	if err != nil {
		t.Fatal("P4VPLS_SOAK: ", err)
	}
	first, steps := uint64(4762), quickSteps
	if soak > 0 {
		first, steps = uint64(rand.Uint32()), soakSteps
	}
	if text := os.Getenv("P4VPLS_SEED"); text != "" {
		if first, err = strconv.ParseUint(text, 10, 64); err != nil {
			t.Fatal("P4VPLS_SEED: ", err)
		}
	}
	t.Parallel()
	for _, target := range withProxied(outsideTargets) {
		t.Run(target.name, func(t *testing.T) {
			t.Parallel()
			needTarget(t, target)
			for seed, end := first, time.Now().Add(soak); seed == first || !t.Failed() && time.Now().Before(end); seed++ {
				t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { simulate(t, target, seed, steps) })
			}
		})
	}
}

// simulation is three PEs in a row, each with a host, and what is wrong with them now.
type simulation struct {
	*lab.Lab
	t       *testing.T
	rand    *rand.Rand
	proxies map[*lab.PE]*faultproxy.Proxy
	members map[ether.VLANID][]*lab.Host
	cables  []*vnet.Link
	// bare has the BGP services in which some PE goes without the control word.
	bare map[ether.VLANID]bool
}

// threeInARow has a tagged link, an LACP aggregate, and the last site on a static one. The LACP one needs both
// its members: a broadcast could arrive twice as its bucket moved between them, which would hide real duplicates.
func threeInARow(l *lab.Lab) (cables []*vnet.Link) {
	pe1, pe2, pe3 := l.PE("pe1"), l.PE("pe2"), l.PE("pe3")
	cables = append(cables, l.Core(pe1, pe2))
	cables = append(cables, aggregatedCore(l, pe2, pe3, "lag1", 2, 0)...)
	for i, pe := range l.PEs {
		h := l.Host(fmt.Sprint("h", i+1), pe)
		if pe == pe3 {
			h.Port = pe.Config.Aggregate("lag2", h.Port.Name)
		} else {
			pe.Config.Interface("core0").Whole().Tags(100)
		}
		if pe != pe1 {
			pe.Config.LACP("lag1")
			pe.Config.Interface("lag1").Set("aggregation/config/min-links", 2)
		}
		h.Join(blue)
		cables = append(cables, h.Link)
	}
	return cables
}

func simulate(t *testing.T, target target, seed uint64, steps int) {
	l := newLab(t, target)
	l.Patience = 2 * time.Minute // LDP and BGP back off from a peer that has kept failing
	s := &simulation{
		Lab: l, t: t, rand: rand.New(rand.NewPCG(seed, 0)), cables: threeInARow(l),
		proxies: map[*lab.PE]*faultproxy.Proxy{}, members: map[ether.VLANID][]*lab.Host{}, bare: map[ether.VLANID]bool{},
	}
	l.Mesh(blue, bluePW, l.PEs...)
	for i, pe := range l.PEs {
		s.proxies[pe] = behindFaults(t, l, pe)
		pe.Args = append(pe.Args, "--audit-interval", "2s", "--replace-stored")
		for j, core := range pe.Cores {
			pe.Config.Interface(core.Name).Set("ethernet/config/mac-address", ether.MAC{2, 0xc0, 0, 0, byte(i), byte(j)}.String())
		}
		peerByBGP(pe, l.PEs[(i+1)%len(l.PEs)])
	}
	for _, pe := range l.PEs {
		graceful := s.rand.IntN(4) > 0
		pe.Config.LDP().At("global/graceful-restart/config").Set("enabled", graceful).Set("forwarding-holdtime", 10)
		pe.Config.BGP(64496, pe.Loopback).At("global/graceful-restart/config").Set("enabled", graceful).Set("restart-time", 10)
	}
	s.setSecondPath(true)
	for range simulatedCustomers {
		s.redesign()
	}
	up(t, l)

	stopTraffic := s.watchCustomers()
	for step := range steps {
		pe := l.PEs[s.rand.IntN(len(l.PEs))]
		t.Logf("%s step %d, %s: %s", time.Now().UTC().Format("15:04:05.000"), step, pe, s.step(pe))
		time.Sleep(time.Duration(s.rand.ExpFloat64() * float64(100*time.Millisecond)))
	}
	s.heal()
	s.restorePaths()
	s.checkForwarding()
	stopTraffic()
	s.checkAgainstFreshPEs(target)
}

func (s *simulation) step(pe *lab.PE) (what string) {
	proxy := s.proxies[pe]
	switch s.rand.IntN(16) {
	case 0, 1:
		i := s.rand.IntN(len(waysToEnd))
		waysToEnd[i](pe)
		what = []string{"killed", "stopped"}[i]
		if s.rand.IntN(2) == 0 {
			what += ", and meanwhile " + s.redesign()
		}
		pe.ConfigFile = "" // it is written anew
		pe.Start()
		s.applyAll()
		return what
	case 2:
		pe.StopSwitch()
		pe.StartSwitch()
		return "the switch restarts"
	case 3:
		proxy.Set(faultproxy.Faults{Down: true})
		return "the connection is down"
	case 4:
		var cut atomic.Bool
		proxy.Set(faultproxy.Faults{Cut: func(batch []*p4v1.Update) bool { return len(batch) > 1 && !cut.Swap(true) }})
		return "the next batch is cut"
	case 5:
		var n atomic.Int32
		period := 3 + s.rand.Int32N(8)
		proxy.Set(faultproxy.Faults{
			Refuse: func(*p4v1.Update) bool { return n.Add(1)%period == 0 },
			Copies: func(m *p4v1.StreamMessageResponse) int { return int(m.GetDigest().GetListId() % 3) },
		})
		return "updates and digests fail"
	case 6:
		table := pipelineInfo.Tables[s.rand.IntN(len(pipelineInfo.Tables))].Preamble.Alias
		s.deleteEntry(pe, table, s.rand.Int())
		return "someone deletes from " + table
	case 7:
		cable := s.cables[s.rand.IntN(len(s.cables))]
		s.Check(cable.Cut())
		return fmt.Sprint(cable, " is cut")
	case 8, 9, 10:
		s.heal()
		return "all faults end"
	case 11, 12:
		defer s.applyAll()
		return s.retunnel()
	}
	defer s.applyAll()
	return s.redesign()
}

func (s *simulation) applyAll() {
	for _, i := range s.rand.Perm(len(s.PEs)) {
		s.PEs[i].Apply()
	}
}

func (s *simulation) heal() {
	for _, proxy := range s.proxies {
		proxy.Set(faultproxy.Faults{})
	}
	for _, cable := range s.cables {
		s.Check(cable.Restore())
	}
}

// deleteEntry does nothing to a switch that has no pipeline or no primary just now.
func (s *simulation) deleteEntry(pe *lab.PE, table string, n int) {
	s.Within(func(ctx context.Context) error {
		sw := dialSwitch(s.Lab, pe)
		if entries, _ := tryReadSwitch(ctx, sw, tableQuery(table)); len(entries) > 0 {
			_ = editSwitch(ctx, sw, &p4v1.Update{Type: p4v1.Update_DELETE, Entity: entries[n%len(entries)]})
		}
		return nil
	})
}

// redesign gives one customer other sites and another kind of service, or none.
func (s *simulation) redesign() string {
	vlan := ether.VLANID(1 + s.rand.IntN(simulatedCustomers))
	name, kind := vlanService(vlan), []string{"FEC 128", "FEC 129", "hub and spokes", "BGP"}[s.rand.IntN(4)]
	removeVLAN(vlan, s.Hosts...)
	hosts := slices.DeleteFunc(slices.Clone(s.Hosts), func(*lab.Host) bool { return s.rand.IntN(4) == 0 })
	s.members[vlan], s.bare[vlan] = hosts, false
	for _, h := range hosts {
		controlWord := s.rand.IntN(3) > 0
		vsi := h.PE.Config.VSI(name).ControlWord(controlWord)
		ac := vsi.AC(h.Port.VLAN(vlan))
		if kind == "BGP" {
			s.bare[vlan] = s.bare[vlan] || !controlWord
			ac.Site(1 + slices.Index(s.Hosts, h))
			vsi.Discover(fmt.Sprint(h.PE.Loopback, ":", vlan), fmt.Sprint("64496:", vlan))
			continue
		}
		for _, other := range hosts {
			switch peer, id := other.PE.Loopback, 1000+uint32(vlan); {
			case other == h:
			case kind == "FEC 128":
				vsi.PW(peer, id)
			case kind == "FEC 129":
				vsi.PW(peer, id).FEC129(fmt.Sprint("64496:", vlan))
			case h == hosts[0] || other == hosts[0]:
				// With the mesh's id, a PE that is still the hub would double the others' new mesh PW.
				vsi.Spoke(peer, id+simulatedCustomers)
			}
		}
	}
	return fmt.Sprintf("%s becomes %s among %v", name, kind, hosts)
}

// watchCustomers has every site send numbered broadcasts on every VLAN. None may
// arrive twice, or on another VLAN.
func (s *simulation) watchCustomers() (stop func()) {
	const format = "VLAN %d, from %s number %d."
	var arrived atomic.Int64
	var stops []func()
	for _, h := range s.Hosts {
		seen := map[string]bool{}
		stop, err := h.Receive(func(b []byte) {
			f := vnet.ParseFrame(b)
			var vlan ether.VLANID
			if _, err := fmt.Sscanf(string(f.Payload), "VLAN %d,", &vlan); err != nil {
				return
			}
			if len(f.Tags) != 1 || f.Tags[0].VLAN != vlan || seen[string(f.Payload)] {
				s.t.Errorf("%s got %q with the tags %v; a duplicate: %t", h, f.Payload, f.Tags, seen[string(f.Payload)])
			}
			seen[string(f.Payload)] = true
			arrived.Add(1)
		})
		s.Check(err)
		stops = append(stops, stop)
	}
	ctx, cancel := context.WithCancel(s.t.Context())
	var sender sync.WaitGroup
	sender.Go(func() {
		for n := 0; ctx.Err() == nil; n++ {
			i, vlan := n%len(s.Hosts), ether.VLANID(1+n%simulatedCustomers)
			f := vnet.NewFrame(vnet.Broadcast, nthStation(i<<8|n%7)).Tagged(vnet.CTag(vlan))
			copy(f.Payload, fmt.Appendf(nil, format, vlan, s.Hosts[i], n))
			_ = s.Hosts[i].Send(f) // its cable may be cut
			time.Sleep(trafficInterval / 2)
		}
	})
	stop = sync.OnceFunc(func() {
		cancel()
		sender.Wait()
		for _, stop := range stops {
			stop()
		}
		s.t.Logf("%d frames arrived", arrived.Load())
	})
	s.t.Cleanup(stop)
	return stop
}

func (s *simulation) checkForwarding() {
	s.AwaitPWs()
	for vlan, hosts := range s.members {
		for i, h := range hosts {
			awaitReach(s.Lab, h, h.Frame(vnet.Broadcast).Tagged(vnet.CTag(vlan)), slices.Concat(hosts[:i], hosts[i+1:])...)
		}
	}
	for i, h := range s.Hosts {
		awaitReach(s.Lab, h, h.Frame(vnet.Broadcast), slices.Concat(s.Hosts[:i], s.Hosts[i+1:])...)
	}
}

// checkAgainstFreshPEs starts a second network, with empty switches. It has the
// same configuration and, so that its numbers agree, the same ledgers.
func (s *simulation) checkAgainstFreshPEs(target target) {
	// A new PE that gives up the control word withdraws its route for a moment, and its peers then number the PW anew.
	for vlan, hosts := range s.members {
		for _, h := range hosts {
			if s.bare[vlan] {
				h.PE.Config.VSI(vlanService(vlan)).ControlWord(false)
			}
		}
	}
	s.applyAll()
	s.AwaitPWs()
	fresh := newLab(s.t, target)
	threeInARow(fresh)
	for i, pe := range fresh.PEs {
		pe.Config = s.PEs[i].Config
		s.Check(os.Mkdir(pe.StateDir(), 0o700))
		s.Check(os.WriteFile(ledgerFile(pe), savedLedger(s.Lab, s.PEs[i], blue), 0o600))
	}
	up(s.t, fresh)
	for i, pe := range s.PEs {
		got, want := dialSwitch(s.Lab, pe), dialSwitch(fresh, fresh.PEs[i])
		s.Eventually(func() error {
			if err := compareDumps(dumpSwitch(fresh, want), dumpSwitch(s.Lab, got)); err != nil {
				time.Sleep(500 * time.Millisecond) // an audit, or the end of a restart, is due
				return fmt.Errorf("%s: %w", pe, err)
			}
			return nil
		})
		awaitMACEntries(s.Lab, pe, len(pe.MACs("")))
	}
}
