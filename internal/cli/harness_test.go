package cli

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/peschema"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const baseConfig = `
interfaces:
  interface:
    - name: core0
      config: {type: ethernetCsmacd, id: 1}
      subinterfaces: {subinterface: [{index: 0, ipv4: {addresses: {address: [{ip: 198.51.100.1, config: {prefix-length: 24}}]}}}]}
    - name: eth0.5
      config: {type: ethernetCsmacd, id: 3}
      subinterfaces: {subinterface: [{index: 20, vlan: {match: {single-tagged: {config: {vlan-id: 30}}}}}]}
network-instances:
  network-instance:
    - name: default
      config: {type: DEFAULT_INSTANCE, description: "on"}
      mpls:
        signaling-protocols:
          ldp:
            global:
              config: {lsr-id: 192.0.2.1}
              authentication: {config: {enable: true, authentication-key: hunter2}}
`

// server is a real gNMI server with the real models, whose state a test writes.
type server struct {
	*gnmi.Server
	t        *testing.T
	cleared  chan string
	stateDir string
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(file, []byte(content), 0o600))
	return file
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serve starts a server, and makes it the one that commands talk to.
func serve(t *testing.T, security gnmi.Security) *server {
	t.Helper()
	schema, err := peschema.Schema()
	must(t, err)
	s := &server{t: t, cleared: make(chan string, 1), stateDir: t.TempDir()}
	s.Server, err = gnmi.New(gnmi.Options{
		Schema: schema, Addr: "127.0.0.1:0", Security: security, Logger: slog.New(slog.DiscardHandler),
		StateDir: s.stateDir, ConfigFile: writeFile(t, "base.yaml", baseConfig),
		Check: func(_, _ *gnmi.Node) (func(), []gnmi.Fault) { return func() {}, nil },
	})
	must(t, err)
	for _, action := range []string{peschema.ClearServiceMACs, peschema.ClearPointMACs} {
		s.Handle(action, func(_ context.Context, at gnmi.Path, v gnmi.Value) error {
			s.cleared <- at.Key("network-instance", "name").String() + "|" + at.Key("connection-point", "connection-point-id").String() + "|" + v.String()
			return nil
		})
	}
	s.state("switch/state", "target=embedded")
	done := make(chan error)
	go func() { done <- s.Run(t.Context()) }()
	t.Cleanup(func() { must(t, <-done) })
	t.Setenv("P4VPLS_GNMI", s.Addr().String())
	return s
}

// state sets NAME=VALUE leaves below a path such as "a/b[key,key]/c".
func (s *server) state(path string, leaves ...string) {
	s.t.Helper()
	schema, err := peschema.Schema()
	must(s.t, err)
	parse := func(leaf *gnmi.Schema, text string) gnmi.Value {
		v, err := leaf.ParseValue(text)
		must(s.t, err)
		return v
	}
	must(s.t, s.Update(func(e *yangtree.Editor) {
		for step := range strings.SplitSeq(path, "/") {
			name, keys, isList := strings.Cut(strings.TrimSuffix(step, "]"), "[")
			if schema = schema.Find(name); !isList {
				e = e.Child(name)
				continue
			}
			var values []gnmi.Value
			for i, key := range strings.Split(keys, ",") {
				values = append(values, parse(schema.Keys()[i], key))
			}
			e = e.Entry(name, values...)
		}
		for _, leaf := range leaves {
			name, text, _ := strings.Cut(leaf, "=")
			e.Set(name, parse(schema.Find(name), text))
		}
	}))
}

// output is a buffer that a running command and a test can share.
type output struct {
	mu      sync.Mutex
	text    bytes.Buffer
	written chan struct{}
}

func newOutput() *output { return &output{written: make(chan struct{}, 1)} }

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.written <- struct{}{}:
	default:
	}
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// await returns all the output once it has want.
func (o *output) await(t *testing.T, want string) string {
	t.Helper()
	deadline := time.After(time.Minute)
	for !strings.Contains(o.String(), want) {
		select {
		case <-o.written:
		case <-deadline:
			t.Fatalf("no %q in:\n%s", want, o)
		}
	}
	return o.String()
}

// start runs a command until the test ends, when it must succeed.
func start(t *testing.T, line string) *output {
	out, done := newOutput(), make(chan int)
	go func() { done <- execute(t.Context(), strings.Fields(line), strings.NewReader(""), out, out) }()
	t.Cleanup(func() {
		if status := <-done; status != 0 {
			t.Errorf("%s: exit status %d:\n%s", line, status, out)
		}
	})
	return out
}

func invoke(t *testing.T, stdin, line string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	status = execute(t.Context(), strings.Fields(line), strings.NewReader(stdin), &out, &errs)
	return status, out.String(), errs.String()
}

// run returns the output of a command that must succeed.
func run(t *testing.T, line string) string {
	t.Helper()
	status, stdout, stderr := invoke(t, "", line)
	if status != 0 {
		t.Fatalf("%s: exit status %d: %s", line, status, stderr)
	}
	return stdout
}

func expect(t *testing.T, line, want string) {
	t.Helper()
	if diff := cmp.Diff(strings.TrimPrefix(want, "\n"), run(t, line)); diff != "" {
		t.Errorf("%s (-want +got):\n%s", line, diff)
	}
}

func expectFailure(t *testing.T, line string, wantStatus int, want string) {
	t.Helper()
	if status, _, stderr := invoke(t, "", line); status != wantStatus || !strings.Contains(stderr, want) {
		t.Errorf("%s: exit status %d with %q, want %d with %q", line, status, stderr, wantStatus, want)
	}
}
