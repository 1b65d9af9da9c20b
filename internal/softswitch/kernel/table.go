package kernel

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// multipliers keep senders, who choose MAC addresses, from choosing collisions.
var multipliers = [3]uint64{rand.Uint64() | 1, rand.Uint64() | 1, 0x9e3779b97f4a7c15}

// clockOffset is the kernel's monotonic clock, less the engine's.
var clockOffset = func() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // fails only for a bad address
	return time.Duration(now.Nano()) - engine.Now()
}()

// coarseness is the most that the clock of a row's last hit can lag.
const coarseness = 10 * time.Millisecond

var native = binary.NativeEndian

// A table keeps rows for the kernel.
type table struct {
	*tableLayout
	pool
	masks map[engine.Key]*maskUse
	row   []byte // the next to be written
	// linking keeps rows in place for this process's readers, whom quiesce does not wait for.
	linking sync.RWMutex
}

type maskUse struct {
	rows    int
	ceiling int32 // no row has a higher priority
}

func (tl *tableLayout) rows(shared *memory) list { return list{shared, tl.at, ref(tl.lastRow())} }

func newTable(tl *tableLayout, shared *memory, quiesce func()) *table {
	return &table{
		tableLayout: tl, masks: map[engine.Key]*maskUse{}, row: make([]byte, tl.rowSize),
		pool: pool{list: tl.rows(shared), fresh: ref(tl.rowsAt / wordSize), step: ref(tl.rowSize / wordSize), quiesce: quiesce},
	}
}

// bucket returns where the first row for a key is named. It is compiler.firstRow.
func (tl *tableLayout) bucket(k engine.Key) int {
	i := k.Lo
	if !tl.direct {
		i = k.Lo*multipliers[0] + k.Hi*multipliers[1]
		i = (i ^ i>>32) * multipliers[2] >> (64 - tl.bucketBits)
	}
	return tl.at + tableBuckets + 4*int(i)
}

func (tl *tableLayout) keyAt(m *memory, at int) engine.Key {
	k := engine.Key{Lo: m.load64(at)}
	if tl.keyWords == 2 {
		k.Hi = m.load64(at + wordSize)
	}
	return k
}

// locate returns the row of a match and where it is named, or else 0 and its bucket.
func (t *table) locate(m engine.Match) (link int, found ref) {
	bucket := t.bucket(m.Key)
	for link, r := range t.from(bucket) {
		at := t.node(r)
		if t.keyAt(t.memory, at+t.key) == m.Key &&
			(t.mask == 0 || t.keyAt(t.memory, at+t.mask) == m.Mask && t.load64(at+t.priority) == uint64(m.Priority)) {
			return link, r
		}
	}
	return bucket, 0
}

func (t *table) putKey(at int, k engine.Key) {
	if native.PutUint64(t.row[at:], k.Lo); t.keyWords == 2 {
		native.PutUint64(t.row[at+wordSize:], k.Hi)
	}
}

// begin starts a row.
func (t *table) begin(m engine.Match, action int) {
	clear(t.row)
	native.PutUint32(t.row[rowAction:], uint32(action))
	if t.putKey(t.key, m.Key); t.mask != 0 {
		t.putKey(t.mask, m.Mask)
		native.PutUint64(t.row[t.priority:], uint64(m.Priority))
	}
}

func (t *table) beginCall(source *engine.Table, m engine.Match, call *engine.Call) {
	action := slices.Index(source.Actions, call.Action)
	t.begin(m, action)
	for i, s := range t.args[action] {
		switch b, v := t.row[s.offset:], call.Args[i]; s.size {
		case asm.Byte:
			b[0] = byte(v)
		case asm.Half:
			native.PutUint16(b, uint16(v))
		case asm.Word:
			native.PutUint32(b, uint32(v))
		default:
			native.PutUint64(b, v)
		}
	}
}

// finish gives the row a place, before next.
func (t *table) finish(next uint32) ref {
	native.PutUint32(t.row[nodeNext:], next)
	r := t.take()
	t.write(t.node(r), t.row)
	return r
}

