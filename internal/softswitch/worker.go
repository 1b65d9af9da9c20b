package softswitch

import (
	"slices"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/link"
)

// A worker takes one port's frames from arrival to departure, which keeps their
// order. It is a link.Handler and an engine.Sink.
type worker struct {
	sw       *Switch
	port     uint32
	now      engine.Time
	pipeline *pipeline
	machine  *engine.Machine
	batch    link.Batch
}

func (w *worker) Begin() {
	w.now = engine.Now()
	if p := w.sw.pipeline.Load(); p != w.pipeline {
		w.pipeline, w.machine = p, nil
		if p != nil {
			w.machine = p.program.NewMachine(w)
		}
	}
}

func (w *worker) Frame(b []byte) {
	if w.machine == nil {
		w.Unrouted()
		return
	}
	w.machine.Process(w.port, b, w.now)
}

func (w *worker) End() { w.batch.Flush() }

func (w *worker) Output(port uint32, head, payload []byte) {
	s := w.sw
	if port == s.opts.CPUPort {
		s.packetIn(w.pipeline, head, payload)
		return
	}
	if int(port) < len(s.links) {
		if l := s.links[port].Load(); l != nil {
			if w.port == s.opts.CPUPort {
				l = l.Control()
			}
			w.batch.Add(l, head, payload)
			return
		}
	}
	if s.opts.Output == nil {
		w.Unrouted()
		return
	}
	s.opts.Output(port, slices.Concat(head, payload))
}

func (w *worker) Unrouted() { w.sw.refused.unrouted.Add(1) }

func (w *worker) Digest(d *engine.Digest, sample engine.Key) { w.pipeline.addSample(d, sample) }
