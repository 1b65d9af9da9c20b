package host

import (
	"strings"
	"testing"
)

func TestOnePEOwnsANamespace(t *testing.T) {
	r := newRig(t)
	take := func(c *Claim) error { return r.pe.Do(func() error { return c.Take(r.ctx, 0) }) }
	for _, c := range []struct{ first, second, refusal string }{
		{"", "", "the embedded switch"},
		{"", "localhost:9559#1", "the embedded switch"},
		{"localhost:9559#1", "", "localhost:9559"},
		{"localhost:9559#1", "localhost:9560#1", "localhost:9559"},
		{"localhost:9559#1", "localhost:9559#1", ""},
	} {
		first, second, elsewhere := &Claim{Switch: c.first}, &Claim{Switch: c.second}, &Claim{}
		r.until("a free namespace", func() bool { return take(first) == nil }) // a fork may hold a closed socket for a moment
		r.until("the other namespace", func() bool { return r.far.Do(func() error { return elsewhere.Take(r.ctx, 0) }) == nil })
		if err := take(second); (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%q after %q: %v", c.second, c.first, err)
		}
		first.Release()
		r.until("the second's turn", func() bool { return take(second) == nil })
		second.Release()
		elsewhere.Release()
	}
}
