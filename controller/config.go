package controller

import (
	"cmp"
	"maps"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// config is the sum of all commits: a Change that makes the whole configuration.
type config struct {
	intent.Change
	// mtus counts the services of each MTU.
	mtus map[uint16]int
}

func newConfig() config {
	return config{mtus: map[uint16]int{}, Change: intent.Change{
		Interfaces:    map[string]*intent.Interface{},
		Subinterfaces: map[intent.SubinterfaceID]*intent.Subinterface{},
		Services:      map[string]*intent.Service{},
		Router:        &intent.Router{},
	}}
}

func (c *config) apply(change intent.Change) {
	for name, s := range change.Services {
		if s != nil {
			c.mtus[s.MTU]++
		}
		if old := c.Services[name]; old != nil {
			if c.mtus[old.MTU]--; c.mtus[old.MTU] == 0 {
				delete(c.mtus, old.MTU)
			}
		}
	}
	update(c.Interfaces, change.Interfaces)
	update(c.Subinterfaces, change.Subinterfaces)
	update(c.Services, change.Services)
	c.SpanningTree = cmp.Or(change.SpanningTree, c.SpanningTree)
	if change.Router != nil {
		c.Router = change.Router
	}
}

func (c *config) largestMTU() uint16 {
	var largest uint16
	for mtu := range c.mtus {
		largest = max(largest, mtu)
	}
	return largest
}

// removal returns the Change that deletes every service and subinterface.
func (c *config) removal() intent.Change {
	return intent.Change{Subinterfaces: removed(c.Subinterfaces), Services: removed(c.Services)}
}

// update applies changes to m, where a nil value is a deletion.
func update[K comparable, V any](m, changes map[K]*V) {
	for key, value := range changes {
		if value == nil {
			delete(m, key)
		} else {
			m[key] = value
		}
	}
}

func removed[K comparable, V any](m map[K]*V) map[K]*V {
	out := make(map[K]*V, len(m))
	for key := range maps.Keys(m) {
		out[key] = nil
	}
	return out
}
