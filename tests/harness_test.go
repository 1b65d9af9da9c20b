package tests

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/bmv2"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet/vnettest"
	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// A target is a kind of switch, and the way that the controller is told to drive it.
type target struct {
	name string
	kind lab.Target
	// standIn puts the stand-in for the Tofino server of that name before the switch.
	standIn bool
	kernel  bool
}

var (
	embedded = target{name: "embedded", kind: lab.Embedded}
	process  = target{name: "process", kind: lab.Process}
	realBMv2 = target{name: "bmv2", kind: lab.BMv2}
	stratum  = target{name: "stratum", kind: lab.Process, standIn: true}
	p4studio = target{name: "open-p4studio", kind: lab.Process, standIn: true}

	// allTargets are those of the whole suite.
	allTargets = []target{embedded, realBMv2}
	// tofinoServers take the few tests that name them, and on request all that run on bmv2.
	tofinoServers = []target{stratum, p4studio}
	// outsideTargets outlive their controller.
	outsideTargets = []target{process, realBMv2}
)

// onEachTarget runs a test, in parallel, in an empty lab for each of allTargets.
func onEachTarget(t *testing.T, test func(*testing.T, *lab.Lab)) { onTargets(t, allTargets, test) }

// withProxied also takes a test of an outside switch through the stand-ins, if P4VPLS_TARGETS asks for that.
func withProxied(targets []target) []target {
	for _, proxied := range tofinoServers {
		if slices.Contains(chosenTargets(), proxied.name) && slices.Contains(targets, realBMv2) && !slices.Contains(targets, proxied) {
			targets = append(slices.Clip(targets), proxied)
		}
	}
	return targets
}

func onTargets(t *testing.T, targets []target, test func(*testing.T, *lab.Lab)) {
	t.Parallel()
	for _, target := range withKernel(withProxied(targets)) {
		t.Run(target.name, func(t *testing.T) {
			t.Parallel()
			test(t, newLab(t, target))
		})
	}
}

// newLab returns an empty lab that ends with the test. The test fails if a PE
// dies, races or stops uncleanly, and a test that fails shows the PEs' logs.
func newLab(t testing.TB, target target) *lab.Lab {
	t.Helper()
	needTarget(t, target)
	l := lab.New(t, lab.Setup{Binary: binary(), Dir: t.TempDir(), Target: target.kind, Kernel: target.kernel})
	if target.standIn {
		pipeline := t.TempDir()
		l.Check(p4proxy.WritePipeline(pipeline))
		l.Args = []string{"--profile", target.name, "--pipeline", pipeline}
		l.Intercept = func(pe *lab.PE) string {
			serveStandIn(t, l, pe, target.name)
			return standInAddress
		}
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
		for _, pe := range l.PEs {
			if _, race, found := strings.Cut(pe.Log(0), "WARNING: DATA RACE"); found {
				t.Errorf("%s has a data race:%.6000s", pe, race)
			}
		}
		if t.Failed() {
			for _, pe := range l.PEs {
				t.Logf("the end of %s's log:\n%s", pe, pe.Log(60))
			}
		}
	})
	return l
}

func behindStandIn(l *lab.Lab) bool { return slices.Contains(l.Args, "--profile") }

// chosenTargets is empty unless P4VPLS_TARGETS names some.
func chosenTargets() []string {
	return strings.FieldsFunc(os.Getenv("P4VPLS_TARGETS"), func(r rune) bool { return r == ',' })
}

func needTarget(t testing.TB, target target) {
	t.Helper()
	if only := chosenTargets(); len(only) > 0 && !slices.Contains(only, target.name) {
		t.Skipf("P4VPLS_TARGETS leaves out %s", target.name)
	}
	if target.kind == lab.BMv2 {
		if _, err := bmv2.Find(); err != nil {
			t.Skip(err)
		}
	}
	if target.kernel {
		needKernel(t)
	}
	vnettest.Network(t) // skips where namespaces are forbidden
}

// needTool returns the path of a program, or skips the test.
func needTool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		t.Skipf("%s is not on PATH", name)
	}
	return path
}

// The service that twoSites and threeSites make.
const (
	blue   = "blue"
	bluePW = 100
)

// twoSites declares h1 - pe1 - pe2 - h2, in the service blue. Change what you need, then call up.
func twoSites(l *lab.Lab) (pe1, pe2 *lab.PE, h1, h2 *lab.Host) {
	pe1, pe2 = l.PE("pe1"), l.PE("pe2")
	l.Core(pe1, pe2)
	l.Mesh(blue, bluePW, pe1, pe2)
	return pe1, pe2, site(l, "h1", pe1), site(l, "h2", pe2)
}

// threeSites declares a triangle of PEs with a host each, in the service blue.
func threeSites(l *lab.Lab) (pe1, pe2, pe3 *lab.PE, h1, h2, h3 *lab.Host) {
	pe1, pe2, pe3 = l.PE("pe1"), l.PE("pe2"), l.PE("pe3")
	l.Core(pe1, pe2)
	l.Core(pe1, pe3)
	l.Core(pe2, pe3)
	l.Mesh(blue, bluePW, pe1, pe2, pe3)
	return pe1, pe2, pe3, site(l, "h1", pe1), site(l, "h2", pe2), site(l, "h3", pe3)
}

// site adds a host whose whole port is in the service blue.
func site(l *lab.Lab, name string, pe *lab.PE) *lab.Host {
	h := l.Host(name, pe)
	h.Join(blue)
	return h
}

// up starts the PEs, and waits until every AC and PW forwards.
func up(t testing.TB, l *lab.Lab) {
	t.Helper()
	l.Start()
	l.AwaitPWs()
}
