package controller

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

func TestChosenPortsAreKept(t *testing.T) {
	dir, logged := t.TempDir(), &strings.Builder{}
	load := func(want map[string]fib.PortID) *chosenPorts {
		t.Helper()
		ports := loadChosenPorts(dir, slog.New(slog.NewTextHandler(logged, nil)))
		if diff := cmp.Diff(want, ports.IDs); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
		return ports
	}
	ports := load(nil)
	ports.apply(map[string]*intent.Interface{"numbered": {Port: 1}})
	if files, _ := os.ReadDir(dir); len(files) > 0 {
		t.Errorf("%v was written with nothing to keep", files)
	}
	ports.apply(map[string]*intent.Interface{"a": {Port: 509, PortChosen: true}, "b": {Port: 508, PortChosen: true}})
	ports.apply(map[string]*intent.Interface{"a": nil, "c": {Port: 507, PortChosen: true}})
	load(map[string]fib.PortID{"b": 508, "c": 507}).apply(map[string]*intent.Interface{"c": {Port: 507, PortChosen: true}})
	load(map[string]fib.PortID{"c": 507})

	for text, cause := range map[string]string{`{"format":1,"ids":{"c":`: "unexpected end", `{"format":2,"ids":{"c":1}}`: "format version 2"} {
		if err := os.WriteFile(filepath.Join(dir, chosenPortsFile), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if load(nil); !strings.Contains(logged.String(), cause) {
			t.Errorf("the log lacks %q:\n%s", cause, logged)
		}
	}
}
