package telemetry

import (
	"fmt"
	"strings"
	"testing"
)

func TestRoutes(t *testing.T) {
	r := newRig(t, strings.Replace(testConfig, "        protocol:\n", `        protocol:
          - identifier: STATIC
            name: s
            static-routes: {static: [{prefix: 192.0.2.0/24, next-hops: {next-hop: [{index: a, config: {next-hop: 198.51.100.2}}]}}]}
`, 1))
	r.showEverything()
	r.wantSeries()
	_, err := r.pe.Services(r.ctx, "")
	r.check(err)
	r.source.with(func() { equal(t, "reads while nobody asks", r.source.routeReads, 0) })

	routes, err := r.pe.Routes(r.ctx)
	r.check(err)
	var got []string
	for _, route := range routes {
		line := fmt.Sprint(route.Prefix, " ", route.Origin)
		for _, hop := range route.NextHops {
			if line += " on " + hop.Interface; hop.Address.IsValid() {
				line += " via " + hop.Address.String()
			}
			if hop.Label != nil {
				line += fmt.Sprintf(" label %d", *hop.Label)
			}
		}
		got = append(got, line)
	}
	equal(t, "routes", got, []string{
		"0.0.0.0/0 ",
		"192.0.2.0/24 STATIC on core0 via 198.51.100.2",
		"192.0.2.1/32 DIRECTLY_CONNECTED on lo",
		"192.0.2.2/32  on core0 via 198.51.100.2 label 17 on core0 via 198.51.100.3 label 0",
		"198.51.100.0/24 DIRECTLY_CONNECTED on core0",
	})
}
