package multicast

import (
	"context"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

const (
	// maxFrames wait to be parsed, and maxBatch wait for the event loop.
	maxFrames = 2 * fib.SnoopBurst
	maxBatch  = 256

	// The switch does not say whose copies its meter dropped. So we meter each circuit again,
	// a little more strictly, and count as missed what lies beyond that.
	frameTime = time.Second / (fib.SnoopRate * 9 / 10)
	burstTime = frameTime * fib.SnoopBurst * 9 / 10
)

// Heard is a frame from a circuit.
type Heard struct {
	Circuit fib.CircuitID
	Packet
	Malformed bool
}

// Batch is what has arrived.
type Batch struct {
	Heard []Heard
	// Missed counts each circuit's frames that were lost, or may have been.
	Missed map[fib.CircuitID]uint64
}

// Inbox parses frames in a goroutine of its own.
type Inbox struct {
	frames chan punt
	parsed chan Heard
	ready  chan struct{}

	mu     sync.Mutex
	missed map[fib.CircuitID]uint64
	// drained is when each circuit's meter will be empty again.
	drained map[fib.CircuitID]time.Time
}

type punt struct {
	circuit fib.CircuitID
	frame   []byte
}

// NewInbox returns an Inbox that works once Run is called.
func NewInbox() *Inbox {
	return &Inbox{
		frames: make(chan punt, maxFrames), parsed: make(chan Heard, maxBatch), ready: make(chan struct{}, 1),
		drained: map[fib.CircuitID]time.Time{},
	}
}

// Put keeps a frame. It never waits.
func (in *Inbox) Put(circuit fib.CircuitID, frame []byte) {
	in.mu.Lock()
	defer in.mu.Unlock()
	now := time.Now()
	backlog := max(in.drained[circuit].Sub(now), 0)
	if backlog < burstTime {
		in.drained[circuit] = now.Add(backlog + frameTime)
		select {
		case in.frames <- punt{circuit, frame}:
			return
		default:
		}
	}
	lazymap.Put(&in.missed, circuit, in.missed[circuit]+1)
	in.signal()
}

// Run parses until ctx ends.
func (in *Inbox) Run(ctx context.Context) {
	for {
		var p punt
		select {
		case p = <-in.frames:
		case <-ctx.Done():
			return
		}
		packet, err := Parse(p.frame)
		select {
		case in.parsed <- Heard{p.circuit, packet, err != nil}:
			in.signal()
		case <-ctx.Done():
			return
		}
	}
}

func (in *Inbox) signal() {
	select {
	case in.ready <- struct{}{}:
	default:
	}
}

// Ready has a value when Drain may have something.
func (in *Inbox) Ready() <-chan struct{} { return in.ready }

// Drain returns what has arrived, in order. One goroutine may call it.
func (in *Inbox) Drain() Batch {
	b := Batch{Heard: make([]Heard, len(in.parsed))}
	for i := range b.Heard {
		b.Heard[i] = <-in.parsed
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	b.Missed, in.missed = in.missed, nil
	return b
}
