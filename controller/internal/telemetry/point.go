package telemetry

import (
	"cmp"
	"context"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

const (
	pointList    = "connection-points/connection-point"
	endpointList = "endpoints/endpoint"
)

var signallingNames = map[status.Signalling]string{
	status.FEC128: "FEC128", status.FEC129: "FEC129", status.Static: "STATIC", status.BGP: "BGP",
}

// statusBitNames are in the order of the bits.
var statusBitNames = []string{
	"NOT_FORWARDING", "AC_RECEIVE_FAULT", "AC_TRANSMIT_FAULT", "PSN_RECEIVE_FAULT", "PSN_TRANSMIT_FAULT", "STANDBY",
}

func (t *Telemetry) wantedServices(want gnmi.Path) (map[string]*status.Service, map[string]*status.FDB) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	key := want.Key("network-instance", "name")
	return pick(t.state.services, key), pick(t.state.fdbs, key)
}

func (t *Telemetry) readPoints(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	services, fdbs := t.wantedServices(want)
	for serviceName, service := range services {
		if err := ctx.Err(); err != nil {
			return err
		}
		feedService(instance(root, serviceName), serviceView{}, serviceView{service, fdbs[serviceName]})
	}
	return nil
}

// serviceView is all that a service's connection points are written from.
type serviceView struct {
	service *status.Service
	fdb     *status.FDB
}

func (t *Telemetry) feedPoints(root *gnmi.Editor, b, old *batch) {
	for serviceName, fdb := range b.fdbs {
		if _, changed := b.services[serviceName]; !changed && !slices.Equal(summary(fdb).PointsAtLimit, summary(old.fdbs[serviceName]).PointsAtLimit) {
			service := t.state.services[serviceName]
			feedService(instance(root, serviceName), serviceView{service, old.fdbs[serviceName]}, serviceView{service, fdb})
		}
	}
	for serviceName, service := range b.services {
		fdb := t.state.fdbs[serviceName]
		oldFDB, changed := old.fdbs[serviceName]
		if !changed {
			oldFDB = fdb
		}
		feedService(instance(root, serviceName), serviceView{old.services[serviceName], oldFDB}, serviceView{service, fdb})
	}
}

func pointsByID(service *status.Service) map[string]*status.Point {
	if service == nil {
		return nil
	}
	points := make(map[string]*status.Point, len(service.Points))
	for i := range service.Points {
		points[service.Points[i].ID] = &service.Points[i]
	}
	return points
}

// feedService writes how a service's points changed; from nothing, that is all of them.
func feedService(e *gnmi.Editor, old, now serviceView) {
	before, after := pointsByID(old.service), pointsByID(now.service)
	for id := range before {
		if after[id] == nil {
			e.Delete(pointList, name(id))
		}
	}
	for id, point := range after {
		entry, was := e.Entry(pointList, name(id)), before[id]
		pointLeaves(point, now.fdb).feed(entry, pointLeaves(was, old.fdb))
		feedEndpoints(entry, was, point)
	}
}

func feedEndpoints(e *gnmi.Editor, old, now *status.Point) {
	if old != nil {
		for _, was := range old.Endpoints {
			if findEndpoint(now, was.ID) == nil {
				e.Delete(endpointList, name(was.ID))
			}
		}
	}
	for i := range now.Endpoints {
		endpoint := &now.Endpoints[i]
		endpointLeaves(now, endpoint).feed(e.Entry(endpointList, name(endpoint.ID)), endpointLeaves(old, findEndpoint(old, endpoint.ID)))
	}
}

func findEndpoint(point *status.Point, id string) *status.Endpoint {
	if point != nil {
		for i := range point.Endpoints {
			if point.Endpoints[i].ID == id {
				return &point.Endpoints[i]
			}
		}
	}
	return nil
}

