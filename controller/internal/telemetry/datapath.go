package telemetry

import "github.com/p4vpls/p4vpls/gnmi"

// A Datapath is where the embedded switch processes frames.
type Datapath struct {
	Name, Reason string
	Pinned       bool
	Segmented    uint64
}

func (t *Telemetry) writeDatapath(state *gnmi.Editor) {
	if d := t.source.Datapath(); d != nil {
		state.Set("datapath", text(d.Name))
		state.Set("datapath-reason", text(d.Reason))
		state.Set("pinned", boolean(d.Pinned))
		state.Set("counters/segmented", number(d.Segmented))
	}
}
