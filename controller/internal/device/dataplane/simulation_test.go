package dataplane

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// seeds runs a test with a few seeds, or with as many as P4VPLS_SEEDS says.
func seeds(t *testing.T, test func(*testing.T, *rand.Rand)) {
	n, _ := strconv.Atoi(os.Getenv("P4VPLS_SEEDS"))
	for seed := range uint64(max(n, 3)) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

// A site is a place where a customer may be: a VLAN of a port (0 is the rest of
// the port), or a PW.
type site struct {
	port uint32
	vlan ether.VLANID
	pw   mpls.Label
}

var sites = func() (all []site) {
	for port := uint32(1); port <= 3; port++ {
		all = append(all, site{port: port}, site{port: port, vlan: 10}, site{port: port, vlan: 11})
	}
	for pw := mpls.Label(101); pw <= 106; pw++ {
		all = append(all, site{pw: pw})
	}
	return all
}()

type member struct {
	vsi     fib.VSIID
	id      fib.BridgePortID
	circuit fib.CircuitID
	epoch   fib.Epoch
	group   fib.SplitHorizonGroup
	hop     fib.NextHopID
}

// A world is a random wanted state. It reuses ids as soon as they are free.
type world struct {
	members map[site]member
	hops    [4]fib.PortID
	// spare says that PWs have replicas on both core ports.
	spare bool
}

func newWorld() world {
	return world{members: map[site]member{}, hops: [4]fib.PortID{1: 8, 2: 8, 3: 9}}
}

func (w world) mutate(rng *rand.Rand) world {
	w.members = maps.Clone(w.members)
	for range 1 + rng.IntN(4) {
		s, other := sites[rng.IntN(len(sites))], sites[rng.IntN(len(sites))]
		m, present := w.members[s]
		delete(w.members, s)
		switch action := rng.IntN(9); {
		case !present || action == 0:
			m = member{vsi: fib.VSIID(1 + rng.IntN(3)), hop: 1}
			for m.id = 1; w.any(func(o member) bool { return o.id == m.id }); {
				m.id++
			}
			m.circuit = w.freeCircuit(s)
		case action <= 2:
			continue
		case action == 3 && w.members[other] == member{}: // a switch-over
			s, m.circuit = other, w.freeCircuit(other)
		case action == 4:
			m.epoch++
		case action == 5:
			m.group = fib.SplitHorizonGroup(rng.IntN(3))
		case action == 6:
			m.hop = fib.NextHopID(1 + rng.IntN(3))
		case action == 7:
			w.hops[m.hop] = fib.PortID(8 + rng.IntN(2))
		default:
			w.spare = !w.spare
		}
		w.members[s] = m
	}
	return w
}

func (w world) any(match func(member) bool) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(w.members)), match)
}

func (w world) freeCircuit(s site) (id fib.CircuitID) {
	if s.pw != 0 {
		id = fib.MaxACs
	}
	for w.any(func(o member) bool { return o.circuit == id }) {
		id++
	}
	return id
}

func (w world) state() fib.Delta {
	d := fib.Delta{
		CoreLinks: service().CoreLinks, NextHops: map[fib.NextHopID]*fib.NextHop{},
		Attachments: map[fib.CircuitID]*fib.Attachment{}, VSIs: map[fib.VSIID]*fib.VSI{},
	}
	for _, s := range sites {
		m, ok := w.members[s]
		if !ok {
			continue
		}
		if d.VSIs[m.vsi] == nil {
			d.VSIs[m.vsi] = &fib.VSI{MTU: 1500}
		}
		vsi := d.VSIs[m.vsi]
		p := acPort(m.id, m.circuit, fib.PortID(s.port))
		if s.pw != 0 {
			p = pwPort(m.id, m.circuit, m.hop, s.pw)
			if !w.spare {
				p.PW.FloodPorts = []fib.PortID{w.hops[m.hop]}
			}
			d.NextHops[m.hop] = nextHop(w.hops[m.hop])
			vsi.Labels = append(vsi.Labels, fib.PWLabel{Label: s.pw, Circuit: m.circuit})
		} else {
			a := &fib.Attachment{Port: fib.PortID(s.port), Ingress: fib.TagOp{Action: fib.Pop}}
			a.Storm.Multicast = uint32(m.epoch%2) * 1000
			if s.vlan != 0 {
				a.Match.Outer = []fib.VLANRange{{Low: s.vlan, High: s.vlan}}
				p.AC.Egress = fib.TagOp{Action: fib.Push, Outer: ether.Tag{TPID: ether.TPID8100, VLAN: s.vlan}}
			}
			d.Attachments[m.circuit] = a
		}
		p.Epoch, p.Group, p.Learning = m.epoch, m.group, fib.LearnOff
		vsi.Ports = append(vsi.Ports, p)
	}
	return d
}

