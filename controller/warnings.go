package controller

import (
	"context"
	"sync"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const serviceList = "network-instances/network-instance"

// reviewer works out a service's warnings when a client asks, since one port's MTU
// bears on every service.
type reviewer struct {
	mu     sync.RWMutex
	config config
}

func (r *reviewer) apply(c intent.Change) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.config.apply(c)
}

func (r *reviewer) read(_ context.Context, want gnmi.Path, root *gnmi.Editor) error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	services := r.config.Services
	if key := want.Key("network-instance", "name"); key.IsSet() {
		services = map[string]*intent.Service{key.String(): services[key.String()]}
	}
	for name, s := range services {
		if s == nil {
			continue
		}
		var warnings []gnmi.Value
		for _, w := range r.config.MTUWarnings(s) {
			warnings = append(warnings, yangtree.String(w))
		}
		if warnings != nil {
			root.Entry(serviceList, yangtree.String(name)).Set("state/warnings", warnings...)
		}
	}
	return nil
}
