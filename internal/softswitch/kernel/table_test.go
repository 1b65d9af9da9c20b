package kernel

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// The wait for the kernel's readers does not cover those of this process.
func TestHitsAreSteadyWhileRowsAreReplaced(t *testing.T) {
	t.Parallel()
	source := &engine.Table{Layout: engine.Layout{{Width: 48}}, Size: 1, Counted: true}
	l := new(layout)
	tl := l.addTable(source)
	rows := newTable(tl, &memory{make([]byte, l.shared)}, func() {})
	im, m := &Image{tables: map[*engine.Table]*table{source: rows}}, engine.Match{Key: engine.Key{Lo: 1}}
	rows.begin(m, 0)
	rows.put(m)
	_, r := rows.locate(m)
	rows.add64(rows.node(r)+tl.hits+cellPackets, 7)

	var done atomic.Bool
	var reader sync.WaitGroup
	reader.Go(func() {
		for !done.Load() {
			if n := im.Hits(source, m).Packets; n != 7 {
				t.Errorf("read %d hits of 7", n)
				return
			}
		}
	})
	for range 200_000 {
		rows.begin(m, 0)
		rows.put(m)
	}
	done.Store(true)
	reader.Wait()
}
