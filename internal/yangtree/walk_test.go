package yangtree_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

func leavesAt(path yangtree.Path, v yangtree.View) map[string]string {
	leaves := map[string]string{}
	for m := range yangtree.Match(path, nil, v.At(nil)) {
		for c := range yangtree.Leaves(m.Path, m.New) {
			leaves[c.Path.String()] = string(c.New.JSON(false))
		}
	}
	return leaves
}

// checkWalk applies a walk to the leaves of one view, which must give those of the other.
func checkWalk(t *rapid.T, path yangtree.Path, old, next yangtree.View) {
	for _, all := range []bool{false, true} {
		got := leavesAt(path, old)
		w := yangtree.Walk{Old: yangtree.Source{View: old}, New: yangtree.Source{View: next}, All: all}
		for piece := range w.Pieces(schema, path) {
			for c := range piece.Diff(nil) {
				at := c.Path.String()
				if c.New == nil {
					maps.DeleteFunc(got, func(leaf, _ string) bool { return strings.HasPrefix(leaf+"/", at+"/") })
					continue
				}
				if got[at] == string(c.New.JSON(false)) {
					t.Fatalf("%s did not change", at)
				}
				got[at] = string(c.New.JSON(false))
			}
		}
		if want := leavesAt(path, next); !maps.Equal(got, want) {
			t.Fatalf("changes at %s\ngot  %s\nwant %s", path, got, want)
		}
	}
}

func TestPackingLosesNothing(t *testing.T) {
	root := tree(t, `
ports: {port: [{name: a, config: {kind: fibre, tags: [3, 1], note: `+strings.Repeat("x", 300)+`}, unit: [{index: 300}, {index: 2}]}, {name: b, config: {note: ""}}]}
system: {config: {offset: -3, big: 18446744073709551615, ratio: 1.5, flag: [null]}}`)
	packed := yangtree.Pack(root)
	if yangtree.Share(root, packed.Unpack(schema)) != root {
		t.Errorf("unpacked %s", packed.Unpack(schema).JSON(true))
	}
	paths := []yangtree.Path{schema.Path("ports/port/unit", str("a"), num(300)), schema.Path("ports/port", str("ab")), schema.Path("system/config/big")}
	for _, at := range paths {
		wantJSON(t, packed.At(at).Unpack(at.Last().Schema), string(root.At(at).JSON(false)))
	}
	got := slices.Collect(yangtree.PackPaths(paths).Unpack(schema))
	if !slices.EqualFunc(got, paths, func(a, b yangtree.Path) bool { return a.String() == b.String() }) {
		t.Errorf("unpacked %s", got)
	}
}
