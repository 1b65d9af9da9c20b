package lab

import (
	"context"
	"fmt"
	"strings"

	"github.com/p4vpls/p4vpls/internal/probe"
)

// Probe has the PE send pings or a traceroute. It returns the results, the same in words, and whether all went well.
func (pe *PE) Probe(request probe.Request) (paths []*probe.Summary, text string, ok bool) {
	pe.lab.t.Helper()
	var lines []string
	report := probe.Report{Request: request.WithDefaults(), Print: func(line string) { lines = append(lines, line) }}
	pe.lab.Within(func(ctx context.Context) error {
		return pe.Client.Probe(ctx, request, func(r probe.Result) error { report.Add(r); return nil })
	})
	ok = report.Close()
	return report.Paths, strings.Join(lines, "\n"), ok
}

// AwaitProbe repeats a request until all goes well, as the far end may be a moment behind.
func (pe *PE) AwaitProbe(request probe.Request) (paths []*probe.Summary, text string) {
	pe.lab.t.Helper()
	pe.lab.Eventually(func() error {
		var ok bool
		if paths, text, ok = pe.Probe(request); !ok {
			return fmt.Errorf("%s:\n%s", pe, text)
		}
		return nil
	})
	return paths, text
}

func (d *demo) showPWPing(from, to *PE) {
	const count = 3
	d.heading("In %s: p4vpls ping pw %s %s --count %d", from, service, to.Loopback, count)
	_, text := from.AwaitProbe(probe.Request{Service: service, Peer: to.Loopback, Count: count})
	for line := range strings.SplitSeq(text, "\n") {
		d.say("%s", line)
	}
}
