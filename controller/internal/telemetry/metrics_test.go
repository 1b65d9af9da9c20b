package telemetry

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func (r *rig) fetch(path string) (int, string) {
	w := httptest.NewRecorder()
	r.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Code, w.Body.String()
}

func (r *rig) wantSeries(series ...string) string {
	r.tb.Helper()
	code, body := r.fetch("/metrics")
	if code != http.StatusOK {
		r.tb.Fatalf("/metrics: %d %s", code, body)
	}
	for _, s := range series {
		if !strings.Contains(body, "\np4vpls_"+s+"\n") {
			r.tb.Errorf("no series p4vpls_%s", s)
		}
	}
	return body
}

func TestMetrics(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	r.CountRefusals("ldp", LDPRefusals(ldp.New(r.opts.Logger)))
	r.CountRefusals("bfd", BFDRefusals(bfd.New(r.opts.Logger)))
	body := r.wantSeries(
		`pseudowires{state="up"} 1`, `pseudowires{state="loop_blocked"} 1`, `services{state="up"} 0`,
		`ldp_neighbors{state="operational"} 1`, `macs 2`, `mac_limit_alarms 1`, `switch_role{role="standby"} 1`,
		`port_up{interface="core0",role="core"} 1`, `port_speed_bytes{interface="core0"} 1.25e+09`,
		`port_frames_total{direction="in",interface="ac0",kind="broadcast"} 3`, `port_octets_total{direction="out",interface="ac0"} 4000`,
		`port_discards_total{direction="out",interface="core0"} 8`, `port_errors_total{direction="in",interface="core0"} 9`,
		`host_events_total{event="filter_repair"} 2`, `dropped_frames_total{reason="split_horizon"} 3`,
		`refused_total{reason="packet_out",subsystem="dataplane"} 5`,
		`refused_total{reason="mac_limit",subsystem="learning"} 1`,
		`refused_total{reason="bad_ttl",subsystem="bfd"} 0`,
	)
	for _, userText := range []string{"blue", "192.0.2"} {
		if strings.Contains(body, userText) {
			t.Errorf("the metrics name %s, so their number grows with the configuration", userText)
		}
	}

	doc, err := os.ReadFile("../../../docs/metrics.md")
	r.check(err)
	family := regexp.MustCompile(`p4vpls_\w+`)
	set := func(text string) map[string]bool {
		names := map[string]bool{}
		for _, name := range family.FindAllString(text, -1) {
			names[name] = true
		}
		return names
	}
	equal(t, "the metrics in docs/metrics.md", set(string(doc)), set(body+aggregateRig(t).wantSeries()))
}

func TestCountersOutliveTheirService(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	r.showBlue(nil)
	r.show(status.Update{Services: map[string]*status.Service{"blue": blue()}, FDBs: map[string]*status.FDB{"blue": {Learned: 2}}})
	r.wantSeries(`mac_events_total{event="learned"} 7`)
}

func TestReadiness(t *testing.T) {
	r := newRig(t, testConfig)
	for _, c := range []struct {
		state      dataplane.State
		reconciled bool
		code       int
		body       string
	}{
		{dataplane.State{Cause: errors.New("connection refused")}, true, 503, "connection refused"},
		{dataplane.State{Role: dataplane.Standby}, true, 503, "another controller is primary"},
		{dataplane.State{Role: dataplane.Primary}, false, 503, "the switch is being programmed"},
		{dataplane.State{Role: dataplane.Primary}, true, 200, "ok"},
	} {
		r.PublishSwitch(c.state, c.reconciled)
		r.Flush()
		if code, body := r.fetch("/readyz"); code != c.code || body != c.body+"\n" {
			t.Errorf("/readyz for %+v = %d %q", c, code, body)
		}
		if code, _ := r.fetch("/healthz"); code != http.StatusOK {
			t.Errorf("/healthz for %+v = %d", c, code)
		}
	}
}