// put links the row in, in place of any with the same match.
func (t *table) put(m engine.Match) {
	link, old := t.locate(m)
	if old == 0 {
		t.store32(link, uint32(t.finish(t.load32(link))))
		t.account(m, 1)
		return
	}
	r := t.finish(t.load32(t.node(old) + nodeNext))
	t.linking.Lock()
	defer t.linking.Unlock()
	t.store32(link, uint32(r))
	t.retired = append(t.retired, old)
	if t.hits != 0 {
		for _, count := range []int{t.hits + cellPackets, t.hits + cellBytes} {
			t.add64(t.node(r)+count, t.load64(t.node(old)+count))
		}
	}
}

func (t *table) remove(m engine.Match) {
	if link, r := t.locate(m); r != 0 {
		t.linking.Lock()
		t.store32(link, t.load32(t.node(r)+nodeNext))
		t.linking.Unlock()
		t.retired = append(t.retired, r)
		t.account(m, -1)
	}
}

// account notes that an entry has come or gone.
func (t *table) account(m engine.Match, change int) {
	t.store32(t.at+tableEntries, t.load32(t.at+tableEntries)+uint32(change))
	if t.mask == 0 {
		return
	}
	use := t.masks[m.Mask]
	if use == nil {
		use = new(maskUse)
		t.masks[m.Mask] = use
	}
	switch use.rows += change; {
	case use.rows == 0:
		delete(t.masks, m.Mask)
	case m.Priority > use.ceiling:
		use.ceiling = m.Priority
	default:
		return
	}
	var first ref
	for _, mask := range slices.SortedFunc(maps.Keys(t.masks), func(a, b engine.Key) int {
		return cmp.Compare(t.masks[a].ceiling, t.masks[b].ceiling)
	}) {
		t.begin(engine.Match{Mask: mask, Priority: t.masks[mask].ceiling}, 0)
		first = t.finish(uint32(first))
	}
	t.replace(t.at+tableMasks, first)
}

// Put gives the kernel an entry that the engine has just inserted or modified.
func (im *Image) Put(source *engine.Table, e *engine.Entry) {
	t := im.tables[source]
	if t == nil {
		return
	}
	im.Refresh(source, e)
	if t.beginCall(source, e.Match, e.Call()); source.Ages {
		native.PutUint64(t.row[t.lastHit:], uint64(time.Duration(e.LastHit.Load())+clockOffset-coarseness))
		native.PutUint64(t.row[t.timeout:], uint64(e.Call().IdleTimeout))
	}
	t.put(e.Match)
}

// Delete removes an entry.
func (im *Image) Delete(source *engine.Table, m engine.Match) {
	if t := im.tables[source]; t != nil {
		t.remove(m)
	}
}

// SetDefault gives the kernel the default that a table has in the engine.
func (im *Image) SetDefault(source *engine.Table) {
	if t := im.tables[source]; t != nil {
		t.beginCall(source, engine.Match{}, source.Default())
		t.replace(t.at+tableDefault, t.finish(0))
	}
}

// Refresh moves an entry's LastHit up to the kernel's last hit, rounded up. It may run during writes.
func (im *Image) Refresh(source *engine.Table, e *engine.Entry) {
	t := im.tables[source]
	if t == nil || !source.Ages {
		return
	}
	t.linking.RLock()
	defer t.linking.RUnlock()
	if _, r := t.locate(e.Match); r != 0 {
		hit := min(t.lastHitAt(t.memory, t.node(r)), engine.Now())
		if known := e.LastHit.Load(); int64(hit) > known {
			e.LastHit.CompareAndSwap(known, int64(hit))
		}
	}
}

func (tl *tableLayout) lastHitAt(m *memory, row int) engine.Time {
	return engine.Time(m.load64(row+tl.lastHit)) + coarseness - clockOffset
}

// Hits returns what the kernel has counted for an entry. It may run during writes.
func (im *Image) Hits(source *engine.Table, m engine.Match) Count {
	t := im.tables[source]
	if t == nil || !source.Counted {
		return Count{}
	}
	t.linking.RLock()
	defer t.linking.RUnlock()
	_, r := t.locate(m)
	if r == 0 {
		return Count{}
	}
	return countAt(t.memory, t.node(r)+t.hits)
}
