package telemetry

import (
	"context"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/gnmi"
)

// target is the switch, as the controller stands with it.
type target struct {
	dataplane.State
	reconciled bool
}

// trouble says why the switch does not hold the wanted state, or is empty.
func (t *target) trouble() string {
	switch {
	case t.reconciled:
		return ""
	case t.Cause != nil:
		return t.Cause.Error()
	case t.Role == dataplane.Primary:
		return "the switch is being programmed"
	case t.Role == dataplane.Standby:
		return "another controller is primary"
	}
	return "not connected to the switch"
}

func (t *Telemetry) writeSystem(root *gnmi.Editor) {
	root.Set("system/state/software-version", text(t.opts.Version))
	root.Set("system/state/boot-time", timestamp(time.Now()))
	root.Set("switch/state/target", text(t.opts.Target))
}

func writeTarget(root *gnmi.Editor, b *batch) {
	if b.target == nil {
		return
	}
	e := root.Child("switch/state")
	e.Set("connected", boolean(b.target.Role != dataplane.Disconnected))
	e.Set("primary", boolean(b.target.Role == dataplane.Primary))
	e.Set("reconciled", boolean(b.target.reconciled))
	e.Set("detail", text(b.target.trouble()))
}

func (t *Telemetry) readSwitchCounters(_ context.Context, _ gnmi.Path, root *gnmi.Editor) error {
	stats, e := t.source.SwitchStats(), root.Child("switch/state")
	t.writeDatapath(e)
	e.Set("mac-capacity", number(stats.MACCapacity))
	e.Set("mac-entries", number(stats.MACs))
	e.Set("counters/reconnections", number(stats.Reconnects))
	e.Set("counters/updates", number(stats.Writes))
	e.Set("counters/updates-refused", number(stats.FailedWrites))
	e.Set("counters/audits", number(stats.Audits))
	e.Set("counters/audit-repairs", number(stats.AuditRepairs))
	return nil
}
