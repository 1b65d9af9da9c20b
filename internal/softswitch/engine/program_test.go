package engine

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
)

type discard struct{}

func (discard) Output(uint32, []byte, []byte) {}
func (discard) Unrouted()                     {}
func (discard) Digest(*Digest, Key)           {}

// swappers returns a function for each value in a JSON tree, which replaces it.
func swappers(node any) (list []func(any) any) {
	switch n := node.(type) {
	case []any:
		for i := range n {
			list = append(list, func(v any) any { v, n[i] = n[i], v; return v })
			list = append(list, swappers(n[i])...)
		}
	case map[string]any:
		delete(n, "source_info")
		for _, k := range slices.Sorted(maps.Keys(n)) {
			list = append(list, func(v any) any { v, n[k] = n[k], v; return v })
			list = append(list, swappers(n[k])...)
		}
	}
	return list
}

func TestDamagedProgramIsRefusedOrRuns(t *testing.T) {
	src, err := os.ReadFile("../testdata/features.json")
	if err != nil {
		t.Fatal(err)
	}
	var tree any
	if err := json.Unmarshal(src, &tree); err != nil {
		t.Fatal(err)
	}
	places, junk := swappers(tree), []any{nil, 0, -1, 70000, "", "0xffff", []any{}, map[string]any{}}
	random, refused := rand.New(rand.NewPCG(1, 1)), 0
	const trials = 400
	for range trials {
		swap := places[random.IntN(len(places))]
		original := swap(junk[random.IntN(len(junk))])
		damaged, _ := json.Marshal(tree)
		swap(original)
		p, err := Load(damaged)
		if err != nil {
			refused++
			continue
		}
		m := p.NewMachine(discard{})
		for _, size := range []int{0, 13, 64} {
			m.Process(1, make([]byte, size), 0)
		}
	}
	if refused == 0 || refused == trials {
		t.Errorf("%d of %d were refused", refused, trials)
	}
}
