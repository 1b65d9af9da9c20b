package controller

import (
	"errors"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
)

const (
	// electionTime is how long Sets wait, at the start, for a switch that is slow to answer.
	electionTime = time.Second
	// reconnectGrace hides a dropped connection, behind which the switch forwards on.
	reconnectGrace = 3 * time.Second
	// plainRestartTime is how long an earlier process's state is kept without
	// graceful restart: long enough for LDP to bring the transit LSPs back.
	plainRestartTime = 10 * time.Second
	// ledgerGrace keeps its old labels for a prefix or a site that is slow to return.
	ledgerGrace = 2 * time.Minute
)

func (t *term) onSwitch(events dataplane.Events) error {
	if s := events.State; s != nil {
		t.connection, t.reconciled = *s, false
		t.telemetry.PublishSwitch(*s, false)
		if errors.Is(s.Cause, dataplane.ErrDeposed) {
			return dataplane.ErrDeposed
		}
		switch {
		case s.Role == dataplane.Primary:
		case t.phase <= standingBy:
			t.standBy()
		case t.switchLost == nil:
			t.switchLost = time.After(reconnectGrace)
		}
	}
	if events.Adoption != nil {
		t.takeOver(events.Adoption)
	}
	if r := events.Result; r != nil && t.phase >= programming {
		t.onResult(*r)
	}
	t.engine.Learn(events.Learned)
	t.engine.Age(events.Idle)
	t.engine.Refused(events.Refused)
	if events.Links != nil {
		t.carriers = events.Links
		t.setCarriers()
	}
	return nil
}

// setCarriers passes on the link state of a switch that reports its own.
func (t *term) setCarriers() {
	if t.driver.ReportsLinks() {
		for name, id := range t.ports {
			t.host.SetCarrier(id, t.carriers[name])
		}
	}
}

// readJournal runs in the driver's goroutine, just before the adoption, so that the loop
// does not wait for the disk. Until then the primary may have shared the file with us.
func (t *term) readJournal() {
	var err error
	if t.restored, err = t.journal.Load(); err != nil {
		t.log.Error("starting with new labels", "error", err)
	}
}

// takeOver starts afresh with what the switch holds.
func (t *term) takeOver(held *fib.Adoption) {
	restored := t.restored
	t.restored = nil
	l := ledger.New(restored)
	hold := plainRestartTime
	// Once the switch is emptied, only these live on, in peers.
	labels := fib.Adoption{Labels: held.Labels, LSPs: held.LSPs}
	switch held.Mark {
	case fib.Mark(l.Mark()):
		// A crash, a full disk or an old copy may have left the ledger behind the switch.
		t.newEngine(l, *held)
		graceful := t.graceful()
		t.engine.Adopt(*held, graceful)
		t.resumeAggregates(held.Aggregates)
		t.restarted = true
		if graceful.LDP {
			t.transport.BeginRestart()
			hold = max(hold, t.config.Router.LDP.GracefulRestart.ForwardingHold)
		}
		if graceful.BGP {
			hold = max(hold, t.config.Router.BGP.GracefulRestart.RestartTime)
		}
		t.log.Info("adopted the switch's tables", "ports", len(held.Ports), "macs", len(held.Stations))
	case 0:
		t.newEngine(l, labels)
		t.driver.Sweep()
	default:
		// Its ids and labels mean other customers than ours do, so neither set is kept.
		for i := range restored {
			restored[i].First, restored[i].Size = 0, 0
		}
		t.journal.Append(restored)
		t.newEngine(ledger.New(nil), labels)
		t.driver.Sweep()
		t.log.Warn("another controller programmed the switch; starting with new labels")
	}
	t.engine.SetReachable(true)
	t.restartEnd, t.phase = time.After(hold), syncing
	t.configureHost()
}

// graceful says where peers are asked to keep our labels. If the switch stops
// with us, they would only send into a void.
func (t *term) graceful() vpls.Graceful {
	r, outlives := t.config.Router, t.target.outlivesUs()
	return vpls.Graceful{
		LDP: outlives && r.LDP.GracefulRestart.Enabled,
		BGP: outlives && r.BGP != nil && r.BGP.GracefulRestart.Enabled,
	}
}

func (t *term) endRestart() {
	if t.phase < signalling {
		t.restartEnd = time.After(plainRestartTime)
		return
	}
	t.engine.EndRestart()
	t.transport.EndRestart()
	t.ledgerEnd = time.After(ledgerGrace)
	t.turn()
	t.driver.Sweep()
}

func (t *term) onResult(r fib.Result) {
	t.engine.Programmed(r)
	t.transport.Programmed(r)
	t.stp.onResult(r)
	t.snooper.table.Programmed(r, time.Now())
	if !r.Lingering {
		t.ledger.Settle(r.Seq, time.Now())
	}
	if !t.reconciled && t.connection.Role == dataplane.Primary && r.Seq > 0 {
		t.reconciled, t.switchLost = true, nil
		t.telemetry.PublishSwitch(t.connection, true)
		t.engine.SetReachable(true)
	}
	if t.plugSeq != 0 && r.Seq >= t.plugSeq {
		t.plugSeq = 0
		if err := t.target.plug(t.sparedPorts()); err != nil {
			t.log.Error("a port is not connected to the switch", "error", err)
		}
		t.host.ResolveAgain()
	}
	if t.phase == programming && r.Seq > 0 {
		// The first mappings then carry their final status, and End-of-LIB follows them all.
		t.turn()
		t.phase = signalling
		t.configureSpeakers()
	}
}

func (t *term) setPorts() {
	t.ports = map[string]fib.PortID{}
	for name, c := range t.config.Interfaces {
		if c.Physical() {
			t.ports[name] = c.Port
		}
	}
	t.driver.SetPorts(t.ports)
	t.setCarriers()
	t.target.unplug(t.ports)
	t.plugNext = true
}

// program hands a Delta to the driver. needResult asks for an answer even to an empty one.
func (t *term) program(d fib.Delta, paths transport.Changes, needResult bool) {
	d.CoreLinks, d.NextHops, d.PathGroups, d.TunnelPeers, d.LSPs = paths.CoreLinks, paths.NextHops, paths.PathGroups, paths.TunnelPeers, paths.LSPs
	d.Aggregates = t.aggregation.drain()
	t.stp.program(&d)
	d.Whole = d.Seq == 1
	t.programOAM(&d)
	if t.plugNext {
		t.plugNext, t.plugSeq, needResult = false, d.Seq, true
	}
	if needResult {
		d.Mark = fib.Mark(t.ledger.Mark())
	}
	if needResult || d.Objects()+len(d.MACs) > 0 {
		t.driver.Apply(d)
	}
}