func changes[K comparable, V any](from, to map[K]*V) map[K]*V {
	changed := maps.Clone(to)
	for k, v := range from {
		if changed[k] = to[k]; reflect.DeepEqual(v, to[k]) {
			delete(changed, k)
		}
	}
	return changed
}

func (w world) delta(next world) fib.Delta {
	from, to := w.state(), next.state()
	return fib.Delta{
		CoreLinks: to.CoreLinks, NextHops: changes(from.NextHops, to.NextHops),
		Attachments: changes(from.Attachments, to.Attachments), VSIs: changes(from.VSIs, to.VSIs),
	}
}

// entrance returns the member that takes a site's frames.
func (w world) entrance(s site) member {
	if m, ok := w.members[s]; ok || s.pw != 0 {
		return m
	}
	return w.members[site{port: s.port}]
}

func (w world) reaches(from, to site) bool {
	a, b := w.members[from], w.members[to]
	return from != to && a.vsi != 0 && a.vsi == b.vsi && (a.group == 0 || a.group != b.group)
}

// steady reports whether a site has the same ids and the same way out in both worlds.
func (w world) steady(next world, s site) bool {
	a, b := w.members[s], next.members[s]
	return a.vsi == b.vsi && a.id == b.id && a.circuit == b.circuit && a.group == b.group
}

func (s site) send(sw *testSwitch, dst ether.MAC) (reached []site) {
	f, port := vnet.NewFrame(dst, host(1000)), s.port
	if s.pw != 0 {
		f, port = onPW(s.pw, f), 8
	} else if s.vlan != 0 {
		f = f.Tagged(vnet.CTag(s.vlan))
	}
	for _, o := range sw.forward(port, f) {
		to := site{port: o.port}
		if o.Type == 0x8847 && o.port >= 8 {
			to = site{pw: topLabel(o)}
		} else if len(o.Tags) > 0 {
			to.vlan = o.Tags[0].VLAN
		}
		reached = append(reached, to)
	}
	return reached
}

// checkBetween sends frames from every site while the switch is between two worlds.
func checkBetween(t *testing.T, sw *testSwitch, old, next world, unicast ether.MAC) {
	for _, from := range sites {
		customers := []fib.VSIID{old.entrance(from).vsi, next.entrance(from).vsi}
		flooded := from.send(sw, vnet.Broadcast)
		for _, to := range append(from.send(sw, unicast), flooded...) {
			if !slices.ContainsFunc(customers, func(v fib.VSIID) bool {
				return v != 0 && (v == old.members[to].vsi || v == next.members[to].vsi)
			}) {
				t.Errorf("a frame crossed from %v to %v", from, to)
			}
		}
		for _, to := range sites {
			if !old.steady(next, from) || !old.steady(next, to) || !old.reaches(from, to) {
				continue
			}
			if n := len(slices.DeleteFunc(slices.Clone(flooded), func(s site) bool { return s != to })); n != 1 {
				t.Errorf("%d copies of a broadcast from %v to %v", n, from, to)
			}
		}
	}
}

