package p4proxy

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet/vnettest"
)

func TestMain(m *testing.M) { os.Exit(vnettest.Main(m)) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestMetersAreRounded(t *testing.T) {
	for written, want := range map[[2]int64][2]int64{
		{0, 100}: {0, 0}, {5, 5}: {0, 5}, {12, 2}: {9, 2}, {200, 20}: {199, 20}, {10_000, 20_000}: {9998, 19_968},
	} {
		if rate, burst := encodeBucket(written[0], written[1]); [2]int64{rate, burst} != want {
			t.Errorf("%v became %d and %d, want %v", written, rate, burst, want)
		}
	}
}

func TestLinkStateComesFromLinux(t *testing.T) {
	network := vnettest.Network(t)
	node, err := network.Node("switch")
	check(t, err)
	link, err := network.Connect(node, "eth1", node, "far")
	check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	links := NewLinks(map[string]uint32{"eth1": 1})
	check(t, node.Do(func() error { return links.WatchLinks(ctx) }))

	for _, want := range []bool{true, false, true} {
		check(t, link.B.SetUp(want))
		for up, changed := links.State(); up["eth1"] != want; up, changed = links.State() {
			select {
			case <-changed:
			case <-ctx.Done():
				t.Fatalf("up never became %v", want)
			}
		}
	}
}
