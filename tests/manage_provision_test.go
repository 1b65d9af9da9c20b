package tests

import (
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestTheGoExampleProvisionsAService(t *testing.T) {
	onTargets(t, []target{embedded}, func(t *testing.T, l *lab.Lab) {
		program := filepath.Join(t.TempDir(), "provision")
		build := exec.CommandContext(t.Context(), needTool(t, "go"), slices.Concat([]string{"build", "-o", program}, buildFlags, []string{"../examples/provision"})...)
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		pe1, pe2, h1, _ := twoSites(l)
		up(t, l)

		output, status := execIn(l, pe1, program, "-peer", pe2.Loopback.String(), "-timeout", "2s")
		if status == 0 {
			t.Errorf("with the far end not configured, it said:\n%s", output)
		}
		l.Check(lacks(output, `deadline exceeded|DeadlineExceeded`))
		// pe1 has the service now, unless it was too busy to answer in that time.
		done := make(chan string)
		for pe, peer := range map[*lab.PE]*lab.PE{pe1: pe2, pe2: pe1} {
			go func() {
				var output string
				defer func() { done <- output }()
				output, _ = execIn(l, pe, program, "-peer", peer.Loopback.String())
			}()
		}
		for _, output := range []string{<-done, <-done} {
			l.Check(lacks(output, `^red is up, with labels \d+ in and \d+ out$`))
		}
		announce(l, h1, nthStation(1), pe2, "red", "peer", vnet.CTag(20))
	})
}
