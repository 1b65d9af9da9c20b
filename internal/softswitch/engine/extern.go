package engine

import (
	"sync"
	"sync/atomic"
	"time"
)

// Time is a reading of a monotonic clock, in nanoseconds.
type Time = time.Duration

var epoch = time.Now()

// Now reads the clock that meters and ageing use.
func Now() Time { return time.Since(epoch) }

// A Counter is one cell. It counts frames by their length on arrival.
type Counter struct {
	Packets, Bytes atomic.Int64
}

func (c *Counter) count(length int) {
	c.Packets.Add(1)
	c.Bytes.Add(int64(length))
}

// A CounterArray is an indirect counter.
type CounterArray struct {
	Name  string
	Cells []Counter
}

// A MeterArray is an indirect meter.
type MeterArray struct {
	Name  string
	Cells []Meter
	Bytes bool // it measures frames by their length on arrival
}

// Rates configures a two-rate three-colour marker (RFC 2698), in its meter's unit.
type Rates struct {
	CIR, CBS, PIR, PBS int64
}

// A Meter is one cell. Without rates it marks everything green.
type Meter struct {
	state atomic.Pointer[marker]
}

type marker struct {
	Rates
	mu              sync.Mutex
	last            Time
	committed, peak float64
}

// The colours that a Meter gives.
const (
	Green = iota
	Yellow
	Red
)

// Set fills the buckets and applies r. Nil removes the rates.
func (m *Meter) Set(r *Rates) {
	if r == nil {
		m.state.Store(nil)
		return
	}
	m.state.Store(&marker{Rates: *r, last: Now(), committed: float64(r.CBS), peak: float64(r.PBS)})
}

// Rates returns what was set.
func (m *Meter) Rates() (r Rates, ok bool) {
	if s := m.state.Load(); s != nil {
		return s.Rates, true
	}
	return Rates{}, false
}

func (m *Meter) mark(now Time, size float64) uint64 {
	s := m.state.Load()
	if s == nil {
		return Green
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if now > s.last {
		elapsed := (now - s.last).Seconds()
		s.committed = min(s.committed+elapsed*float64(s.CIR), float64(s.CBS))
		s.peak = min(s.peak+elapsed*float64(s.PIR), float64(s.PBS))
		s.last = now
	}
	if s.peak < size {
		return Red
	}
	s.peak -= size
	if s.committed < size {
		return Yellow
	}
	s.committed -= size
	return Green
}

// MaxGroup is the highest multicast group id.
const MaxGroup = 1<<15 - 1

// A Replica is one copy that a multicast group makes.
type Replica struct {
	Port, Instance uint16
}

// A Group is a multicast group. It is immutable once stored.
type Group struct {
	Replicas []Replica
	// Notes is the controller's own description, kept for it.
	Notes []byte
}

// Groups holds the multicast groups by id.
type Groups [MaxGroup + 1]atomic.Pointer[Group]
