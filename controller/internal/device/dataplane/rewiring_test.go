package dataplane

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// A tenant has a VLAN: one of the customers, whose VSIs have these ids, or the core.
type tenant fib.VSIID

const (
	customers tenant = 3
	theCore          = customers + 1
	// sharedVLAN goes to an AC or a core link, and otherwise with the rest of its port.
	sharedVLAN ether.VLANID = 10
)

var (
	rewiredPorts = []fib.PortID{2, 3, 4}
	interfaces   = append([]fib.PortID{fib.AggregatePort(0), fib.AggregatePort(1)}, rewiredPorts...)
)

// A wiring is a random use of rewiredPorts. Each customer also has a VLAN of port 1 for good.
type wiring struct {
	// interfaceOf has an aggregate for a member, and otherwise the port itself.
	interfaceOf map[fib.PortID]fib.PortID
	// In tenants, VLAN 0 is the rest of the interface.
	tenants map[fib.CoreLinkID]tenant
}

func (w wiring) mutate(rng *rand.Rand) wiring {
	w = wiring{maps.Clone(w.interfaceOf), maps.Clone(w.tenants)}
	port := rewiredPorts[rng.IntN(len(rewiredPorts))]
	w.interfaceOf[port] = [...]fib.PortID{port, interfaces[0], interfaces[1]}[rng.IntN(3)]
	for _, id := range interfaces {
		if rng.IntN(3) == 0 {
			w.tenants[fib.CoreLinkID{Port: id}] = 1 + tenant(rng.IntN(int(customers)))
		}
		if rng.IntN(3) == 0 {
			w.tenants[fib.CoreLinkID{Port: id, VLAN: sharedVLAN}] = min(tenant(rng.IntN(2*int(theCore))), theCore)
		}
	}
	maps.DeleteFunc(w.tenants, func(at fib.CoreLinkID, who tenant) bool {
		id, physical := w.interfaceOf[at.Port]
		return who == 0 || physical && id != at.Port
	})
	return w
}

func (w wiring) tenant(port fib.PortID, vlan ether.VLANID) tenant {
	if who := w.tenants[fib.CoreLinkID{Port: w.interfaceOf[port], VLAN: vlan}]; who != 0 {
		return who
	}
	return w.tenants[fib.CoreLinkID{Port: w.interfaceOf[port]}]
}

// acID is both the circuit and the bridge port of an AC, and numbers the host behind it.
func acID(at fib.CoreLinkID, who tenant) int {
	return int(theCore)*(1+2*slices.Index(interfaces, at.Port)+min(int(at.VLAN), 1)) + int(who)
}

func (w wiring) state() fib.Delta {
	d := fib.Delta{
		Aggregates: map[fib.PortID]*fib.Aggregate{interfaces[0]: {}, interfaces[1]: {}}, CoreLinks: map[fib.CoreLinkID]*fib.CoreLink{},
		Attachments: map[fib.CircuitID]*fib.Attachment{}, VSIs: map[fib.VSIID]*fib.VSI{},
	}
	for _, port := range rewiredPorts {
		if a := d.Aggregates[w.interfaceOf[port]]; a != nil {
			a.Members = append(a.Members, port)
			a.Collecting, a.Active = a.Members, a.Members
		}
	}
	attach := func(id int, at fib.CoreLinkID, who tenant) {
		a, p := &fib.Attachment{Port: at.Port}, acPort(fib.BridgePortID(id), fib.CircuitID(id), at.Port)
		if p.Learning = fib.LearnOff; at.VLAN != 0 {
			a.Match.Outer, a.Ingress = []fib.VLANRange{{Low: at.VLAN, High: at.VLAN}}, fib.TagOp{Action: fib.Pop}
			p.AC.Egress = fib.TagOp{Action: fib.Push, Outer: ether.Tag{VLAN: at.VLAN}}
		}
		vsi := d.VSIs[fib.VSIID(who)]
		d.Attachments[p.Circuit], vsi.Ports = a, append(vsi.Ports, p)
	}
	for who := tenant(1); who <= customers; who++ {
		d.VSIs[fib.VSIID(who)] = &fib.VSI{MTU: 1500}
		attach(int(who), fib.CoreLinkID{Port: 1, VLAN: ether.VLANID(who)}, who)
	}
	for at, who := range w.tenants {
		if who == theCore {
			d.CoreLinks[at] = &fib.CoreLink{MAC: routerMAC}
			continue
		}
		attach(acID(at, who), at, who)
		d.MACs = append(d.MACs, learned(fib.VSIID(who), acID(at, who), fib.BridgePortID(acID(at, who))))
	}
	return d
}

