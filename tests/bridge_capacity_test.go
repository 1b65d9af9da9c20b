package tests

import (
	"strconv"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestTheEmbeddedMACTableHasTheChosenSize(t *testing.T) {
	onTargets(t, []target{embedded}, func(t *testing.T, l *lab.Lab) {
		const small, largest = 3, 1 << 20
		pe1, pe2, h1, h2 := twoSites(l)
		sizes := map[*lab.PE]uint32{pe1: small, pe2: largest}
		for pe, size := range sizes {
			pe.Args = append(pe.Args, "--max-macs", strconv.Itoa(int(size)))
		}
		up(t, l)
		for n := range 2 * small {
			announce(l, h1, nthStation(n), pe2, blue, pe1.Point())
		}
		for pe, size := range sizes {
			if got := lab.Ask(pe, pe.Client.Switch).MACCapacity; got != size {
				t.Errorf("%s has room for %d MACs, want %d", pe, got, size)
			}
		}
		awaitValue(l, "pe1's MACs", small, func() int { return len(pe1.MACs(blue)) })
		h1.Expect(vnet.NewFrame(h2.MAC, nthStation(2*small)), h2)
	})
}
