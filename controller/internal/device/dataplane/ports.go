package dataplane

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/stratum"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// portTable joins the configured ports with those that the switch reports.
type portTable struct {
	pairs atomic.Pointer[layout.Ports]
	// configured is closed by the first SetPorts.
	configured chan struct{}
	configure  sync.Once

	mu      sync.Mutex
	ids     map[string]fib.PortID
	numbers map[string]uint32
	// isUp is nil until the switch has spoken.
	isUp  func(name string, id fib.PortID) bool
	links map[string]bool
}

// ReportsLinks reports whether link state comes in Events, not from Linux.
func (d *Driver) ReportsLinks() bool { return d.profile.links != linuxLinks }

// NumbersPorts reports whether the switch has numbers of its own for its ports, and never sees our ids.
func (d *Driver) NumbersPorts() bool { return d.profile.links == gnmiLinks }

// CheckPort says why a port id cannot be configured, if it cannot.
func (d *Driver) CheckPort(id fib.PortID) error {
	switch highest := d.schema.MaxPort() - 1; {
	case d.NumbersPorts():
	case uint32(id) == d.schema.CPUPort():
		return fmt.Errorf("port %d is the switch's CPU port", id)
	case uint32(id) > highest:
		return fmt.Errorf("port %d is beyond the switch's highest, %d", id, highest)
	}
	return nil
}

// SetPorts gives the id of each configured interface. Where the switch numbers its
// own ports, the Driver translates by name, and waits for this to adopt.
func (d *Driver) SetPorts(ids map[string]fib.PortID) {
	if d.ReportsLinks() {
		d.updatePorts(func(p *portTable) { p.ids = maps.Clone(ids) })
		d.ports.configure.Do(func() { close(d.ports.configured) })
	}
}

// watchPorts follows the switch's ports, and closes reported once it has them all.
func (d *Driver) watchPorts(ctx context.Context, client gnmi.GNMIClient, reported chan<- struct{}) error {
	done := sync.OnceFunc(func() { close(reported) })
	return stratum.Watch(ctx, client, func(ports stratum.Ports) {
		d.updatePorts(func(p *portTable) {
			p.numbers, p.isUp = ports.Numbers, func(name string, _ fib.PortID) bool { return ports.Up[name] }
		})
		done()
	})
}

func (d *Driver) updatePorts(update func(*portTable)) {
	p := &d.ports
	p.mu.Lock()
	defer p.mu.Unlock()
	update(p)
	if pairs := layout.NewPorts(p.ids, p.numbers); d.NumbersPorts() && !pairs.Equal(p.pairs.Load()) {
		p.pairs.Store(pairs)
		d.tables.SetPorts(pairs)
	}
	if p.isUp == nil {
		return
	}
	links := make(map[string]bool, len(p.ids))
	for name, id := range p.ids {
		links[name] = p.isUp(name, id)
	}
	if !maps.Equal(links, p.links) {
		p.links = links
		d.events.post(func(e *Events) { e.Links = maps.Clone(links) })
	}
}