// checkRewiring sends frames to and from every port while the switch is between two wirings.
func checkRewiring(t *testing.T, sw *testSwitch, old, next wiring, src ether.MAC) {
	has := func(who tenant, port fib.PortID, vlan ether.VLANID) bool {
		return who == old.tenant(port, vlan) || who == next.tenant(port, vlan)
	}
	for _, port := range rewiredPorts {
		for vlan, tags := range map[ether.VLANID][]vnet.Tag{0: nil, sharedVLAN: {vnet.CTag(sharedVLAN)}} {
			for _, o := range sw.forward(uint32(port), vnet.NewFrame(vnet.Broadcast, src).Tagged(tags...)) {
				if o.port == 1 && !has(tenant(o.Tags[0].VLAN), port, vlan) {
					t.Errorf("a frame from port %d, VLAN %d, reached customer %d", port, vlan, o.Tags[0].VLAN)
				}
			}
		}
	}
	for at, who := range next.tenants {
		for _, dst := range []ether.MAC{vnet.Broadcast, host(acID(at, who))} {
			f, own := vnet.NewFrame(dst, src), vnet.CTag(ether.VLANID(who))
			for _, o := range sw.forward(1, f.Tagged(own)) {
				if vlan := sharedVLAN * ether.VLANID(len(o.Tags)); !has(who, fib.PortID(o.port), vlan) {
					t.Errorf("a frame of customer %d left by port %d, VLAN %d", who, o.port, vlan)
				}
			}
			for _, o := range sw.forward(1, f.Tagged(own, vnet.CTag(sharedVLAN))) {
				if port := fib.PortID(o.port); old.tenant(port, sharedVLAN) == theCore && next.tenant(port, sharedVLAN) == theCore {
					t.Errorf("a frame of customer %d left by the core link of port %d", who, port)
				}
			}
		}
	}
}

func TestCustomersStayClosedInWhilePortsAndVLANsChangeHands(t *testing.T) {
	seeds(t, func(t *testing.T, rng *rand.Rand) {
		t.Parallel()
		sw := embeddedSwitch(t)
		f := sw.faulty()
		r := start(t, sw, func(o *Options) { o.PacketIn = nil })
		w := wiring{map[fib.PortID]fib.PortID{2: 2, 3: 3, 4: 4}, map[fib.CoreLinkID]tenant{}}
		r.write(w.state())
		for step := 0; step < 25 && !t.Failed(); step++ {
			old, next := w, w.mutate(rng)
			from, d := old.state(), next.state()
			f.hook(nil)
			r.apply(fib.Delta{MACs: d.MACs})
			order := rand.New(rand.NewPCG(rng.Uint64(), 0))
			f.hook(func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error {
				if table := r.tableOf(updates[0]); table == entry.SourceMAC || table == entry.DestinationMAC {
					return pass(updates...) // from another goroutine, which must not probe too
				}
				for _, i := range order.Perm(len(updates)) {
					if err := pass(updates[i]); err != nil {
						t.Errorf("%v: %v", updates[i], err)
					}
					if t.Failed() {
						continue
					}
					if checkRewiring(t, sw, old, next, host(1000+order.IntN(1000))); t.Failed() {
						t.Logf("after %s %v\nfrom %+v\nto   %+v", r.tableOf(updates[i]), updates[i], old, next)
					}
				}
				return nil
			})
			d.CoreLinks, d.Attachments, d.MACs = changes(from.CoreLinks, d.CoreLinks), changes(from.Attachments, d.Attachments), nil
			r.write(d)
			w = next
		}
	})
}

