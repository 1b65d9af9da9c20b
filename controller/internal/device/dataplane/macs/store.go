// Package macs keeps a switch's two MAC tables equal to the wanted ones. It
// writes apart from the other tables, so that its backlog never delays them.
package macs

import (
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Options configures a Store. Its functions must not block.
type Options struct {
	Schema *entry.Schema
	// IdleTimeout says that the switch reports idle entries. Otherwise Age does.
	IdleTimeout bool
	// Idle receives what Age finds.
	Idle func([]fib.MACKey)
	// Refused receives the MACs that the switch would not take, once they are
	// no longer wanted here.
	Refused func([]fib.MACKey)
	Logger  *slog.Logger
}

// Store holds each MAC as it is wanted and as the switch has it. It is safe for
// concurrent use, and never holds its lock across I/O.
type Store struct {
	opts  Options
	start time.Time
	wake  chan struct{}
	help  chan struct{}
	swept chan struct{}

	mu    sync.Mutex
	cells map[fib.MACKey]*cell
	lanes [numLanes]queue
	// stuck cells could not be removed, and wait for another attempt.
	stuck map[*cell]bool
	// helping says that helpRemove has a batch on its way.
	helping bool
	// present counts the cells that take room in the switch.
	present int
	loaded  bool
	// After a Sweep nothing more is adopted. Condemned counts what it has yet to remove.
	sweeping, sweptClosed bool
	condemned             int
	// While a table is being read, no cell is forgotten.
	reading bool
	reads   uint32
	// shortest is no longer than any MAC's ageing time, and 0 if none ages.
	shortest milliseconds
}

// The halves of a MAC.
const (
	source = iota
	destination
)

var tableOf = [...]entry.Table{source: entry.SourceMAC, destination: entry.DestinationMAC}

// Removals have a lane of their own, since they make room for the rest.
const (
	sets = iota
	removals
	numLanes
)

// A half is an entry of one table. The zero value is absent.
type half struct {
	exists  bool
	action  entry.Action
	epoch   fib.Epoch
	port    fib.BridgePortID
	timeout milliseconds
}

type pair [2]half

type milliseconds uint32

func toMilliseconds(d time.Duration) milliseconds {
	return milliseconds(min((d+time.Millisecond-1)/time.Millisecond, math.MaxUint32))
}

func (m milliseconds) duration() time.Duration { return time.Duration(m) * time.Millisecond }

type cell struct {
	key        fib.MACKey
	queued     [numLanes]bool
	writing    bool
	adopted    bool
	condemned  bool
	want, have pair
	// current is the last read for which have is known to be right.
	current uint32
	age     age
}

// New returns an empty Store.
func New(opts Options) *Store {
	return &Store{
		opts: opts, start: time.Now(), swept: make(chan struct{}),
		wake: make(chan struct{}, 1), help: make(chan struct{}, 1),
		cells: map[fib.MACKey]*cell{}, stuck: map[*cell]bool{},
	}
}

// Capacity returns how many MACs the switch holds.
func (s *Store) Capacity() int {
	return min(s.opts.Schema.Size(entry.SourceMAC), s.opts.Schema.Size(entry.DestinationMAC))
}

// Counts returns how many MACs are in the switch, and how many wait to be written.
func (s *Store) Counts() (present, backlog int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.present, s.lanes[sets].size + s.lanes[removals].size
}

// Apply queues changes.
func (s *Store) Apply(changes []fib.MACChange) {
	if len(changes) == 0 {
		return
	}
	now := time.Since(s.start)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, change := range changes {
		c := s.cell(change.MACKey)
		c.adopted = false
		want, timeout := s.entries(change)
		if want != c.want || timeout != c.age.timeout {
			c.want = want
			c.age.timeout, c.age.active = timeout, now
			s.shortest = shorter(s.shortest, timeout)
		}
		s.review(c)
	}
}

func (s *Store) entries(change fib.MACChange) (p pair, timeout milliseconds) {
	if change.Remove {
		return pair{}, 0
	}
	p[destination] = half{exists: true, action: entry.DestinationKnown, port: change.Port, epoch: change.Epoch}
	if change.Static {
		p[source] = half{exists: true, action: entry.SourceStatic, port: change.Port}
		return p, 0
	}
	p[source] = half{exists: true, action: entry.SourceLearned, port: change.Port, epoch: change.Epoch}
	timeout = toMilliseconds(change.IdleTimeout)
	if s.opts.IdleTimeout {
		p[source].timeout = timeout
	}
	return p, timeout
}

// Sweep removes the adopted MACs that have not been set.
func (s *Store) Sweep() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sweeping = true
	s.sweep()
}

// Swept is closed once what the first Sweep removed has left the switch.
func (s *Store) Swept() <-chan struct{} { return s.swept }

func (s *Store) sweep() {
	if !s.sweeping || !s.loaded {
		return
	}
	var adopted []*cell
	for _, c := range s.cells {
		if c.adopted {
			c.adopted, c.condemned, c.want = false, true, pair{}
			adopted = append(adopted, c)
		}
	}
	s.condemned += len(adopted)
	for _, c := range adopted {
		s.review(c)
	}
	s.noteSwept()
}

func (s *Store) noteSwept() {
	if s.condemned == 0 && !s.sweptClosed {
		s.sweptClosed = true
		close(s.swept)
	}
}

func (s *Store) cell(key fib.MACKey) *cell {
	c := s.cells[key]
	if c == nil {
		c = &cell{key: key}
		s.cells[key] = c
	}
	return c
}

func (s *Store) setHave(c *cell, side int, h half) {
	before := c.have != pair{}
	c.have[side] = h
	if after := (c.have != pair{}); after && !before {
		s.present++
	} else if before && !after {
		s.present--
	}
}

func (c *cell) lane() int {
	if c.want == (pair{}) {
		return removals
	}
	return sets
}

// review queues a cell if it needs writing, and forgets an empty one.
func (s *Store) review(c *cell) {
	if c.writing {
		return // It is reviewed when the write returns.
	}
	if c.want != c.have {
		if lane := c.lane(); !c.queued[lane] {
			c.queued[lane] = true
			s.lanes[lane].push(c)
			s.signal()
		}
		return
	}
	delete(s.stuck, c)
	if c.condemned {
		c.condemned = false
		s.condemned--
		s.noteSwept()
	}
	if c.want == (pair{}) && c.queued == [numLanes]bool{} && !s.reading {
		delete(s.cells, c.key)
	}
}

func (s *Store) signal() { notify(s.wake) }

func notify(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
