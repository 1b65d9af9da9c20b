// Package tracer runs one frame through a private copy of the P4 program, on the
// entries that a switch holds. It reads only those that the frame asks for: it runs
// the frame, reads the keys that were looked up, and runs it again until none is new.
package tracer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// maxRuns is well above the number of tables that can wait for each other.
const maxRuns = 64

// Tracer traces for one switch. The zero value is ready, and it keeps no memory while it is not used.
type Tracer struct {
	idle sync.Pool // of *loaded, with empty tables
}

type loaded struct {
	*engine.Program
	info    *p4config.P4Info
	cpuPort uint32
}

// Switch is where the entries are. It may run the program as compiled for another target.
type Switch struct {
	Info *p4config.P4Info
	// V1Model returns the program's bmv2 JSON, and the P4Info of that.
	V1Model func() ([]byte, *p4config.P4Info)
	Read    func(ctx context.Context, visit func(*p4v1.Entity), queries ...*p4v1.Entity) error
	// CPUPort may differ from the v1model program's.
	CPUPort uint32
	// Trailer is how many bytes after the payload the switch counts in a frame's length.
	Trailer uint16
}

func (t *Tracer) take(sw Switch) (*loaded, error) {
	if l, ok := t.idle.Get().(*loaded); ok {
		return l, nil
	}
	json, info := sw.V1Model()
	schema, err := entry.Bind(info)
	if err != nil {
		return nil, err
	}
	program, err := engine.Load(json)
	if err != nil {
		return nil, fmt.Errorf("the tracer cannot run this program: %w", err)
	}
	return &loaded{program, info, schema.CPUPort()}, nil
}

// Trace returns what sw would do with a frame on a port, given by the switch's own number.
func (t *Tracer) Trace(ctx context.Context, sw Switch, names Names, port uint32, frame []byte) (frametrace.Trace, error) {
	program, err := t.take(sw)
	if err != nil {
		return frametrace.Trace{}, err
	}
	defer t.idle.Put(program)
	m := newMirror(program, sw)
	defer m.clear()
	for range maxRuns {
		run := &recording{}
		machine := program.NewMachine(run)
		machine.Observe(run)
		machine.Process(m.swapCPU(port), frame, engine.Now())
		changed, err := m.fetch(ctx, run)
		if err != nil {
			return frametrace.Trace{}, fmt.Errorf("read the switch: %w", err)
		}
		if !changed {
			return narrator{m, names}.tell(ctx, run, port, frame), nil
		}
	}
	return frametrace.Trace{}, errors.New("the frame's look-ups do not come to an end")
}

// recording is one run of the frame. It is an engine.Observer and an engine.Sink.
type recording struct {
	ingress leg
	copies  []*leg
	learns  bool
}

// A leg is the frame's ingress, or the egress of one copy.
type leg struct {
	events []event
	drop   string
	// The rest is for a copy.
	port uint32
	sent bool
	head []byte
	tail int
}

// An event is a look-up in a table, the use of a meter's cell, or else that of a multicast group.
type event struct {
	table *engine.Table
	key   engine.Key
	hit   bool
	call  *engine.Call
	meter string
	index uint64
}

func (r *recording) legs() []*leg { return append([]*leg{&r.ingress}, r.copies...) }

func (r *recording) current() *leg {
	if len(r.copies) == 0 {
		return &r.ingress
	}
	return r.copies[len(r.copies)-1]
}

func (r *recording) note(e event) { r.current().events = append(r.current().events, e) }

func (r *recording) Lookup(t *engine.Table, key engine.Key, e *engine.Entry, call *engine.Call) {
	r.note(event{table: t, key: key, hit: e != nil, call: call})
}

func (r *recording) Meter(name string, index uint64) { r.note(event{meter: name, index: index}) }

func (r *recording) Multicast(group uint64) { r.note(event{index: group}) }

func (r *recording) Egress(port uint32, _ uint16) { r.copies = append(r.copies, &leg{port: port}) }

// Count learns the reason for a drop from the cell that counts it.
func (r *recording) Count(counter string, index uint64) {
	if counter != "ingress_drops" && counter != "egress_drops" {
		return
	}
	if r.current().drop = fmt.Sprint("reason-", index); index < uint64(len(entry.DropReasons)) {
		r.current().drop = entry.DropReasons[index]
	}
}

func (r *recording) Output(_ uint32, head, payload []byte) {
	c := r.current()
	c.sent, c.head, c.tail = true, slices.Clone(head), len(payload)
}

func (r *recording) Digest(*engine.Digest, engine.Key) { r.learns = true }

func (r *recording) Unrouted() {}
