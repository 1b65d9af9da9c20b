package yangtree_test

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func TestValidate(t *testing.T) {
	const a = `ports: {port: [{name: a, config: {kind: fibre}, unit: [{index: 1}]}]}` + "\n"
	for text, want := range map[string]string{
		a + `links: {link: [{id: 1, port: a, unit: 1}]}`:                                    "",
		a + `links: {link: [{id: 1, port: b}]}`:                                             `/links/link[id=1]/port: refers to "b", but there is no such /ports/port[name=b]/name`,
		a + `links: {link: [{id: 1, port: a, unit: 2}]}`:                                    "no such /ports/port[name=a]/unit[index=2]/index",
		a + `links: {link: [{id: 1, unit: 1}]}`:                                             "no such",
		`links: {link: [{id: 1, vlan: 1, priority: 1}]}`:                                    "any and one exclude each other",
		`ports: {port: [{name: a}]}`:                                                        "/ports/port[name=a]/config/kind: is required",
		`ports: {port: [{name: a, config: {name: b, kind: fibre}}]}`:                        `the key is "a", but config/name is "b"`,
		`ports: {port: [{name: a, config: {kind: radio}}]}`:                                 "/channel: is required",
		`ports: {port: [{name: a, config: {kind: fibre}, channel: 1}]}`:                     "allowed only when config/kind = 'sh:radio'",
		`ports: {port: [{name: a, config: {kind: copper}, wire: {speed: 1}}]}`:              "",
		`ports: {port: [{name: a, config: {kind: radio}, channel: 1, wire: {speed: 1}}]}`:   "/wire: is allowed only when",
		`ports: {port: [{name: a, config: {kind: radio, colour: x}, channel: 1}]}`:          "/colour: is allowed only when",
		`ports: {port: [{name: a, config: {kind: radio, colour: x, mtu: 64}, channel: 1}]}`: "",
		`ports: {port: [{name: a, config: {kind: fibre, tags: [1, 2, 3, 4]}}]}`:             "takes at most 3",
		`system: {pool: {fixed: 1}}`:                                                        "needs at least 1",
		`system: {pool: {member: [a]}}`:                                                     "needs one of elastic, fixed",
	} {
		t.Run(text, func(t *testing.T) { wantError(t, yangtree.Validate(nil, tree(t, text)).Err(), want) })
	}
}

func TestDeletingWhatIsReferredTo(t *testing.T) {
	old := tree(t, yangtest.Ports(3))
	next := yangtree.Delete(old, schema.Path("ports/port/unit", str("p1"), num(1)))
	if faults := yangtree.Validate(old, next); len(faults) != 1 || faults[0].Path.String() != "/links/link[id=1]/unit" {
		t.Errorf("got %v", faults)
	}
	next = yangtree.Delete(next, schema.Path("links/link", num(1)))
	wantError(t, yangtree.Validate(old, next).Err(), "")
}

// randomEdit changes one leaf or deletes one node, among few enough names that
// edits meet each other.
func randomEdit(t *rapid.T, root *yangtree.Node) *yangtree.Node {
	port := str(rapid.SampledFrom([]string{"a", "b"}).Draw(t, "port"))
	n := num(rapid.Uint64Range(1, 2).Draw(t, "number"))
	e := rapid.SampledFrom([]struct {
		at     yangtree.Path
		values []string
	}{
		{schema.Path("ports/port", port), []string{`{"config":{"kind":"fibre"},"unit":[{"index":1}]}`, `{"config":{"kind":"radio"},"channel":1}`}},
		{schema.Path("ports/port/config/kind", port), []string{"fibre", "radio", "copper"}},
		{schema.Path("ports/port/config/enabled", port), []string{"true", "false"}},
		{schema.Path("ports/port/config/name", port), []string{"a", "b"}},
		{schema.Path("ports/port/config/mtu", port), []string{"64", "100"}},
		{schema.Path("ports/port/config/colour", port), []string{"red"}},
		{schema.Path("ports/port/wire/speed", port), []string{"10"}},
		{schema.Path("ports/port/channel", port), []string{"1"}},
		{schema.Path("ports/port/unit", port, n), []string{fmt.Sprintf(`{"index":%s}`, n)}},
		{schema.Path("links/link", n), []string{`{"port":"a","unit":1}`, `{"port":"b"}`}},
		{schema.Path("links/link/port", n), []string{"a", "b"}},
		{schema.Path("links/link/unit", n), []string{"1", "2"}},
		{schema.Path("links/link/vlan", n), []string{"1"}},
		{schema.Path("links/link/priority", n), []string{"1"}},
		{schema.Path("system/config/password"), []string{"secret"}},
		{schema.Path("system/pool"), []string{`{}`, `{"member":["a"],"fixed":1}`}},
		{schema.Path("system/pool/fixed"), []string{"2"}},
	}).Draw(t, "edit")
	i := rapid.IntRange(-1, len(e.values)-1).Draw(t, "value")
	if i < 0 {
		return yangtree.Delete(root, e.at)
	}
	value, faults := yangtree.DecodeJSON(schema, e.at, []byte(e.values[i]))
	if faults != nil {
		t.Fatal(faults)
	}
	return yangtree.Replace(root, e.at, value)
}

func TestValidatingAChangeFindsWhatValidatingAllDoes(t *testing.T) {
	start := yangtree.Index{}.Next(tree(t, `{ports: {port: {name: a, config: {kind: fibre}, unit: {index: 1}}}, links: {link: {id: 1, port: a, unit: 1}}}`))
	messages := func(faults yangtree.Faults) (all []string) {
		for _, f := range faults {
			all = append(all, f.Error())
		}
		slices.Sort(all)
		return all
	}
	rapid.Check(t, func(t *rapid.T) {
		valid := start
		for range 60 {
			next := randomEdit(t, valid.Root)
			got, want := messages(valid.Validate(next)), messages(yangtree.Validate(nil, next))
			if !slices.Equal(got, want) {
				t.Fatalf("from %s\nto %s\ngot %q\nwant %q", valid.Root.JSON(false), next.JSON(false), got, want)
			}
			if want == nil {
				valid = valid.Next(next)
			}
		}
	})
}

func TestAChangeAllocatesLittleMoreInALargeTree(t *testing.T) {
	added := tree(t, `{ports: {port: [{name: new, config: {kind: fibre}}]}, links: {link: [{id: 99999, port: new}]}}`)
	cost := func(ports int) float64 {
		old := tree(t, yangtest.Ports(ports))
		view, index := yangtree.View{Config: old, State: schema.Empty()}, yangtree.Index{}.Next(old)
		return testing.AllocsPerRun(1, func() {
			next := yangtree.Share(old, yangtree.Merge(old, added))
			wantError(t, index.Validate(next).Err(), "")
			wantError(t, index.Next(next).Validate(old).Err(), "")
			w := yangtree.Walk{Old: yangtree.Source{View: view}, New: yangtree.Source{View: yangtree.View{Config: next, State: view.State}}}
			for range w.Pieces(schema, nil) {
				continue
			}
		})
	}
	if small, large := cost(10), cost(2000); large > 10*small {
		t.Errorf("%v allocations with 10 ports, and %v with 2,000", small, large)
	}
}
