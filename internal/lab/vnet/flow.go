package vnet

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// maxFlow is the most frames that one Flow sends.
	maxFlow          = 1 << 20
	mostWithoutALoop = 3 // copies of a frame
	// flowDrain is how long Stop waits for a last frame that may be lost.
	flowDrain = 2 * time.Second
	// With patientWindow frames on their way, a patient flow waits up to patientWait for one.
	patientWindow = 2
	patientWait   = time.Second
)

// Flow is a stream of numbered frames from one interface to another.
type Flow struct {
	stopSending, stopReceiving func()

	mu       sync.Mutex
	sentAt   []time.Time
	copies   []int
	received int // distinct frames
	highest  int // one past the highest number received
	arrived  chan struct{}
}

// FlowResult is what became of a Flow's frames.
type FlowResult struct {
	Sent, Lost, Duplicated int
	// Looped says that a frame came more often than queues can explain. One that waits in
	// a queue while a spanning tree changes may take both the old way and the new.
	Looped bool
	// Outage is the longest time from the sending of a frame that was lost to the
	// sending of the next one that was not.
	Outage time.Duration
}

func (r FlowResult) String() string {
	return fmt.Sprintf("%d frames sent, %d lost, %d duplicated; outage %v", r.Sent, r.Lost, r.Duplicated, r.Outage.Round(100*time.Microsecond))
}

// StartFlow sends a frame with header's addresses and tags at each interval.
// Frames are recognised by their payload, whatever tags they arrive with.
func StartFlow(from, to *End, header Frame, interval time.Duration) (*Flow, error) {
	return startFlow(from, to, header, interval, maxFlow)
}

// StartPatientFlow is StartFlow, but slows down while frames do not arrive. A switch
// that gets no processor time then delays them, where its buffers would overflow.
func StartPatientFlow(from, to *End, header Frame, interval time.Duration) (*Flow, error) {
	return startFlow(from, to, header, interval, patientWindow)
}

func startFlow(from, to *End, header Frame, interval time.Duration, window int) (*Flow, error) {
	f, id := &Flow{arrived: make(chan struct{}, 1)}, rand.Uint64()
	socket, err := from.open()
	if err != nil {
		return nil, err
	}
	if f.stopReceiving, err = to.Receive(func(frame []byte) { f.receive(id, ParseFrame(frame).Payload) }); err != nil {
		socket.Close()
		return nil, err
	}
	header.Type, header.Payload = Experimental, make([]byte, 50)
	binary.BigEndian.PutUint64(header.Payload, id)

	quit, done := make(chan struct{}), make(chan struct{})
	f.stopSending = sync.OnceFunc(func() { close(quit); <-done })
	from.Node.network.Defer(f.stopSending)
	go func() {
		defer socket.Close()
		defer close(done)
		tick := time.NewTicker(interval)
		defer tick.Stop()
		for n := range uint32(maxFlow) {
			f.mu.Lock()
			f.sentAt, f.copies = append(f.sentAt, time.Now()), append(f.copies, 0)
			f.mu.Unlock()
			binary.BigEndian.PutUint32(header.Payload[8:], n)
			_, _ = socket.Write(header.Bytes()) // a frame that cannot leave is lost like any other
			for sent, held := time.Now(), true; held; held = f.underWay() >= window && time.Since(sent) < patientWait {
				select {
				case <-quit:
					return
				case <-tick.C:
				}
			}
		}
	}()
	return f, nil
}

func (f *Flow) underWay() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.copies) - f.highest
}

func (f *Flow) receive(id uint64, payload []byte) {
	if len(payload) < 12 || binary.BigEndian.Uint64(payload) != id {
		return
	}
	n := int(binary.BigEndian.Uint32(payload[8:]))
	f.mu.Lock()
	defer f.mu.Unlock()
	if n >= len(f.copies) {
		return
	}
	if f.copies[n]++; f.copies[n] == 1 {
		f.received++
	}
	f.highest = max(f.highest, n+1)
	select {
	case f.arrived <- struct{}{}:
	default:
	}
}

// Await returns when n frames that are not yet sent have arrived.
func (f *Flow) Await(ctx context.Context, n int) error {
	f.mu.Lock()
	next := len(f.copies)
	f.mu.Unlock()
	return f.until(ctx, func() bool {
		for ; next < f.highest; next++ {
			n -= min(f.copies[next], 1)
		}
		return n <= 0
	})
}

func (f *Flow) until(ctx context.Context, done func() bool) error {
	for {
		f.mu.Lock()
		ok, sent, received := done(), len(f.copies), f.received
		f.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-f.arrived:
		case <-ctx.Done():
			return fmt.Errorf("frames do not arrive (%d of %d did): %w", received, sent, ctx.Err())
		}
	}
}

// Stop ends the flow, waits for the frames on their way, and counts.
func (f *Flow) Stop() FlowResult {
	f.stopSending()
	ctx, cancel := context.WithTimeout(context.Background(), flowDrain)
	defer cancel()
	_ = f.until(ctx, func() bool { return f.highest == len(f.copies) }) // otherwise it is lost
	f.stopReceiving()
	return summarize(f.sentAt, f.copies)
}

func summarize(sentAt []time.Time, copies []int) FlowResult {
	r := FlowResult{Sent: len(copies)}
	gap := -1 // the first of the lost frames just before this one
	for i, n := range copies {
		if gap >= 0 {
			r.Outage = max(r.Outage, sentAt[i].Sub(sentAt[gap]))
		}
		if n > 0 {
			r.Duplicated, r.Looped = r.Duplicated+n-1, r.Looped || n > mostWithoutALoop
			gap = -1
			continue
		}
		r.Lost++
		if gap < 0 {
			gap = i
		}
	}
	return r
}
