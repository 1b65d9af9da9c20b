package tests

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// A randomService is a tree of meshes and spokes, on a VLAN of its own.
type randomService struct {
	name      string
	vlan      ether.VLANID
	shape     []string
	sites     []*lab.Host
	dualHomed [][3]*lab.PE
}

// growService joins the PEs in a random order. Each step hangs a spoke, a new mesh or
// a dual-homed MTU-s on what is there, which gives every loop-free shape.
func growService(l *lab.Lab, r *rand.Rand, vlan ether.VLANID) randomService {
	s, id := randomService{name: fmt.Sprint("s", vlan), vlan: vlan}, uint32(vlan)
	pes := slices.Clone(l.PEs)
	r.Shuffle(len(pes), func(i, j int) { pes[i], pes[j] = pes[j], pes[i] })
	var meshes [][]*lab.PE
	for joined := 1; joined < len(pes); joined++ {
		anchor, pe := pes[r.IntN(joined)], pes[joined]
		switch kind := r.IntN(4); {
		case kind == 0:
			joinBySpoke(s.name, id, anchor, pe)
			s.shape = append(s.shape, fmt.Sprint("spoke ", anchor, pe))
		case kind == 1 && len(meshes) > 0:
			mesh := meshes[r.IntN(len(meshes))]
			homes := r.Perm(len(mesh))
			three := [3]*lab.PE{pe, mesh[homes[0]], mesh[homes[1]]}
			dualHome(s.name, id, three[0], three[1], three[2])
			s.dualHomed, s.shape = append(s.dualHomed, three), append(s.shape, fmt.Sprint("dual-homed ", three))
		default:
			more := r.IntN(min(3, len(pes)-joined))
			mesh := append([]*lab.PE{anchor}, pes[joined:joined+1+more]...)
			meshes, joined = append(meshes, mesh), joined+more
			meshInGroup(s.name, id, len(meshes), mesh...)
			s.shape = append(s.shape, fmt.Sprint("mesh ", mesh))
		}
	}
	for _, i := range r.Perm(len(l.Hosts))[:2+r.IntN(len(l.Hosts)-1)] {
		h := l.Hosts[i]
		h.PE.Config.VSI(s.name).AC(h.Port.VLAN(vlan))
		s.sites = append(s.sites, h)
	}
	return s
}

func TestEachBroadcastReachesEachACOnceInRandomTopologies(t *testing.T) {
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("P4VPLS_SEED"), "4762"), 10, 64)
	if err != nil {
		t.Fatal("P4VPLS_SEED: ", err)
	}
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const pes, hosts, topologies = 6, 8, 25
		r := rand.New(rand.NewPCG(seed, 0))
		for i := range pes {
			if pe := l.PE(fmt.Sprint("pe", i+1)); i > 0 {
				l.Core(pe, l.PEs[r.IntN(i)])
			}
		}
		taps := map[*lab.Host]*vnet.Tap{}
		for i := range hosts {
			h := l.Host(fmt.Sprint("h", i+1), l.PEs[i%pes])
			taps[h] = l.Tap(h.End)
		}
		services := make([]randomService, topologies)
		for i := range services {
			services[i] = growService(l, r, ether.VLANID(i+1))
		}
		up(t, l)
		for _, s := range services {
			for _, three := range s.dualHomed {
				awaitHomed(s.name, three[0], three[1], three[2])
			}
		}
		l.AwaitPWs()

		var checks []func() error
		for _, s := range services {
			for _, from := range s.sites {
				f := from.Frame(vnet.Broadcast).Tagged(vnet.CTag(s.vlan))
				check := func() error {
					for h, tap := range taps {
						got, want := tap.Frames(f.SamePayload), 0
						if h != from && slices.Contains(s.sites, h) {
							want = 1
						}
						if len(got) != want || want == 1 && !slices.Equal(got[0].Tags, f.Tags) {
							return fmt.Errorf("P4VPLS_SEED=%d: in %s, %q, %s at %s got %d copies from %s at %s, want %d",
								seed, s.name, s.shape, h, h.PE, len(got), from, from.PE, want)
						}
					}
					return nil
				}
				l.Check(from.Send(f))
				l.Eventually(check)
				checks = append(checks, check)
			}
		}
		// By now a late copy has had time to come.
		for _, check := range checks {
			l.Check(check())
		}
	})
}