func TestAnAdoptedNextHopGoesWithItsCoreLink(t *testing.T) {
	sw := embeddedSwitch(t)
	r := start(t, sw)
	r.write(service())
	r.stop()

	r = start(t, sw)
	r.write(fib.Delta{Whole: true, CoreLinks: service().CoreLinks})
	r.expectTransit()
	r.write(fib.Delta{CoreLinks: map[fib.CoreLinkID]*fib.CoreLink{{Port: 9}: nil}})
	if out := sw.forward(8, onPW(150_000, broadcast(3))); len(out) > 0 {
		t.Errorf("a transit frame left by what may be a customer's port: %v", out)
	}
}

func TestARefusalIsReportedForWhatDependsOnIt(t *testing.T) {
	for _, c := range []struct {
		table            entry.Table
		vsi, tunnel, lsp bool
	}{
		{table: entry.Member, vsi: true},
		{table: entry.Bucket, vsi: true},
		{table: entry.TunnelEnd, vsi: true},
		{table: entry.CorePort, tunnel: true, lsp: true},
		{table: entry.RouterMAC, tunnel: true, lsp: true},
		{table: entry.Tunnel, tunnel: true, lsp: true},
		{table: entry.LSP, lsp: true},
		{table: entry.LSPPath, lsp: true},
	} {
		t.Run(c.table.String(), func(t *testing.T) {
			t.Parallel()
			sw := embeddedSwitch(t)
			f := sw.faulty()
			r := start(t, sw)
			d := everyFeature()
			first := map[fib.NextHopID]*fib.NextHop{1: d.NextHops[1]}
			r.write(fib.Delta{NextHops: first}) // so that only the members of its group are left to refuse
			f.hook(refusing(func(u *p4v1.Update) bool { return r.tableOf(u) == c.table }))
			r.write(d)
			if got := r.seen.Result; (got.VSIs[1] != nil) != c.vsi || (got.NextHops[1] != nil) != c.tunnel || (got.LSPs[150_001] != nil) != c.lsp {
				t.Errorf("got %+v, want these faults: %+v", got, c)
			}
			f.hook(nil)
			r.await("recovery", func() bool {
				got := r.seen.Result
				return got.VSIs[1] == nil && got.NextHops[1] == nil && got.LSPs[150_001] == nil
			})
		})
	}
}

func TestAnACWaitsForTheGuardOfItsPortsCoreVLANs(t *testing.T) {
	for _, guard := range []entry.Table{entry.MixedPort, entry.CoreMTU, entry.CorePort} {
		t.Run(guard.String(), func(t *testing.T) {
			t.Parallel()
			sw := embeddedSwitch(t)
			f := sw.faulty()
			r := start(t, sw)
			f.hook(refusing(func(u *p4v1.Update) bool { return r.tableOf(u) == guard }))
			d := service()
			d.CoreLinks[fib.CoreLinkID{Port: 2, VLAN: sharedVLAN}] = &fib.CoreLink{MAC: routerMAC}
			// The second is a change to the VSI alone.
			for _, d := range []fib.Delta{d, {VSIs: service().VSIs}} {
				r.write(d)
				for _, port := range []uint32{1, 2} {
					if out := sw.forward(port, broadcast(1).Tagged(vnet.CTag(sharedVLAN))); len(out) > 0 {
						t.Errorf("a frame in the core's VLAN, from port %d, left as %v", port, out)
					}
				}
			}
			f.hook(nil)
			r.converge()
		})
	}
}

func TestTheSwitchHasRoomForAllCoreLinksAndANewMark(t *testing.T) {
	r := start(t, embeddedSwitch(t))
	links := map[fib.CoreLinkID]*fib.CoreLink{}
	for vlan := range ether.VLANID(fib.MaxCoreLinks) {
		links[fib.CoreLinkID{Port: 8, VLAN: vlan}] = &fib.CoreLink{MAC: routerMAC}
	}
	r.write(fib.Delta{Mark: 1, CoreLinks: links})
	r.write(fib.Delta{Mark: 2})
	if n := r.Stats().FailedWrites; n > 0 {
		t.Errorf("the switch refused %d entries", n)
	}
}
