package engine

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestTableMatchesLinearSearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table := &Table{Size: 24, Ternary: true}
		var model []Match
		key := rapid.Custom(func(t *rapid.T) Key {
			return Key{rapid.Uint64Range(0, 7).Draw(t, "lo"), rapid.Uint64Range(0, 1).Draw(t, "hi")}
		})
		t.Repeat(map[string]func(*rapid.T){
			"insert": func(t *rapid.T) {
				mask := key.Draw(t, "mask")
				m := Match{key.Draw(t, "key").and(mask), mask, rapid.Int32Range(1, 5).Draw(t, "priority")}
				var want error
				switch {
				case slices.Contains(model, m):
					want = ErrExists
				case len(model) == table.Size:
					want = ErrFull
				default:
					model = append(model, m)
				}
				if _, err := table.Insert(m, new(Call)); !errors.Is(err, want) {
					t.Fatalf("got %v, want %v", err, want)
				}
			},
			"delete": func(t *rapid.T) {
				if len(model) == 0 {
					t.Skip("the table is empty")
				}
				i := rapid.IntRange(0, len(model)-1).Draw(t, "entry")
				if first, second := table.Delete(model[i]), table.Delete(model[i]); first != nil || !errors.Is(second, ErrNotFound) {
					t.Fatalf("got %v, then %v", first, second)
				}
				model = slices.Delete(model, i, i+1)
			},
			"": func(t *rapid.T) {
				k, want := key.Draw(t, "probe"), int32(0)
				for _, m := range model {
					if k.and(m.Mask) == m.Key {
						want = max(want, m.Priority)
					}
				}
				got := table.lookup(k)
				if (got == nil) != (want == 0) || got != nil && (got.Priority != want || k.and(got.Mask) != got.Key) {
					t.Fatalf("got %+v, want priority %d", got, want)
				}
				if n := len(slices.Collect(table.All())); n != len(model) {
					t.Fatalf("%d entries, want %d", n, len(model))
				}
			},
		})
	})
}

func TestChurnDoesNotGrowATable(t *testing.T) {
	table := &Table{Size: 100}
	match := func(i uint64) Match { return Match{Key: Key{Lo: i}, Mask: Key{Lo: Ones(64)}} }
	for i := range uint64(100_000) {
		if _, err := table.Insert(match(i), new(Call)); err != nil {
			t.Fatal(err)
		}
		if i >= 99 && (table.lookup(match(i-99).Key) == nil || table.Delete(match(i-99)) != nil) {
			t.Fatalf("entry %d is lost", i-99)
		}
	}
	if n := len(*table.ranked()[0].slots.Load()); n > 512 {
		t.Errorf("%d slots for 100 entries", n)
	}
}

// BenchmarkTernary looks among 16,000 entries with 8 masks.
func BenchmarkTernary(b *testing.B) {
	const entries = 16000
	table := &Table{Size: entries, Ternary: true}
	for i := range uint64(entries) {
		if _, err := table.Insert(Match{Key{Lo: i}, Key{Ones(16), i % 8}, int32(1 + i%8)}, new(Call)); err != nil {
			b.Fatal(err)
		}
	}
	for i := uint64(0); b.Loop(); i++ {
		if table.lookup(Key{Lo: i * 7919 % entries}) == nil {
			b.Fatal("miss")
		}
	}
}
