package controller

import (
	"os"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/device/host"
)

func TestOnlyASoftwareSwitchHereHasLinuxPorts(t *testing.T) {
	tofino := t.TempDir()
	for name, text := range map[string]string{
		"p4info.txtpb": "", "context.json": "", "tofino.bin": "",
		"manifest.json": `{"compilation_succeeded": true, "target": "tofino", "programs": [{"pipes": [{"pipe_name": "."}]}]}`,
	} {
		if err := os.WriteFile(tofino+"/"+name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, test := range []struct {
		target, pipeline string
		want             host.Placement
	}{
		{"127.0.0.1:9559", "", host.Local},
		{"localhost:9559", "", host.Local},
		{"192.0.2.1:9559", "", host.Elsewhere},
		{"127.0.0.1:9559", tofino, host.Elsewhere},
	} {
		got, err := openTarget(Options{Target: test.target, PipelineDir: test.pipeline})
		if err != nil {
			t.Fatal(err)
		}
		if got.placement != test.want {
			t.Errorf("%s with pipeline %q: placement %d, want %d", test.target, test.pipeline, got.placement, test.want)
		}
	}
}
