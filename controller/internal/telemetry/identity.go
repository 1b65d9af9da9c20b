package telemetry

import (
	"os"

	"github.com/p4vpls/p4vpls/gnmi"
)

// writeIdentity fills in the names that the configuration leaves to the PE. It
// comes after writeNeighbors, which clears the default instance's state.
func (t *Telemetry) writeIdentity(root *gnmi.Editor, b *batch) {
	if b.config != nil {
		root.Set("system/state/hostname", hostname(b.config))
	}
	if r := b.router; r != nil && r.ID.IsValid() && r.LDP.LSRID == r.ID {
		instance(root, r.Name).Set("mpls/signaling-protocols/ldp/global/state/lsr-id", address(r.ID))
	}
}

// hostname is the configured one, or else the machine's if the model can hold that.
func hostname(config *gnmi.Node) gnmi.Value {
	const path = "system/config/hostname"
	if config == nil || config.Child(path) != nil {
		return config.Leaf(path)
	}
	machine, _ := os.Hostname()
	value, err := config.Schema().Find(path).ParseValue(machine)
	return when(err == nil, value)
}