func pointLeaves(p *status.Point, fdb *status.FDB) leaves {
	if p == nil {
		return nil
	}
	l := make(leaves, 0, 8)
	l.add("state/discovered", boolean(p.Discovered))
	l.add("state/bridge-port", nonZero(p.BridgePort))
	l.add("state/split-horizon-group", number(p.Group))
	l.add("state/at-limit", boolean(slices.Contains(summary(fdb).PointsAtLimit, p.ID)))

	loop, looped := p.Loop, p.Loop != nil
	if !looped {
		loop = &status.Loop{}
	}
	l.add("state/loop/mac-address", when(looped, name(loop.MAC.String())))
	l.add("state/loop/vlan", when(looped, number(loop.VLAN)))
	l.add("state/loop/other-connection-point", when(looped, name(loop.Other)))
	l.add("state/loop/blocked-until", timestamp(loop.Until))
	return l
}

func endpointLeaves(p *status.Point, e *status.Endpoint) leaves {
	if e == nil {
		return nil
	}
	l := make(leaves, 0, 27)
	l.addHealth(e.Reason, e.Detail)
	l.add("state/active", boolean(e.Reason == ""))
	l.add("state/last-change", timestamp(e.LastChange))
	// A configured endpoint has this from its configuration.
	l.add("state/type", when(p.Discovered || e.AC != nil, choose(e.AC != nil, "LOCAL", "REMOTE")))
	// So it has these, unless it comes from the instance's list of interfaces.
	ac := cmp.Or(e.AC, &intent.SubinterfaceID{})
	l.add("local/state/interface", when(e.AC != nil, name(ac.Interface)))
	l.add("local/state/subinterface", when(e.AC != nil, number(ac.Index)))
	if e.PW != nil {
		l.addPW(e.PW)
		return l
	}
	// An AC lists a PW's leaves as absent, since one endpoint can change from one to the other.
	for _, leaf := range pwPaths {
		l.add(leaf.path, absent)
	}
	return l
}

var pwPaths = func() (l leaves) {
	l.addPW(&status.PW{})
	return l
}()

func (l *leaves) addPW(pw *status.PW) {
	l.add("remote/state/signalling", name(signallingNames[pw.Signalling]))
	l.add("remote/state/remote-system", address(pw.Peer))
	l.add("remote/state/site-id", nonZero(pw.RemoteVEID))
	l.add("remote/state/local-label", nonZero(pw.LocalLabel))
	l.add("remote/state/remote-label", nonZero(pw.RemoteLabel))
	l.add("remote/state/remote-mtu", nonZero(pw.RemoteMTU))
	l.add("remote/state/usable-mtu", nonZero(pw.UsableMTU))
	l.add("remote/state/remote-description", text(pw.RemoteDescription))
	l.add("remote/state/remote-requested-vlan", nonZero(pw.RemoteRequestedVLAN))
	l.add("remote/state/transmit-control-word", boolean(pw.TxControlWord))
	l.add("remote/state/receive-control-word", boolean(pw.RxControlWord))
	l.add("remote/state/transmit-flow-label", boolean(pw.TxFlowLabel))
	l.add("remote/state/receive-flow-label", boolean(pw.RxFlowLabel))
	l.add("remote/state/stale", boolean(pw.Stale))
	l.addVCCV(pw.VCCV)
	// A peer that has said nothing is not forwarding, though its status reads as zero.
	var remote []gnmi.Value
	if pw.RemoteLabel != 0 || pw.RemoteStatus != 0 {
		remote = statusNames(pw.RemoteStatus)
	}
	*l = append(*l,
		leaf{path: "remote/state/local-status", items: statusNames(pw.LocalStatus)},
		leaf{path: "remote/state/remote-status", items: remote})
}

func statusNames(s status.PWStatus) []gnmi.Value {
	if s == 0 {
		return []gnmi.Value{name("FORWARDING")}
	}
	var names []gnmi.Value
	for bit, bitName := range statusBitNames {
		if s&(1<<bit) != 0 {
			names = append(names, name(bitName))
		}
	}
	if names == nil { // only bits that we do not know
		return statusNames(status.NotForwarding)
	}
	return names
}
