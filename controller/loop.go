package controller

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
)

// loop takes one event at a time to the decision makers, and hands out what they
// decide. Nothing that it calls waits for I/O.
func (t *term) loop(ctx context.Context) error {
	t.newEngine(ledger.New(nil), fib.Adoption{})
	t.setPorts()
	if t.target.embedded == nil {
		t.electionEnd = time.After(electionTime)
	}

	timer := time.NewTimer(0)
	for {
		changes := t.changes
		if t.phase == syncing || t.phase == electing {
			changes = nil // for a moment, the engine has no configuration to change
		}
		select {
		case <-ctx.Done():
			return nil
		case c := <-changes:
			t.apply(c)
		case call := <-t.calls:
			call(t)
		case <-t.driver.Ready():
			if err := t.onSwitch(t.driver.Drain()); err != nil {
				return err
			}
		case <-t.host.Changed():
			t.onHost(t.host.Take())
		case <-t.ldp.Ready():
			t.onLDP(t.ldp.Drain())
		case events := <-t.bgp.Events():
			t.engine.RoutesChanged(events)
			t.telemetry.PublishBGP(events)
		case events := <-t.bfd.Events():
			t.onBFD(events)
		case <-t.snooper.inbox.Ready():
			t.snooper.table.Hear(t.snooper.inbox.Drain(), time.Now())
		case u := <-t.unreachables:
			t.transport.Unreachable(u)
		case <-t.lacp.Changed():
			t.onLACP()
		case events := <-t.oam.BFD.Events():
			t.onPWSessions(events)
		case <-t.stp.Ready():
		case <-t.electionEnd:
			t.standBy()
		case <-t.restartEnd:
			t.endRestart()
		case <-t.ledgerEnd:
			t.ledger.Sweep()
		case <-t.switchLost:
			t.engine.SetReachable(false)
		case <-timer.C:
		}

		if t.phase != syncing {
			t.turn()
		}
		if next := deadline.Earliest(t.engine.Deadline(), t.transport.Deadline(), t.snooper.table.Deadline()); next.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(time.Until(next))
		}
	}
}

// inLoop has the event loop call f, and waits for that.
func (p *pe) inLoop(ctx context.Context, f func(*term)) error {
	done := make(chan struct{})
	select {
	case p.calls <- func(t *term) { f(t); close(done) }:
		<-done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-p.stopped:
		return errors.New("the PE is stopping")
	}
}

// standBy shows the services of a controller that is not, or not yet, primary.
func (t *term) standBy() {
	if t.phase == electing && t.target.embedded == nil {
		t.phase = standingBy
		t.engine.Apply(t.config.Change)
	}
}

// newEngine gives nothing a label or an id to which held gives another meaning.
func (t *term) newEngine(l *ledger.Ledger, held fib.Adoption) {
	t.ledger = l
	t.transport = transport.New(l, held)
	if slices.Contains(t.driver.Lacks(), fib.EqualCostPaths) {
		t.transport.UseOnePath()
	}
	t.engine = vpls.New(l, t.transport, t.driver.MACCapacity())
	t.engine.Avoid(held.Labels)
}

func (t *term) apply(c intent.Change) {
	t.config.apply(c)
	t.engine.Apply(c)
	if len(c.Interfaces) > 0 {
		t.setPorts()
	}
	if t.phase == standingBy {
		return
	}
	routing := len(c.Interfaces) > 0 || c.Router != nil
	if routing || t.serviceMTU != t.config.largestMTU() {
		t.configureHost()
	}
	if routing {
		t.setAggregates()
		t.configureTransport()
		t.reportInterfaces()
		t.configureSpeakers()
	}
}

func (t *term) clearMACs(filter telemetry.MACFilter) error {
	if t.phase < programming {
		return errors.New("this controller is not the switch's primary")
	}
	defer t.turn() // so that the answer follows the new state
	defer t.engine.DeleteFlushedMACs()
	return t.engine.ClearMACs(filter.Service, filter.Point, filter.MAC)
}

// turn collects the decisions that events have called for, and carries them out.
func (t *term) turn() {
	for _, peer := range t.transport.Resolve() {
		t.engine.TunnelChanged(peer)
	}
	t.feedSpanningTree()
	out := t.engine.Decide()
	paths := t.transport.Drain()
	records := t.ledger.Commit(out.Delta.Seq)
	if t.phase >= programming {
		t.journal.Append(records)
		t.snoop(&out)
		t.program(out.Delta, paths, len(records) > 0 || out.AwaitsResult)
		t.signal(out, paths)
		t.watch(paths.Watch)
		t.refusedFECs.Add(uint64(paths.Refused))
		t.refusedGroups.Add(uint64(paths.PathsRefused))
		t.logTransitions(out.Transitions)
		t.logMACLimits(out.Status)
	}
	out.Status.Tunnels = paths.Tunnels
	if s := out.Status; len(s.Subinterfaces)+len(s.Services)+len(s.Tunnels)+len(s.FDBs)+len(s.MACs) > 0 {
		t.telemetry.Publish(s)
	}
}
