package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

// The sample holds examples/basic.yaml as it was released, and a service that
// was added to it. Its addresses and ports are those that the lab gives a first PE.
func TestReleasedStateDirectoryOpensWhole(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		sample := samples.Path(t, "state-16be6f1")
		labels, err := os.ReadFile(filepath.Join(sample, "labels.txt"))
		l.Check(err)
		pe := l.PE("pe")
		l.Core(pe, l.Router("far"))
		l.Host("h", pe)
		pe.ConfigFile = filepath.Join(sample, "config.yaml")
		l.Check(os.CopyFS(pe.StateDir(), os.DirFS(filepath.Join(sample, "state"))))

		// The second start reads whatever the first has rewritten.
		for range 2 {
			pe.Start()
			l.Eventually(func() error {
				var got strings.Builder
				for _, service := range pe.Services("") {
					for _, point := range service.Points {
						if pw := point.Endpoints[0].PW; pw != nil {
							fmt.Fprintln(&got, service.Name, pw.Peer, pw.ID, pw.LocalLabel)
						}
					}
				}
				if diff := cmp.Diff(string(labels), got.String()); diff != "" {
					return fmt.Errorf("labels (-released +now):\n%s", diff)
				}
				return nil
			})
			pe.AwaitAC("blue", "ac")
			pe.AwaitAC("red", "ac0.30")
			// Nothing of the file is missing, and only the added service is not in it.
			changes := regexp.MustCompile(`(?m)^[-+] /.*`).FindAllString(operate(l, pe, "config diff "+pe.ConfigFile), -1)
			want := []string{
				"- /interfaces/interface[name=ac0]/subinterfaces/subinterface[index=30]",
				"- /network-instances/network-instance[name=red]",
			}
			if diff := cmp.Diff(want, changes); diff != "" {
				t.Errorf("differences from the file (-want +got):\n%s", diff)
			}
			pe.Stop()
		}
	})
}

// releasedMetrics are the families of 16be6f1, with their labels.
var releasedMetrics = strings.Fields(`
	attachment_circuits{state} bfd_sessions{state} bgp_neighbors{state} build_info{version}
	dropped_frames_total{reason} gnmi_sets_total gnmi_subscribers interfaces{state} ldp_neighbors{state}
	mac_events_total{event} mac_limit_alarms macs pseudowires{state} ready refused_total{reason,subsystem}
	services{state} switch_events_total{event} switch_mac_backlog switch_mac_capacity switch_role{role}
	tunnels{state}`)

func TestReleasedMetricsRemain(t *testing.T) {
	onEmbedded(t, func(_ *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		pe.Args = append(pe.Args, "--metrics", monitorAddress)
		pe.Start()
		var patterns []string
		for _, family := range releasedMetrics {
			patterns = append(patterns, "^p4vpls_"+regexp.QuoteMeta(family)+" ")
		}
		l.Eventually(func() error {
			_, body := monitor(l, pe, "/metrics")
			return lacks(regexp.MustCompile(`="[^"]*"`).ReplaceAllString(body, ""), patterns...)
		})
	})
}
