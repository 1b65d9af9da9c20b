package layout

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestBucketsAreEvenAndStayPut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var held [Buckets]int
		var last []int
		for range 6 {
			members := rapid.SliceOfNDistinct(rapid.IntRange(1, 9), 1, 8, rapid.ID).Draw(t, "members")
			next := deal(members, rapid.Uint64().Draw(t, "seed"), func(b uint8) (int, bool) { return held[b], held[b] != 0 })
			onlyLost := !slices.ContainsFunc(members, func(m int) bool { return !slices.Contains(last, m) })
			shares := map[int]int{}
			for b, m := range next {
				shares[m]++
				if m != held[b] && slices.Contains(members, held[b]) && onlyLost {
					t.Fatalf("bucket %d left member %d, which did not fail", b, held[b])
				}
			}
			for _, m := range members {
				if extra := shares[m] - Buckets/len(members); extra < 0 || extra > 1 {
					t.Fatalf("the shares of %v are %v", members, shares)
				}
			}
			held, last = next, members
		}
	})
}
