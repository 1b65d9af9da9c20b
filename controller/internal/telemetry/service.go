package telemetry

import (
	"cmp"
	"context"
	"fmt"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

const (
	macEntries = "fdb/state/entries"
	atLimit    = "fdb/state/at-limit"
)

func (t *Telemetry) writeServices(root *gnmi.Editor, b, old *batch) {
	for serviceName, service := range b.services {
		if sameSummary(old.services[serviceName], service) {
			continue
		}
		e := instance(root, serviceName)
		e.Delete("bgp-discovery")
		if service == nil {
			e.Delete("state")
			continue
		}
		var l leaves
		l.addHealth(service.Reason, service.Detail)
		l.add("state/vsi-id", nonZero(service.VSI))
		l.write(e)
		e.Set(atLimit, boolean(summary(t.state.fdbs[serviceName]).AtLimit))
		if service.Discovery != nil {
			writeDiscovery(e.Child("bgp-discovery"), service.Discovery)
		}
	}
	for serviceName, fdb := range b.fdbs {
		if t.state.services[serviceName] == nil {
			instance(root, serviceName).Delete("fdb")
		} else if now := summary(fdb).AtLimit; now != summary(old.fdbs[serviceName]).AtLimit {
			instance(root, serviceName).Set(atLimit, boolean(now))
		}
	}
}

// sameSummary is true of most changes to a service, which are to its points.
func sameSummary(a, b *status.Service) bool {
	return a != nil && b != nil && a.Discovery == nil && b.Discovery == nil &&
		a.Reason == b.Reason && a.Detail == b.Detail && a.VSI == b.VSI
}

// summary is that of an empty table for nil.
func summary(fdb *status.FDB) status.FDB { return *cmp.Or(fdb, &status.FDB{}) }

// The count of MACs is not pushed, as each MAC would then rewrite its service's state.
func (t *Telemetry) readMACCounts(_ context.Context, want gnmi.Path, root *gnmi.Editor) error {
	services, fdbs := t.wantedServices(want)
	for serviceName := range services {
		instance(root, serviceName).Set(macEntries, number(summary(fdbs[serviceName]).Entries))
	}
	return nil
}

func (t *Telemetry) feedMACCounts(root *gnmi.Editor, b, old *batch) {
	for serviceName, service := range b.services {
		if was := old.services[serviceName]; service == nil && was != nil {
			instance(root, serviceName).Delete(macEntries)
		} else if service != nil && was == nil {
			instance(root, serviceName).Set(macEntries, number(summary(t.state.fdbs[serviceName]).Entries))
		}
	}
	for serviceName, fdb := range b.fdbs {
		if n := summary(fdb).Entries; n != summary(old.fdbs[serviceName]).Entries && t.state.services[serviceName] != nil {
			instance(root, serviceName).Set(macEntries, number(n))
		}
	}
}

// Find returns an error if there is no such service or connection point. An
// empty name stands for any.
func (t *Telemetry) Find(service, point string) error {
	t.Flush()
	t.mu.RLock()
	defer t.mu.RUnlock()
	// The configuration has what was just committed, and the state what BGP discovered.
	instances := t.state.config.Child(instanceList)
	if service != "" && (service == t.state.router.Name || instances.Entry(name(service)) == nil) {
		return fmt.Errorf("there is no service %q", service)
	}
	if point == "" {
		return nil
	}
	for config := range instances.Entries() {
		if n := config.Leaf("name").String(); service == "" || service == n {
			if config.Child(pointList).Entry(name(point)) != nil || pointsByID(t.state.services[n])[point] != nil {
				return nil
			}
		}
	}
	return fmt.Errorf("there is no connection point %q", point)
}
