package yangtree_test

import (
	"fmt"
	"testing"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func TestRebase(t *testing.T) {
	ports := func(entries string) *yangtree.Node {
		if entries == "" {
			return yangtest.Schema().Empty()
		}
		return yangtest.Tree(t, "ports: {port: ["+entries+"]}")
	}
	a := func(leaves string) string { return "{name: a, config: {" + leaves + "}}" }
	const b, c = "{name: b}", "{name: c}"
	for _, tc := range []struct{ name, base, edited, onto, want, overruled string }{
		{"each adds an entry", "", b, c, b + "," + c, "[]"},
		{"each adds to one new entry", "", a("mtu: 100"), a("note: x"), a("mtu: 100, note: x"), "[]"},
		{"the last entry goes, and another came", b, "", b + "," + c, c, "[]"},
		{"each deletes an entry", b + "," + c, b, c, "", "[]"},
		{"the same change", a("mtu: 100"), a("mtu: 200"), a("mtu: 200"), a("mtu: 200"), "[]"},
		{"a leaf goes, and another came", a("mtu: 100"), a(""), a("mtu: 100, note: x"), a("note: x"), "[]"},
		{"items", a("tags: [1, 2]"), a("tags: [2, 3]"), a("tags: [1, 2, 4]"), a("tags: [2, 4, 3]"), "[]"},
		{"one leaf", a("mtu: 100"), a("mtu: 200"), a("mtu: 300"), a("mtu: 200"), "[/ports/port[name=a]/config/mtu]"},
		{"a changed entry goes", a(""), "", a("mtu: 300"), "", "[/ports/port[name=a]]"},
		{"a deleted entry changes", a("note: x"), a("note: x, mtu: 200"), "", a("note: x, mtu: 200"), "[/ports/port[name=a]]"},
	} {
		got, overruled := yangtree.Rebase(ports(tc.base), ports(tc.edited), ports(tc.onto))
		if got, want := string(got.JSON(false)), string(ports(tc.want).JSON(false)); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", tc.name, got, want)
		}
		if fmt.Sprint(overruled) != tc.overruled {
			t.Errorf("%s: overruled %v, want %s", tc.name, overruled, tc.overruled)
		}
	}
}
