// Package compat checks that what a release offered is still there. Each file
// in testdata lists one release's interfaces, a line for each group of names:
//
//	KIND GROUP<tab>NAME<tab>NAME...
//
// To record a new release, run go test ./tests/compat -record NAME at its commit.
package compat

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var record = flag.String("record", "", "write the interfaces of this source tree as those of the release `NAME`")

// surface has the names in each group, such as the flags of a command.
type surface map[string][]string

func (s surface) add(group string, names ...string) { s[group] = append(s[group], names...) }

func (s surface) String() string {
	var text strings.Builder
	for _, group := range slices.Sorted(maps.Keys(s)) {
		fmt.Fprintf(&text, "%s\t%s\n", group, strings.Join(slices.Sorted(slices.Values(s[group])), "\t"))
	}
	return text.String()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestReleasedInterfacesRemain(t *testing.T) {
	now := surface{}
	now.addCommands()
	now.addJSON()
	now.addYANG(t)
	now.addGo(t)
	if *record != "" {
		must(t, os.WriteFile(filepath.Join("testdata", *record+".tsv"), []byte(now.String()), 0o644))
	}
	releases, _ := filepath.Glob("testdata/*.tsv")
	if len(releases) == 0 {
		t.Fatal("no release is recorded")
	}
	for _, release := range releases {
		text, err := os.ReadFile(release)
		must(t, err)
		for line := range strings.Lines(string(text)) {
			group, names, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
			for name := range strings.SplitSeq(names, "\t") {
				if !slices.Contains(now[group], name) {
					t.Errorf("%s: %s: %q is gone, or has changed", release, group, name)
				}
			}
		}
	}
}
