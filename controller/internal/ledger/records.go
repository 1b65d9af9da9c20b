package ledger

import "iter"

// records holds the latest Record of each key, by pool and key.
type records map[string]map[string]extent

type extent struct{ first, size uint32 }

func (rs records) put(r Record) {
	if rs[r.Pool] == nil {
		rs[r.Pool] = map[string]extent{}
	}
	rs[r.Pool][r.Key] = extent{r.First, r.Size}
}

// apply is put, but forgets a key whose ids are freed.
func (rs records) apply(r Record) {
	if r.Size == 0 {
		delete(rs[r.Pool], r.Key)
	} else {
		rs.put(r)
	}
}

func (rs records) len() (n int) {
	for _, pool := range rs {
		n += len(pool)
	}
	return n
}

// all yields the mark last. If a crash cuts the writing short, a new mark must
// not stand before records that are out of date.
func (rs records) all() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		each := func(pool string) bool {
			for key, e := range rs[pool] {
				if !yield(Record{pool, key, e.first, e.size}) {
					return false
				}
			}
			return true
		}
		for pool := range rs {
			if pool != markPool && !each(pool) {
				return
			}
		}
		each(markPool)
	}
}
