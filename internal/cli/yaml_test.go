package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"
)

func TestYAMLLayout(t *testing.T) {
	got, err := toYAML([]byte(`{"m:a": {"list": [{"ip": "192.0.2.1", "n": [1, 2]}, {}], "mac": "02:00:00:00:00:01", "text": "on"}, "b": true}`))
	must(t, err)
	const want = `m:a:
  list:
    - ip: 192.0.2.1
      "n":
        - 1
        - 2
    - {}
  mac: "02:00:00:00:00:01"
  text: "on"
b: true
`
	if diff := cmp.Diff(want, string(got)); diff != "" {
		t.Error(diff)
	}
}

// The YAML library must read the same values back, and so must JSON's from printableJSON.
func FuzzConfigFormats(f *testing.F) {
	for _, seed := range []string{"", "eth0", "No", "a: b", "a:", "a #b", "1e3", "192.0.2.0/24", "\x1b[2J\x7f\u0085\u202e\U000e0001", `"\`, "é ", "~"} {
		f.Add(seed, []byte(`[[1, [], null], {"a": {}}]`))
	}
	f.Fuzz(func(t *testing.T, text string, raw []byte) {
		if _, err := toYAML(raw); (err == nil) != json.Valid(raw) {
			t.Errorf("%q: %v", raw, err)
		}
		config, err := json.Marshal(map[string]any{"leaf": text, "list": []any{text, []any{text}, map[string]any{"key": text, "next": nil}}})
		must(t, err)
		var want any
		must(t, json.Unmarshal(config, &want))
		for asYAML, unmarshal := range map[bool]func([]byte, any) error{false: json.Unmarshal, true: yaml.Unmarshal} {
			out, err := formatConfig(config, asYAML)
			must(t, err)
			var got any
			must(t, unmarshal(out, &got))
			if !cmp.Equal(want, got) || printableLines(string(out)) != string(out) {
				t.Errorf("%q came out as %q", text, out)
			}
		}
	})
}

func BenchmarkFormatConfig(b *testing.B) {
	const point = `{"connection-point-id":"to-%d","endpoints":{"endpoint":[{"endpoint-id":"pw","remote":{"config":{"remote-system":"192.0.2.2","virtual-circuit-identifier":%[1]d}}}]}}`
	points := make([]string, 16384)
	for i := range points {
		points[i] = fmt.Sprintf(point, i)
	}
	config := []byte(`{"connection-point":[` + strings.Join(points, ",") + `]}`)
	for name, asYAML := range map[string]bool{"json": false, "yaml": true} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := formatConfig(config, asYAML); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
