package yangtree_test

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

func TestView(t *testing.T) {
	e := yangtree.Edit(schema.Empty())
	e.Entry("ports/port", str("a")).Set("state/mtu", num(1400))
	state, _ := e.Done()
	root := yangtree.View{Config: tree(t, `
ports: {port: [{name: a, config: {kind: fibre}}, {name: b, config: {kind: radio}, channel: 1}]}
links: {link: [{id: 1}, {id: 2, vlan: 5}]}
system: {config: {password: hunter2}}`), State: state}.At(nil)
	ports := root.Child("ports/port")
	wantJSON(t, ports.Entry(str("a")), `{"name":"a","config":{"kind":"fibre","mtu":1500,"name":"a"},"state":{"kind":"fibre","mtu":1400,"name":"a"},"wire":{"speed":1000}}`)
	wantJSON(t, ports.Entry(str("b")), `{"name":"b","channel":1,"config":{"kind":"radio","mtu":1500,"name":"b"},"state":{"kind":"radio","mtu":1500,"name":"b"}}`)
	wantJSON(t, root.Child("links/link"), `[{"id":1,"priority":7},{"id":2,"vlan":5}]`)
	wantJSON(t, root.Child("system"), `{"config":{"password":"********"},"state":{"password":"********"}}`)
}

// changes lists what a subscriber to a path would be sent.
func changes(path yangtree.Path, old, next *yangtree.Node) (all []string) {
	for m := range yangtree.Match(path, old, next) {
		for c := range yangtree.Diff(m.Path, m.Old, m.New, nil) {
			all = append(all, fmt.Sprintf("%s %s", c.Path, c.New.JSON(false)))
		}
	}
	return all
}

func TestAPartOfAViewAgreesWithTheWhole(t *testing.T) {
	paths := []yangtree.Path{
		nil, schema.Path("ports"), schema.Path("ports/port"), schema.Path("ports/port", str("a")), schema.Path("ports/port/state"),
		schema.Path("ports/port/state/mtu", str("b")), schema.Path("ports/port/wire/speed"), schema.Path("ports/port/unit"),
		schema.Path("links"), schema.Path("links/link/priority"), schema.Path("system/state/password"),
	}
	rapid.Check(t, func(t *rapid.T) {
		v := yangtree.View{Config: schema.Empty(), State: schema.Empty()}
		for range 40 {
			config, state := v.Config, v.State
			if rapid.Bool().Draw(t, "config") {
				config = randomEdit(t, config)
			}
			e, port := yangtree.Edit(state), str(rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "port"))
			switch rapid.IntRange(0, 5).Draw(t, "state") {
			case 0:
				e.Delete("ports/port", port)
			case 1:
				e.Entry("ports/port", port).Set("state/status", str("UP"))
			case 2:
				e.Entry("ports/port", port).Set("state/mtu", num(100))
			}
			state, _ = e.Done()
			old, path := v, rapid.SampledFrom(paths).Draw(t, "path")
			v = yangtree.View{Config: config, State: state}
			if got, want := changes(path, nil, v.At(path)), changes(path, nil, v.At(nil)); !slices.Equal(got, want) {
				t.Fatalf("at %s\ngot  %s\nwant %s", path, got, want)
			}
			checkWalk(t, path, old, v)
		}
	})
}
