package store

import (
	"bufio"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

var quiet = slog.New(slog.DiscardHandler)

// start does what the server does, with the text of a file or "" for none.
func start(t *testing.T, dir, file string, replace bool) (*Store, error) {
	t.Helper()
	s, err := Open(dir, yangtest.Schema(), quiet)
	if err != nil {
		return nil, err
	}
	var config *yangtree.Node
	if file != "" {
		config = yangtest.Tree(t, file)
	}
	choice, err := s.Choose(config, "pe.yaml", replace)
	if err == nil {
		err = s.Adopt(choice, "pe.yaml")
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	t.Cleanup(func() { s.Close() })
	return s, nil
}

func mustStart(t *testing.T, dir, file string) *Store {
	t.Helper()
	s, err := start(t, dir, file, false)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func version(n uint64) string { return fmt.Sprintf("system: {config: {big: %d}}", n) }

func (s *Store) version() uint64 { return s.current.Config.Leaf("system/config/big").Uint() }

func save(t *testing.T, s *Store, text string) {
	t.Helper()
	if err := s.SaveAs(yangtest.Tree(t, text), "alice"); err != nil {
		t.Fatal(err)
	}
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	all := map[string]string{}
	for _, f := range files {
		data, _ := os.ReadFile(filepath.Join(dir, f.Name()))
		all[f.Name()] = string(data)
		if info, _ := f.Info(); info.Mode() != 0o600 {
			t.Errorf("%s has mode %s", f.Name(), info.Mode())
		}
	}
	return all
}

func TestChangesSurviveCompactionAndRestart(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "state")
	s := mustStart(t, dir, "")
	s.dir.sync = func(*os.File) error { return nil }
	const last = compactAfter + earlierKept + 5
	for i := range uint64(last) {
		save(t, s, version(i+1))
	}
	s.Close()
	if files := contents(t, dir); len(files) != 3+earlierKept+5 {
		t.Errorf("%d files, want the lock, the seed, a snapshot, the history and 5 changes", len(files))
	}
	history := mustStart(t, dir, "").History()
	if len(history) != 1+earlierKept {
		t.Fatalf("%d revisions", len(history))
	}
	for i, r := range history {
		want := uint64(last - earlierKept + i)
		if got := r.Config.Leaf("system/config/big").Uint(); got != want || r.Number != want || r.By != "alice" || r.Time.IsZero() {
			t.Errorf("revision %d by %q at %v has version %d, want %d", r.Number, r.By, r.Time, got, want)
		}
	}
}

func TestSaveFlushesTheFileAndThenItsName(t *testing.T) {
	s := mustStart(t, t.TempDir(), "")
	var steps []string
	s.dir.sync = func(f *os.File) error {
		_, err := os.Stat(s.dir.join(fmt.Sprintf(changeName, 1)))
		steps = append(steps, fmt.Sprintf("directory=%t renamed=%t", f.Name() == s.dir.path, err == nil))
		return nil
	}
	save(t, s, version(1))
	if got := strings.Join(steps, ", "); got != "directory=false renamed=false, directory=true renamed=true" {
		t.Error(got)
	}
}

func TestAFailedWriteLosesNothing(t *testing.T) {
	for failing := range 2 {
		dir := t.TempDir()
		s := mustStart(t, dir, version(1))
		before, calls := contents(t, dir), 0
		s.dir.sync = func(*os.File) error {
			if calls++; calls == failing+1 {
				return syscall.ENOSPC
			}
			return nil
		}
		if err := s.Save(yangtest.Tree(t, yangtest.Ports(1))); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("got %v", err)
		}
		if !maps.Equal(before, contents(t, dir)) {
			t.Error("the directory changed")
		}
		save(t, s, version(2))
		s.Close()
		if got := string(mustStart(t, dir, "").current.Config.JSON(false)); got != `{"system":{"config":{"big":2}}}` {
			t.Error(got)
		}
	}
}

func TestDamageStopsTheStartAndIsLeftAlone(t *testing.T) {
	first := fmt.Sprintf(changeName, 1)
	for _, tc := range []struct {
		file string
		harm func(string) string // nil removes the file
		want string
	}{
		{snapshotName, func(s string) string { return s[:len(s)/2] }, "cut short"},
		{snapshotName, func(string) string { return "" }, "cut short"},
		{snapshotName, func(s string) string { return strings.Replace(s, `"1"`, `"7"`, 1) }, "checksum"},
		{snapshotName, func(s string) string { return strings.Replace(s, `"format":1`, `"format":2`, 1) }, "format version 2"},
		{snapshotName, nil, "no snapshot.json"},
		{first, func(s string) string { return strings.Replace(s, "big", "bog", 1) }, "checksum"},
		{first, nil, first + " is missing"},
	} {
		dir := t.TempDir()
		s := mustStart(t, dir, version(1))
		save(t, s, version(2))
		save(t, s, version(3))
		s.Close()
		err := os.Remove(filepath.Join(dir, "lock"))
		if name := filepath.Join(dir, tc.file); tc.harm == nil {
			err = errors.Join(err, os.Remove(name))
		} else {
			err = errors.Join(err, os.WriteFile(name, []byte(tc.harm(contents(t, dir)[tc.file])), 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
		before := contents(t, dir)
		before["lock"] = ""
		if _, err := start(t, dir, version(9), true); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("got %v, want %q", err, tc.want)
		}
		if !maps.Equal(before, contents(t, dir)) {
			t.Errorf("%s: the directory changed", tc.want)
		}
	}
}

func TestOneProcessForEachDirectory(t *testing.T) {
	dir := t.TempDir()
	s := mustStart(t, dir, "")
	if _, err := Open(dir, yangtest.Schema(), quiet); err == nil || !strings.Contains(err.Error(), "another process") {
		t.Errorf("got %v", err)
	}
	s.Close()
	mustStart(t, dir, "")
}

func TestAcknowledgedChangesSurviveAKill(t *testing.T) {
	const variable = "STORE_TEST_DIR"
	if dir := os.Getenv(variable); dir != "" {
		s := mustStart(t, dir, "")
		for range 100000 {
			save(t, s, version(s.version()+1))
			fmt.Println(s.version())
		}
		return
	}
	dir := t.TempDir()
	for _, saves := range []int{3, compactAfter + earlierKept - 3, 10} { // the second dies about as it compacts
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+dir)
		out, _ := child.StdoutPipe()
		if err := child.Start(); err != nil {
			t.Fatal(err)
		}
		var acknowledged uint64
		for lines, n := bufio.NewScanner(out), 1; lines.Scan(); n++ {
			if _, err := fmt.Sscan(lines.Text(), &acknowledged); err != nil {
				t.Fatalf("the child said %q", lines.Text())
			}
			if n == saves {
				_ = child.Process.Kill()
			}
		}
		_ = child.Wait()
		s := mustStart(t, dir, "")
		if got := s.version(); acknowledged == 0 || got < acknowledged || got > acknowledged+1 {
			t.Errorf("version %d, after %d was acknowledged", got, acknowledged)
		}
		s.Close()
	}
}

// Every later release must open testdata/v1. Never write it again.
func TestOpensFormatVersion1(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	// The file that seeded it must still count as unchanged.
	s := mustStart(t, dir, "ports: {port: [{name: a, config: {kind: fibre, mtu: 9000}}]}")
	const want = `{"ports":{"port":[{"name":"a","config":{"kind":"fibre","name":"a"}},{"name":"b]<","config":{"kind":"copper","name":"b]<"}}]},` +
		`"system":{"config":{"big":2,"password":"hunter2"}}}`
	if got := string(s.current.Config.JSON(false)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
