package gnmi

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func TestMergeStoredLosesNeitherChangeAndAlwaysStarts(t *testing.T) {
	ports := func(entries string) string { return "ports: {port: [" + entries + "]}\n" }
	const (
		a, b    = "{name: a, config: {kind: fibre}}", "{name: b, config: {kind: fibre}}"
		linkToA = "links: {link: [{id: 1, port: a}]}\n"
		big     = "system: {config: {big: "
	)
	var committed *Node
	opts := Options{
		Schema: yangtest.Schema(), Addr: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler),
		StateDir: t.TempDir(), ConfigFile: filepath.Join(t.TempDir(), "pe.yaml"), MergeStored: true,
		Check: func(_, next *Node) (func(), []Fault) { return func() { committed = next }, nil },
	}
	if _, err := New(opts); err == nil {
		t.Fatal("it started with neither a file nor a stored configuration")
	}
	for _, step := range []struct {
		name, file, want, declined string
		set                        string // what Sets then make of it
	}{
		{name: "first", file: ports(a), want: ports(a), set: ports(a) + linkToA},
		{name: "an edit", file: ports(a + "," + b), want: ports(a+","+b) + linkToA},
		{name: "no edit", file: ports(a + "," + b), want: ports(a+","+b) + linkToA},
		{name: "a slip", file: "prts: {}", want: ports(a+","+b) + linkToA, declined: "pe.yaml:1"},
		{name: "an edit that breaks a Set", file: ports(b), want: ports(a+","+b) + linkToA, declined: "do not fit", set: ports(a+","+b) + big + "1}}"},
		{name: "that edit, once it fits", file: ports(b), want: ports(b) + big + "1}}"},
		{name: "the same leaf", file: ports(b) + big + "2}}", want: ports(b) + big + "2}}"},
	} {
		if err := os.WriteFile(opts.ConfigFile, []byte(step.file), 0o600); err != nil {
			t.Fatal(err)
		}
		s, err := New(opts)
		if err != nil {
			t.Fatalf("%s: %v", step.name, err)
		}
		s.first()
		if got, want := string(committed.JSON(false)), string(yangtest.Tree(t, step.want).JSON(false)); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", step.name, got, want)
		}
		if got := (withHistory{store: s.store}).log().FileError; !strings.Contains(got, step.declined) || (got == "") != (step.declined == "") {
			t.Errorf("%s: the file's error is %q", step.name, got)
		}
		if step.set != "" {
			if err := s.store.Save(yangtest.Tree(t, step.set)); err != nil {
				t.Fatal(err)
			}
		}
		s.Close()
	}
	if backups, _ := filepath.Glob(filepath.Join(opts.StateDir, "backup-*")); len(backups) != 1 {
		t.Errorf("the backups are %v, want one, of the Set that was overruled", backups)
	}
}