// The switch applies each Write one update at a time, in a random order, and is
// probed after each.
func TestNoFrameIsLostOrMisdeliveredDuringAChange(t *testing.T) {
	seeds(t, func(t *testing.T, rng *rand.Rand) {
		sw := embeddedSwitch(t)
		f := sw.faulty()
		r := start(t, sw)
		// In every VSI, host n is on bridge port n, whoever has that now.
		var d fib.Delta
		for vsi := range fib.VSIID(3) {
			for n := range len(sites) {
				d.MACs = append(d.MACs, learned(vsi+1, n+1, fib.BridgePortID(n+1)))
			}
		}
		r.apply(d)
		r.converge()

		for w, step := newWorld(), 0; step < 200 && !t.Failed(); step++ {
			old, next := w, w.mutate(rng)
			order := rand.New(rand.NewPCG(rng.Uint64(), 0))
			f.hook(func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error {
				for _, i := range order.Perm(len(updates)) {
					if err := pass(updates[i]); err != nil {
						t.Errorf("%v: %v", updates[i], err)
					}
					failed := t.Failed()
					if checkBetween(t, sw, old, next, host(1+order.IntN(len(sites)))); t.Failed() && !failed {
						t.Logf("after %s %v\nfrom %+v\nto   %+v", r.tableOf(updates[i]), updates[i], old, next)
					}
				}
				return nil
			})
			r.write(old.delta(next))
			checkBetween(t, sw, next, next, host(1))
			w = next
		}
	})
}

func TestRandomChangesAndFaultsConverge(t *testing.T) {
	seeds(t, func(t *testing.T, rng *rand.Rand) {
		sw := embeddedSwitch(t)
		f := sw.faulty()
		r := start(t, sw, auditing)
		var mu sync.Mutex
		luck := rand.New(rand.NewPCG(rng.Uint64(), 0))
		oneIn := func(n int) bool {
			mu.Lock()
			defer mu.Unlock()
			return luck.IntN(n) == 0
		}
		schema := r.schema
		unreliable := refusing(func(u *p4v1.Update) bool {
			// A MAC that is refused is forgotten, which another test covers.
			table := u.Entity.GetTableEntry().GetTableId()
			isMAC := table == schema.Query(entry.SourceMAC).GetTableEntry().TableId || table == schema.Query(entry.DestinationMAC).GetTableEntry().TableId
			return oneIn(10) && (!isMAC || u.Type == p4v1.Update_DELETE && oneIn(2))
		})
		f.hook(func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error {
			if oneIn(150) {
				_ = pass(updates[:len(updates)/2]...)
				return status.Error(codes.Unavailable, "cut")
			}
			return unreliable(updates, pass)
		})

		w := newWorld()
		for range 120 {
			next := w.mutate(rng)
			d := w.delta(next)
			for range rng.IntN(20) {
				m := learned(fib.VSIID(1+rng.IntN(3)), rng.IntN(30), fib.BridgePortID(1+rng.IntN(4)))
				if m.Remove, m.Static = rng.IntN(3) == 0, rng.IntN(8) == 0; m.Static {
					m.IdleTimeout = 0
				}
				d.MACs = append(d.MACs, m)
			}
			w = next
			switch fault := rng.IntN(60); {
			case fault == 0: // The switch restarts.
				r.sw = embeddedSwitch(t)
				f.reconnect(r.sw.direct)
			case fault == 1: // The controller restarts.
				r.stop()
				macs := r.macs
				r = start(t, &testSwitch{options: sw.options, direct: r.sw.direct}, auditing)
				state := w.state()
				state.MACs = append(slices.Collect(maps.Values(macs)), d.MACs...)
				r.apply(state)
				r.Sweep()
				continue
			case fault < 6: // Someone else edits a table. It fails while the switch has no primary.
				_, _ = r.outsider().Write(t.Context(), []*p4v1.Update{
					schema.Update(entry.EgressKey{BridgePort: fib.BridgePortID(1 + rng.IntN(8))}.Key(), entry.Absent, entry.OutACKeepArgs{Circuit: 99}.Value()),
					schema.Update(entry.SourceMAC.MACKey(learned(1, rng.IntN(30), 1).MACKey), entry.Unknown, entry.Absent),
				})
			}
			if rng.IntN(2) == 0 {
				r.apply(d)
			} else {
				r.write(d)
			}
		}
		f.hook(nil)
		r.converge()
		r.await("every refusal to be withdrawn", func() bool {
			return r.seen.Result != nil && !slices.ContainsFunc(slices.Collect(maps.Values(r.seen.Result.VSIs)), func(err error) bool { return err != nil })
		})
	})
}
