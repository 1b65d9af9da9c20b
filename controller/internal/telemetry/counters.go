package telemetry

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

// switchTimeout keeps a switch that hangs from holding up the rest of an answer.
const switchTimeout = 5 * time.Second

func (t *Telemetry) provideCounters() {
	provide := func(read gnmi.Provider, parent string, paths ...string) {
		for _, path := range paths {
			t.server.Provide(parent+"/"+path, read)
		}
	}
	provide(t.readPortCounters, interfaceList, "state/counters")
	provide(t.readLACPCounters, lacpList+"/"+lacpMemberList, "state/counters")
	provide(t.readRoutes, instanceList, "afts")
	provide(t.readSubinterfaceCounters, interfaceList+"/"+subinterfaceList, "state/counters")
	provide(t.readEndpointCounters, instanceList+"/"+pointList+"/"+endpointList, "state/counters")
	provide(t.readPolicers, policedList, "input/scheduler-policy/schedulers")
	provide(t.readOAMCounters, instanceList, oamCounters)
	provide(t.readFDBCounters, instanceList, "fdb/state/counters")
	provide(t.readLDPCounters, instanceList+"/"+ldpNeighborList, "state/counters", "state/prefix-labels", "state/pw-labels",
		adjacencyList+"/state/hello-received", adjacencyList+"/hello-holdtime/state/hello-expiration")
	provide(t.readBGPCounters, instanceList+"/"+protocolList+"/"+bgpNeighborList,
		"state/messages", "state/routes-refused", familyList+"/state/prefixes")
	t.server.Provide(bgpRoutes, t.readBGPRoutes)
	provide(t.readBFDCounters, bfdInterfaceList+"/"+bfdPeerList+"/state", bfdSampled...)
	provide(t.readSwitchCounters, "switch/state", "counters", "mac-capacity", "mac-entries")
	provide(t.readDrops, "switch", "drops")
}

// writeCircuits reads circuits from the switch, and writes each to the entry that its function returns.
func (t *Telemetry) writeCircuits(ctx context.Context, entries map[fib.CircuitID]func() *gnmi.Editor) error {
	if len(entries) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	counters, err := t.source.CircuitCounters(ctx, slices.Sorted(maps.Keys(entries)))
	if err != nil {
		return err
	}
	for id, entry := range entries {
		writeTraffic(entry().Child("state/counters"), counters[id].In, counters[id].Out)
	}
	return nil
}

func writeTraffic(e *gnmi.Editor, in, out fib.Count) {
	e.Set("in-pkts", number(in.Packets))
	e.Set("in-octets", number(in.Octets))
	e.Set("out-pkts", number(out.Packets))
	e.Set("out-octets", number(out.Octets))
}

func (t *Telemetry) readSubinterfaceCounters(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	port, index := want.Key("interface", "name"), want.Key("subinterface", "index")
	entries := map[fib.CircuitID]func() *gnmi.Editor{}
	add := func(id intent.SubinterfaceID, sub *status.Subinterface) {
		if sub != nil {
			entries[sub.Circuit] = func() *gnmi.Editor {
				return root.Entry(interfaceList, name(id.Interface)).Entry(subinterfaceList, number(id.Index))
			}
		}
	}
	t.mu.RLock()
	if port.IsSet() && index.IsSet() {
		id := intent.SubinterfaceID{Interface: port.String(), Index: uint32(index.Uint())}
		add(id, t.state.subinterfaces[id])
	} else {
		for id, sub := range t.state.subinterfaces {
			if admits(port, id.Interface) {
				add(id, sub)
			}
		}
	}
	t.mu.RUnlock()
	if err := t.writeCircuits(ctx, entries); err != nil {
		return err
	}
	return t.readLinkCounters(ctx, port, index, root)
}

func admits(want gnmi.Value, key string) bool { return !want.IsSet() || want.String() == key }

func (t *Telemetry) readEndpointCounters(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	services, _ := t.wantedServices(want)
	wantedPoint := want.Key("connection-point", "connection-point-id")
	entries := map[fib.CircuitID]func() *gnmi.Editor{}
	for serviceName, service := range services {
		for _, point := range service.Points {
			for _, endpoint := range point.Endpoints {
				// Without resources an endpoint has no circuit, and its id is another's.
				if admits(wantedPoint, point.ID) && endpoint.Reason != status.NoResources {
					entries[endpoint.Circuit] = func() *gnmi.Editor {
						return instance(root, serviceName).Entry(pointList, name(point.ID)).Entry(endpointList, name(endpoint.ID))
					}
				}
			}
		}
	}
	return t.writeCircuits(ctx, entries)
}

func (t *Telemetry) readFDBCounters(_ context.Context, want gnmi.Path, root *gnmi.Editor) error {
	services, fdbs := t.wantedServices(want)
	for serviceName := range services {
		fdb := summary(fdbs[serviceName])
		e := instance(root, serviceName).Child("fdb/state/counters")
		e.Set("learned", number(fdb.Learned))
		e.Set("moved", number(fdb.Moved))
		e.Set("aged", number(fdb.Aged))
		e.Set("flushed", number(fdb.Flushed))
		e.Set("refused", number(fdb.Refused))
		e.Set("table-full", number(fdb.TableFull))
		e.Set("loops", number(fdb.Loops))
	}
	return nil
}

func (t *Telemetry) drops(ctx context.Context) (map[string]fib.Count, error) {
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	return t.source.DropCounters(ctx)
}

func (t *Telemetry) readDrops(ctx context.Context, _ gnmi.Path, root *gnmi.Editor) error {
	drops, err := t.drops(ctx)
	for reason, count := range drops {
		e := root.Entry("switch/drops/drop", name(reason))
		e.Set("state/pkts", number(count.Packets))
		e.Set("state/octets", number(count.Octets))
	}
	return err
}
