package tests

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// An igp is one of FRR's, as the examples configure it, over zebra with its defaults.
type igp struct{ daemon, costCommand string }

var (
	ospf = igp{"ospfd", "ip ospf cost"}
	isis = igp{"isisd", "isis metric"}
)

// start starts the lab with the IGP on each PE. It returns a way to set the cost of a core link's end.
// The zebras of the PEs in withoutObjects use no nexthop objects.
func (g igp) start(t *testing.T, l *lab.Lab, withoutObjects ...*lab.PE) (setCost func(pe *lab.PE, core, cost int)) {
	if err := frrtest.Find(); err != nil {
		t.Skip(err)
	}
	l.IGP = true
	l.Start()
	daemons := map[*lab.PE]*frrtest.Daemon{}
	for i, pe := range l.PEs {
		config := strings.Replace(readRepoFile(t, "examples/frr/"+g.daemon+".conf"), ".2001.00", fmt.Sprintf(".2%03d.00", i+1), 1)
		router := frrtest.Start(t, pe.Do)
		if slices.Contains(withoutObjects, pe) {
			router.OwnNextHops()
		}
		daemons[pe] = router.Daemon(g.daemon, config)
	}
	return func(pe *lab.PE, core, cost int) {
		_, err := daemons[pe].Run("configure terminal", "interface "+pe.Cores[core].Twin(), fmt.Sprint(g.costCommand, " ", cost))
		l.Check(err)
	}
}

// awaitPaths waits until two PEs reach each other by their nth core links.
func awaitPaths(pe1, pe2 *lab.PE, n int) {
	pe1.AwaitPath(pe2, pe1.Cores[n])
	pe2.AwaitPath(pe1, pe2.Cores[n])
}

func TestTunnelsFollowOSPF(t *testing.T) { onBothSwitches(t, ospf.isFollowed) }

func TestTunnelsFollowISIS(t *testing.T) { onBothSwitches(t, isis.isFollowed) }

func (g igp) isFollowed(t *testing.T, l *lab.Lab) {
	const direct, throughP = 0, 1
	pe1, pe2, p := l.PE("pe1"), l.PE("pe2"), l.PE("p")
	link := l.Core(pe1, pe2)
	l.Core(pe1, p)
	l.Core(p, pe2)
	l.Mesh(blue, bluePW, pe1, pe2)
	h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
	setCost := g.start(t, l)
	awaitPaths(pe1, pe2, direct)
	l.AwaitPWs()
	tr := startTraffic(t, l, h1, h2)

	for _, step := range []struct {
		name string
		do   func()
		path int
	}{
		{"the link is lost", func() { l.Check(link.Cut()) }, throughP},
		{"it returns", func() { l.Check(link.Restore()) }, direct},
		{"its cost rises", func() { setCost(pe1, direct, 50); setCost(pe2, direct, 50) }, throughP},
		{"pe1 crashes", func() { pe1.Kill(); pe1.Start() }, throughP},
		{"its cost falls", func() { setCost(pe1, direct, 10); setCost(pe2, direct, 10) }, direct},
		{"pe1 restarts, and its twins are made anew", func() { pe1.Stop(); pe1.Start() }, direct},
	} {
		began := time.Now()
		step.do()
		awaitPaths(pe1, pe2, step.path)
		l.AwaitPWs()
		tr.await()
		core, f := l.Tap(pe2.Cores[step.path].End), h1.Frame(h2.MAC)
		l.Check(h1.Send(f))
		onTheWire(l, core, f)
		core.Stop()
		t.Logf("%s: on the right path after %v", step.name, time.Since(began).Round(time.Millisecond))
	}
	tr.stopAfterReroutes(3)
}

func TestPingSurvivesTwentyFlapsUnderOSPF(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const best, spare = 0, 1
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		link := l.Core(pe1, pe2)
		l.Core(pe1, pe2)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		setCost := ospf.start(t, l)
		pe1.AwaitPaths(pe2, pe1.Cores...) // from a nexthop group
		setCost(pe1, spare, 20)
		setCost(pe2, spare, 20)
		awaitPaths(pe1, pe2, best)
		l.AwaitPWs()
		tr := startTraffic(t, l, h1, h2)

		for range 20 {
			l.Check(link.Cut())
			awaitPaths(pe1, pe2, spare)
			h1.Ping(h2)
			l.Check(link.Restore())
			awaitPaths(pe1, pe2, best)
			h1.Ping(h2)
		}
		tr.stopAfterReroutes(20)
		core, f := l.Tap(pe2.Cores[best].End), h1.Frame(h2.MAC)
		l.Check(h1.Send(f))
		onTheWire(l, core, f)
	})
}
