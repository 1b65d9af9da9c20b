package tests

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/lab"
)

// The simulation's second path runs between other addresses of the first link. On a link of
// its own, a broadcast could arrive twice as its bucket moved, which would hide real duplicates.
func secondAddress(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(1 + i)}) }

// setSecondPath gives the first two PEs a second way to each other and beyond, or takes it away.
func (s *simulation) setSecondPath(on bool) {
	for i, pe := range s.PEs[:2] {
		pe.Config.Interface(pe.Cores[0].Name).Address(netip.PrefixFrom(secondAddress(i), 30))
		for _, to := range [][]*lab.PE{s.PEs[1:], s.PEs[:1]}[i] {
			if pe.Config.Route(to.Prefix(), secondAddress(1-i)); !on {
				pe.Config.Routes().At("static[prefix=%s]", to.Prefix()).Delete(fmt.Sprintf("next-hops/next-hop[index=%s]", secondAddress(1-i)))
			}
		}
	}
}

// retunnel changes the paths, and what carries the PWs between two neighbours.
func (s *simulation) retunnel() string {
	second, encapsulation := s.rand.IntN(2) == 0, []string{"MPLS", "GRE", "UDP"}[s.rand.IntN(3)]
	s.setSecondPath(second)
	a, b := s.PEs[1], s.PEs[2*s.rand.IntN(2)]
	a.Config.IPTunnel(b.Loopback, encapsulation)
	b.Config.IPTunnel(a.Loopback, encapsulation)
	return fmt.Sprintf("%s and %s use %s; a second path: %t", a, b, encapsulation, second)
}

// restorePaths comes last, since a tunnel that has lost a path keeps a group that a fresh PE would not make.
func (s *simulation) restorePaths() {
	s.setSecondPath(true)
	s.applyAll()
	for _, ends := range [][2]int{{0, 1}, {0, 2}, {1, 0}} {
		s.Eventually(func() error {
			paths := s.PEs[ends[0]].Tunnel(s.PEs[ends[1]]).Paths
			if len(paths) != 2 || !paths[0].Up() || !paths[1].Up() {
				return fmt.Errorf("%s has the paths %+v", s.PEs[ends[0]], paths)
			}
			return nil
		})
	}
}
