package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/diagnose"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func newDiagnose() *cobra.Command {
	var (
		s    show
		opts diagnose.Options
	)
	cmd := &cobra.Command{
		Use:   "diagnose SERVICE",
		Short: "Find what is wrong with a service",
		Long: `Check a service's ACs, routes, sessions, labels and tunnels, ping each PW at full
size, look at its limits and at the drop counters that rise, and end with the first
thing that is wrong and what to do about it.

The exit status is 1 if there is a fault, and 0 if there are at most warnings.`,
		Example:           "  p4vpls diagnose blue\n  p4vpls diagnose blue --window 10s --json",
		Args:              needs("the service's name"),
		ValidArgsFunction: s.completeServices,
		RunE: func(cmd *cobra.Command, args []string) error {
			if opts.Window <= 0 {
				return errors.New("--window must be above zero")
			}
			s.timeout += 4 * opts.Window // the pings leave a quarter of the time
			return s.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				report, err := diagnose.Run(ctx, pe, args[0], opts)
				if err == nil {
					err = s.tell(cmd, report, reportLines(report))
				}
				if err == nil && report.Result == diagnose.Fault {
					return exitStatus(exitFailure)
				}
				return err
			})
		},
	}
	s.register(cmd)
	f := cmd.Flags()
	f.DurationVar(&opts.Window, "window", time.Second, "how long to watch the counters")
	f.BoolVar(&opts.NoPing, "no-ping", false, "send no probe")
	f.BoolVar(&s.json, "json", false, "print JSON, with every check")
	return cmd
}

// reportLines lists the checks, but only the first few of a stage that came out alike.
func reportLines(r diagnose.Report) []string {
	const most = 10
	type kind struct {
		stage  diagnose.Stage
		result diagnose.Result
	}
	all, shown, skipped := map[kind]int{}, map[kind]int{}, 0
	for _, c := range r.Checks {
		all[kind{c.Stage, c.Result}]++
	}
	t := newTable("", "CHECK", "OF", "RESULT", "DETAIL")
	for _, c := range r.Checks {
		k := kind{c.Stage, c.Result}
		if shown[k]++; shown[k] <= most {
			t.add(c.Stage, c.Subject, c.Result, c.Detail)
		} else if shown[k] == most+1 {
			t.add(c.Stage, fmt.Sprintf("%d more", all[k]-most), c.Result, "")
		}
		if c.Result == diagnose.Skipped {
			skipped++
		}
	}
	var text strings.Builder
	_ = t.write(&text) // a Builder does not fail
	lines := strings.Split(text.String(), "\n")
	switch {
	case r.Result == diagnose.Fault:
		return append(lines, fmt.Sprintf("First fault (%s, %s): %s.", r.First.Subject, r.First.Cause, r.First.Detail), "What to do: "+r.First.Advice)
	case r.Result == diagnose.Warning:
		return append(lines, fmt.Sprintf("No fault, but a warning (%s, %s): %s.", r.First.Subject, r.First.Cause, r.First.Detail), "What to do: "+r.First.Advice)
	case skipped > 0:
		return append(lines, fmt.Sprintf("No fault was found in %s, but %d of its PWs could not be pinged.", r.Service, skipped))
	}
	return append(lines, fmt.Sprintf("Nothing is wrong with %s on this PE.", r.Service))
}
