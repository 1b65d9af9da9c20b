package tests

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

const alertRules = "examples/monitoring/alerts.yaml"

// promQuery is PromQL, and the text in which labels of its result are shown.
type promQuery struct {
	Expr   string
	Legend string `json:"legendFormat"`
}

func dashboardQueries(t *testing.T) (queries []promQuery) {
	var dashboard struct {
		Panels     []struct{ Targets []promQuery }
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	if err := json.Unmarshal([]byte(readRepoFile(t, "examples/monitoring/dashboard.json")), &dashboard); err != nil {
		t.Fatal(err)
	}
	for _, panel := range dashboard.Panels {
		queries = append(queries, panel.Targets...)
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			expr := regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).ReplaceAllString(variable.Query, "count by ($2) ($1)")
			queries = append(queries, promQuery{Expr: expr})
		}
	}
	for i, q := range queries {
		queries[i].Expr = strings.NewReplacer("$__rate_interval", "1m", "$instance", "pe1").Replace(q.Expr)
	}
	return queries
}

func alertQueries(t *testing.T) (queries []promQuery) {
	var file struct {
		Groups []struct {
			Rules []struct {
				Expr        string
				Annotations struct{ Summary string }
			}
		}
	}
	if err := yaml.Unmarshal([]byte(readRepoFile(t, alertRules)), &file); err != nil {
		t.Fatal(err)
	}
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			queries = append(queries, promQuery{rule.Expr, strings.ReplaceAll(rule.Annotations.Summary, "$labels.", "")})
		}
	}
	return queries
}

var (
	promSelector = regexp.MustCompile(`\b(up|[a-z0-9]+_\w+)(?:\{([^}]*)\})?`)
	promMatcher  = regexp.MustCompile(`(\w+)[=!~]+"([^"]*)"`)
	promLabelUse = regexp.MustCompile(`(?:by|on) \(([^)]*)\)|\{\{ ?(\w+) ?\}\}`)
)

// metricFamilies has the values of each label of each family.
type metricFamilies map[string]map[string][]string

func readFamilies(scrape string) metricFamilies {
	families := metricFamilies{"up": {}}
	for line := range strings.Lines(scrape) {
		if series := promSelector.FindStringSubmatch(line); series != nil && line[0] != '#' {
			if families[series[1]] == nil {
				families[series[1]] = map[string][]string{}
			}
			for _, label := range promMatcher.FindAllStringSubmatch(series[2], -1) {
				families[series[1]][label[1]] = append(families[series[1]][label[1]], label[2])
			}
		}
	}
	return families
}

// check fails for a family, label or value that a PE does not have. A state has
// no series while nothing is in it, so isState vouches for those.
func (f metricFamilies) check(q promQuery, isState func(string) bool) error {
	selectors := promSelector.FindAllStringSubmatch(q.Expr, -1)
	if selectors == nil {
		return fmt.Errorf("%q names no metric", q.Expr)
	}
	fromPrometheus := []string{"instance", "job"}
	labels := slices.Clone(fromPrometheus)
	for _, selector := range selectors {
		family, ok := f[selector[1]]
		if !ok {
			return fmt.Errorf("%s: there is no metric %s", q.Expr, selector[1])
		}
		for label := range family {
			labels = append(labels, label)
		}
		for _, matcher := range promMatcher.FindAllStringSubmatch(selector[2], -1) {
			for value := range strings.SplitSeq(matcher[2], "|") {
				values, has := family[matcher[1]]
				known := slices.Contains(values, value) || has && matcher[1] == "state" && isState(value)
				if !known && !slices.Contains(fromPrometheus, matcher[1]) {
					return fmt.Errorf("%s: %s has no %s=%q", q.Expr, selector[1], matcher[1], value)
				}
			}
		}
	}
	for _, use := range promLabelUse.FindAllStringSubmatch(q.Expr+q.Legend, -1) {
		for label := range strings.SplitSeq(use[1]+use[2], ", ") {
			if !slices.Contains(labels, label) {
				return fmt.Errorf("%s: there is no label %s", q.Expr, label)
			}
		}
	}
	return nil
}

func TestDashboardAndAlertsUseOurMetrics(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		l.Core(pe, l.Router("far"))
		site(l, "h", pe)
		pe.Args = append(pe.Args, "--metrics", monitorAddress)
		pe.Start()
		schema, err := peschema.Schema()
		l.Check(err)
		isState := func(value string) bool {
			_, err := schema.Find("/network-instances/network-instance/state/down-reason").ParseValue(strings.ToUpper(value))
			return err == nil
		}
		queries := slices.Concat(dashboardQueries(t), alertQueries(t))
		var families metricFamilies
		l.Eventually(func() error { // the drop counters come once the switch is programmed
			_, scrape := monitor(l, pe, "/metrics")
			families = readFamilies(scrape)
			for _, q := range queries {
				if err := families.check(q, isState); err != nil {
					return err
				}
			}
			return nil
		})
		for _, wrong := range []promQuery{
			{Expr: "p4vpls_mac"}, {Expr: `p4vpls_services{state="dwon"}`}, {Expr: `p4vpls_macs{state="standby"}`},
			{Expr: "sum by (reason) (p4vpls_macs)"}, {Expr: "p4vpls_macs", Legend: "{{state}}"},
		} {
			if families.check(wrong, isState) == nil {
				t.Errorf("the check passes %v", wrong)
			}
		}
	})
}

func TestPrometheusTakesTheAlertsAndQueries(t *testing.T) {
	t.Parallel()
	promtool := needTool(t, "promtool")
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, q := range dashboardQueries(t) {
		rules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, q.Expr)
	}
	check := exec.CommandContext(t.Context(), promtool, "check", "rules", "../"+alertRules, writeTemp(t, "rules.yaml", []byte(rules)))
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
