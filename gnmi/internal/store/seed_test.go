package store

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func TestFileAndStoredConfiguration(t *testing.T) {
	const conflict = 0
	for _, tc := range []struct {
		name        string
		first       string
		set         uint64 // 0 for no Set
		second      string
		replace     bool
		want, saved uint64 // saved is the version in the backup
	}{
		{name: "an unchanged file keeps a Set", first: version(1), set: 2, second: "# tidied\n" + version(1), want: 2},
		{name: "no file keeps a Set", first: version(1), set: 2, want: 2},
		{name: "a changed file is taken", first: version(1), second: version(3), want: 3},
		{name: "a first file is taken", second: version(3), want: 3},
		{name: "a file that caught up with a Set is taken", first: version(1), set: 2, second: version(2), want: 2},
		{name: "both changed", first: version(1), set: 2, second: version(3), want: conflict},
		{name: "a first file after a Set", set: 2, second: version(3), want: conflict},
		{name: "both changed, and the file is to win", first: version(1), set: 2, second: version(3), replace: true, want: 3, saved: 2},
		{name: "back to the file", first: version(1), set: 2, second: version(1), replace: true, want: 1, saved: 2},
	} {
		t.Run(tc.name, func(t *testing.T) {
			dir := t.TempDir()
			s := mustStart(t, dir, tc.first)
			if tc.set != 0 {
				save(t, s, version(tc.set))
			}
			s.Close()
			s, err := start(t, dir, tc.second, tc.replace)
			if tc.want == conflict {
				if err == nil || !strings.Contains(err.Error(), "--replace-stored") || mustStart(t, dir, "").version() != tc.set {
					t.Fatalf("got %v", err)
				}
				return
			}
			if err != nil || s.version() != tc.want {
				t.Fatalf("got %+v, %v", s, err)
			}
			var saved uint64
			if backups, _ := filepath.Glob(filepath.Join(dir, "backup-*")); len(backups) > 0 {
				doc, _, _ := yangtree.ReadFile(yangtest.Schema(), backups[0])
				saved = doc.Root.Leaf("system/config/big").Uint()
			}
			if saved != tc.saved {
				t.Errorf("the backup has version %d, want %d", saved, tc.saved)
			}
			save(t, s, version(8))
			s.Close()
			if got := mustStart(t, dir, tc.second).version(); got != 8 {
				t.Errorf("a later Set was lost: version %d", got)
			}
		})
	}
}

func TestTakingAFileKeepsTheHistory(t *testing.T) {
	dir := t.TempDir()
	s := mustStart(t, dir, version(1))
	save(t, s, version(2))
	// The first has caught up with the Set, and is no new configuration.
	for _, file := range []string{version(2), version(3), version(3)} {
		s.Close()
		s = mustStart(t, dir, file)
	}
	var got []string
	for _, r := range s.History() {
		got = append(got, r.Config.Leaf("system/config/big").String()+" by "+r.By)
	}
	if got := strings.Join(got, ", "); got != "1 by pe.yaml, 2 by alice, 3 by pe.yaml" {
		t.Error(got)
	}
}

func TestMergeFindsTheFileAsItWasLastTaken(t *testing.T) {
	const edited = "ports: {port: [{name: a, config: {kind: fibre, mtu: 9000, note: edited}}]}"
	released, compacted := t.TempDir(), t.TempDir()
	if err := os.CopyFS(released, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	s := mustStart(t, compacted, strings.Replace(edited, ", note: edited", "", 1))
	s.dir.sync = func(*os.File) error { return nil }
	for i := range uint64(compactAfter + earlierKept) {
		save(t, s, "ports: {port: [{name: a, config: {kind: fibre}}]}\n"+version(compactAfter+earlierKept+1-i))
	}
	s.Close()
	merge := func(dir string) (Choice, error) {
		s, err := Open(dir, yangtest.Schema(), quiet)
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		return s.Merge(yangtest.Tree(t, edited))
	}
	for _, dir := range []string{released, compacted} {
		c, err := merge(dir)
		if text := string(c.Config.JSON(false)); err != nil || strings.Contains(text, "mtu") || !strings.Contains(text, "edited") || !strings.Contains(text, `"big":2`) {
			t.Errorf("got %s, %v", text, err)
		}
	}
	if err := os.Remove(filepath.Join(compacted, seedName)); err != nil {
		t.Fatal(err)
	}
	if _, err := merge(compacted); err == nil {
		t.Error("it merged without knowing what was edited")
	}
}
