package controller

import (
	"context"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
)

// leaveTime is how long a PE that stops waits for its switch to block the islands' ports.
const leaveTime = 3 * time.Second

// spanningTree is the speaker, and what the event loop has told it and the switch.
type spanningTree struct {
	*stp.Speaker
	config *intent.SpanningTree
	ports  map[fib.PortID]bool
	// changes wait for the next Delta.
	changes map[fib.PortID]*fib.TreePort
}

func (t *term) runSpanningTree(ctx context.Context) { t.stp.Run(ctx, t.telemetry.PublishIslands) }

// feedSpanningTree comes before the engine's decision, in which the tree takes part.
func (t *term) feedSpanningTree() {
	s, config := &t.stp, t.config.SpanningTree
	if config == nil || t.phase < programming {
		return
	}
	changed := config != s.config
	if changed {
		s.Configure(config)
	}
	var ports map[fib.PortID]bool
	for name := range config.Ports {
		id := t.config.Interfaces[name].Port
		link := stp.Link{Port: id}
		if i := t.interfaces[name]; i != nil {
			// A switch that returns must find its ports blocked: the island has moved on meanwhile.
			link.Up, link.MAC, link.Speed = i.Up && t.engine.Reachable(), i.MAC, i.Speed
		}
		s.SetLink(name, link)
		if lazymap.Put(&ports, id, true); !s.ports[id] {
			lazymap.Put(&s.changes, id, &fib.TreePort{})
		}
	}
	for id := range s.ports {
		if !ports[id] {
			lazymap.Put(&s.changes, id, nil)
		}
	}
	if s.config, s.ports = config, ports; changed {
		t.engine.SetSpanningTree(config, s.Speaker)
	}
}

func (s *spanningTree) program(d *fib.Delta) { d.TreePorts, s.changes = s.changes, nil }

// onResult takes no Result for a confirmation while the switch keeps an entry that should have gone.
func (s *spanningTree) onResult(r fib.Result) {
	if !r.Lingering {
		s.Programmed(r.Seq)
	}
}

// leaveIslands blocks the islands' ports, since a switch may forward on without us, and
// has their neighbours told, so that they turn to another PE at once.
func (t *term) leaveIslands() {
	if len(t.stp.ports) == 0 {
		return
	}
	t.stp.Stop()
	t.turn()
	for patience := time.After(leaveTime); !t.stp.Settled(); {
		select {
		case <-t.driver.Ready():
			if t.onSwitch(t.driver.Drain()) != nil {
				return
			}
		case <-patience:
			t.log.Warn("the switch has not confirmed that the ports with spanning tree are blocked")
			return
		}
	}
}
