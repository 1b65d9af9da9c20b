package kernel

import (
	"fmt"
	"math/bits"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A program has two array maps, which this process maps into its own memory: one
// that all processors share, and one with an element for each. So a look-up calls
// no helper, and a write makes no system call.

// format numbers the layout in this file. A process reads what another left only if it is the same.
const format = 1

// maxShared is the most that the verifier lets a pointer be moved.
const maxShared = 1 << 29

const ports = engine.DropPort + 1

// The shared memory begins with these.
const (
	segmenterInAt  = 0 // the index of each end of the segmenter
	segmenterOutAt = 4
	portsAt        = 64
	groupsAt       = portsAt + ports*portSize // the first replica of each group
	replicasAt     = groupsAt + 4*(engine.MaxGroup+1)
	fixedEnd       = replicasAt + replicaSize*(maxReplicas+1)
)

// A port.
const (
	portIndex = 0 // of its interface, or 0
	portLimit = 4 // the longest frame that it sends
	portTakes = 8
	portDown  = 12
	portSize  = 16
)

// Every node of a list begins with the reference of the next: its offset in its region, in words, or 0.
const (
	nodeNext = 0
	wordSize = 8
)

// A replica.
const (
	replicaMember = 4 // the port, and above its 16 bits the instance
	replicaSize   = 8
	maxReplicas   = 1 << 20
)

// A meter is two token buckets.
const (
	meterSet       = 0
	meterLast      = 8 // when the buckets were filled
	meterPeak      = 16
	meterCommitted = meterPeak + bucketSize
	meterSize      = meterCommitted + bucketSize

	bucketRate     = 0
	bucketBurst    = 8
	bucketCapacity = 16 // in billionths, so that a nanosecond adds bucketRate
	bucketFillTime = 24
	bucketTokens   = 32
	bucketSize     = 40
	billion        = 1_000_000_000
)

// A processor's memory begins with room for the frame in hand. The counts follow.
const (
	scratchSize = 1 << 15

	unroutedAt    = scratchSize
	digestDropsAt = scratchSize + 8
	packetDropsAt = scratchSize + 16
	segmentedAt   = scratchSize + 24
	portCountsAt  = scratchSize + 64
	countersAt    = portCountsAt + ports*portCountsSize

	portReceived      = 0
	portSent          = 8
	portSendDrops     = 16
	portSentWhileDown = 24
	portCountsSize    = 32

	cellPackets = 0
	cellBytes   = 8
	cellSize    = 16
)

// A table's region begins with these, and its rows follow the buckets.
const (
	tableDefault = 0
	tableMasks   = 4 // a list of rows that hold only a mask and its highest priority
	tableEntries = 8 // how many
	tableBuckets = 12

	rowAction = 4

	// maxDirectBits is the widest key that is its own bucket.
	maxDirectBits = 16
	// spareRows lets a full table change that often between waits for the kernel's readers.
	spareRows = 1024
)

// A tableLayout is a hash table of chained rows. A row never changes once it is
// linked in, but for its counts.
type tableLayout struct {
	at         int
	keyWords   int
	bucketBits int
	direct     bool

	// The offsets in a row, or 0 for what it lacks.
	key, mask, priority, hits, lastHit, timeout int
	args                                        [][]slot // of each action

	rowSize, rowsAt, end int // the last two from at
}

// lastRow is the highest reference.
func (t *tableLayout) lastRow() uint64 { return uint64(t.end-t.rowSize) / wordSize }

type layout struct {
	tables   map[*engine.Table]*tableLayout // of those that can be written
	arrivals *tableLayout                   // from an interface's index to its port, as the action
	meters   map[string]int
	counters map[string]int
	crcs     map[engine.Algorithm]int
	// The sizes of the shared memory, and of each processor's.
	shared, local int
}

func align(n, to int) int { return (n + to - 1) / to * to }

// sizeFor returns the smallest size that holds a field.
func sizeFor(width int) asm.Size {
	return [...]asm.Size{asm.Byte, asm.Half, asm.Word, asm.DWord}[bits.Len(uint(width-1)/8)]
}

func newLayout(p *engine.Program, writable func(*engine.Table) bool) (*layout, error) {
	l := &layout{
		tables: map[*engine.Table]*tableLayout{}, meters: map[string]int{}, counters: map[string]int{},
		crcs: map[engine.Algorithm]int{}, shared: fixedEnd, local: countersAt,
	}
	l.arrivals = l.addTable(&engine.Table{Layout: engine.Layout{{Width: 32}}, Size: ports})
	for _, t := range p.Applied {
		if writable(t) {
			l.tables[t] = l.addTable(t)
		}
	}
	for _, m := range p.MeterArrays {
		l.meters[m.Name] = l.take(len(m.Cells) * meterSize)
	}
	for _, algorithm := range []engine.Algorithm{engine.CRC16, engine.CRC32} {
		l.crcs[algorithm] = l.take(crcTablesSize)
	}
	for _, c := range p.CounterArrays {
		l.counters[c.Name] = l.local
		l.local += len(c.Cells) * cellSize
	}
	if l.local = align(l.local, 4096); max(l.shared, l.local) >= maxShared {
		return nil, fmt.Errorf("the program needs %d MiB, and eBPF reaches %d", max(l.shared, l.local)>>20, maxShared>>20)
	}
	return l, nil
}

func (l *layout) take(size int) int {
	at := align(l.shared, 64)
	l.shared = at + size
	return at
}

func (l *layout) addTable(t *engine.Table) *tableLayout {
	size := min(max(t.Size, 1), maxShared)
	tl := &tableLayout{keyWords: 1, bucketBits: bits.Len(uint(2*size - 1)), rowSize: wordSize}
	words := func(n int) int {
		tl.rowSize += n * wordSize
		return tl.rowSize - n*wordSize
	}
	width := 0
	for _, f := range t.Layout {
		if width += f.Width; f.High {
			tl.keyWords = 2
		}
	}
	if tl.direct = !t.Ternary && width <= maxDirectBits; tl.direct {
		tl.bucketBits = width
	}
	rows := size + max(size/8, spareRows)
	if tl.key = words(tl.keyWords); t.Ternary {
		tl.mask, tl.priority = words(tl.keyWords), words(1)
		rows += 2 * size // each entry may have a mask of its own, and their list is replaced whole
	}
	if t.Counted {
		tl.hits = words(2)
	}
	if t.Ages {
		tl.lastHit, tl.timeout = words(1), words(1)
	}
	first := tl.rowSize
	for _, a := range t.Actions {
		args, at := make([]slot, len(a.Params)), first
		for i, p := range a.Params {
			size := sizeFor(p.Width)
			at = align(at, size.Sizeof())
			args[i], at = slot{int16(at), size}, at+size.Sizeof()
		}
		tl.args, tl.rowSize = append(tl.args, args), max(tl.rowSize, align(at, wordSize))
	}
	tl.rowsAt = align(tableBuckets+4<<tl.bucketBits, 64)
	tl.end = tl.rowsAt + rows*tl.rowSize
	tl.at = l.take(tl.end)
	return tl
}
