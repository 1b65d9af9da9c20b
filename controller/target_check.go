package controller

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
)

// TargetCheck says how CheckTarget may use the switch.
type TargetCheck struct {
	// Loop names a port that receives what it sends, or two with a cable between them.
	// Without one, no frame is sent on a port.
	Loop []string
	// Force goes on though the switch has entries, which are lost.
	Force bool
}

// CheckTarget tries each thing that a PE relies on in the switch that opts names, and
// writes a line for people about each. It leaves the pipeline loaded, with no entries.
// It returns an error unless all that it tried holds.
func CheckTarget(ctx context.Context, opts Options, check TargetCheck, report io.Writer) error {
	opts = opts.withDefaults()
	target, err := openTarget(opts)
	if err != nil {
		return err
	}
	defer target.close()
	var failed []string
	err = dataplane.Try(ctx, target.driver, dataplane.Trial{Loop: check.Loop, Force: check.Force, Report: func(f dataplane.Finding) {
		const layout = "%-9s  %-24s  %s"
		lines := strings.Split(f.Detail, "\n")
		fmt.Fprintln(report, strings.TrimSpace(fmt.Sprintf(layout, f.Verdict, f.Subject, lines[0])))
		if f.Verdict == dataplane.Fails {
			failed = append(failed, f.Subject)
			for _, line := range append(lines[1:], f.Advice) {
				fmt.Fprintf(report, layout+"\n", "", "", line)
			}
		}
	}})
	if err == nil && failed != nil {
		err = errors.New("failed: " + strings.Join(failed, ", "))
	}
	if err == nil {
		err = ctx.Err()
	}
	return err
}
