package p4src

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	names, err := filepath.Glob(pattern)
	if err != nil || len(names) == 0 {
		t.Fatalf("nothing matches %s: %v", pattern, err)
	}
	return names
}

func TestOutputIsCurrent(t *testing.T) {
	for _, target := range []struct{ dir, shell, command string }{
		{"bmv2", "vpls_v1model.p4", "make p4"},
		{"tofino", "vpls_tna.p4 tna_padding.p4", "make p4-tofino"},
		{"tofino2", "vpls_tna.p4 tna_padding.p4", "make p4-tofino"},
	} {
		var want strings.Builder
		for _, name := range append(strings.Fields(target.shell), glob(t, "shared/*.p4")...) {
			fmt.Fprintf(&want, "%x  %s\n", sha256.Sum256([]byte(read(t, name))), name)
		}
		compiler, got, _ := strings.Cut(read(t, filepath.Join(target.dir, "SOURCES")), "\n")
		if diff := cmp.Diff(want.String(), got); diff != "" {
			t.Errorf("%s/ is from other sources; run `%s`:\n%s", target.dir, target.command, diff)
		}
		if !regexp.MustCompile(`\d+\.\d+\.\d+`).MatchString(compiler) {
			t.Errorf("%s/SOURCES names no compiler version: %q", target.dir, compiler)
		}
	}
}

func TestOutputHasNoAbsolutePath(t *testing.T) {
	absolute := regexp.MustCompile(`["\s]/[\w.-]+/[\w./-]+`)
	for _, name := range slices.Concat(glob(t, "bmv2/*"), glob(t, "tofino*/*")) {
		if found := absolute.FindString(read(t, name)); found != "" {
			t.Errorf("%s holds the path %s", name, found)
		}
	}
}

func TestEmbeddedProgram(t *testing.T) {
	if arch := P4Info().GetPkgInfo().GetArch(); arch != "v1model" {
		t.Errorf("the P4Info is for %q", arch)
	}
	for _, table := range P4Info().GetTables() {
		if name := table.GetPreamble().GetName(); !strings.Contains(string(BMv2JSON()), `"`+name+`"`) {
			t.Errorf("table %s is in the P4Info and not in the program", name)
		}
	}
}
