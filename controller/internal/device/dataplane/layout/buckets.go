package layout

import (
	"math/rand/v2"
	"slices"
)

// Buckets is how many shares the pipeline divides the flows of a path group or an aggregate into.
const Buckets = 64

// deal gives each member an equal share of the buckets, and moves as few as it can.
// was returns a bucket's holder so far.
func deal[T comparable](members []T, seed uint64, was func(bucket uint8) (T, bool)) (holders [Buckets]T) {
	order := rand.New(rand.NewPCG(seed, seed)).Perm(Buckets)
	shares := make([][]uint8, len(members))
	var free []uint8
	for _, bucket := range order {
		holder, held := was(uint8(bucket))
		if i := slices.Index(members, holder); held && i >= 0 {
			shares[i] = append(shares[i], uint8(bucket))
		} else {
			free = append(free, uint8(bucket))
		}
	}
	for {
		poorest, richest := 0, 0
		for i, share := range shares {
			if len(share) < len(shares[poorest]) {
				poorest = i
			} else if len(share) > len(shares[richest]) {
				richest = i
			}
		}
		from := &free
		if len(free) == 0 {
			if from = &shares[richest]; len(*from)-len(shares[poorest]) <= 1 {
				break
			}
		}
		shares[poorest], *from = append(shares[poorest], (*from)[0]), (*from)[1:]
	}
	for i, share := range shares {
		for _, bucket := range share {
			holders[bucket] = members[i]
		}
	}
	return holders
}
