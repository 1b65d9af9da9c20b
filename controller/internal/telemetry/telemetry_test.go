package telemetry

import (
	"errors"
	"maps"
	"net/netip"
	"strings"
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

// showEverything publishes one of each thing, with every field that can be set.
func (r *rig) showEverything() {
	service, blocks := blue(), []status.LabelBlock{{Offset: 1, Size: 8, Base: 170000}}
	service.Reason, service.Detail = status.TooFewPorts, "one port forwards"
	service.BGP = &status.BGPSite{Forwarder: true, Blocks: blocks, Sites: []status.RemoteSite{{VEID: 3, Peer: otherPeer, Blocks: blocks}}}
	service.Discovery = &status.Discovery{Peers: []netip.Addr{otherPeer}}
	service.Points = append(service.Points, status.Point{
		ID: "ve-3", Discovered: true, BridgePort: 3, Group: 255,
		Loop: &status.Loop{MAC: station, Other: "ac", Until: moment},
		Endpoints: []status.Endpoint{{ID: "ve-3", Circuit: 9001, Reason: status.LoopBlocked, Detail: "a loop", PW: &status.PW{
			Signalling: status.BGP, Peer: otherPeer, RemoteVEID: 3, RemoteLabel: 17, RemoteStatus: status.StandbyBit | status.NotForwarding,
			RemoteDescription: "far\x1b[2J\xff", RemoteRequestedVLAN: 7,
		}}},
	})
	r.Publish(status.Update{
		Interfaces: map[string]*status.Interface{
			"core0": {Present: true, Enabled: true, Up: true, MAC: ether.MAC{2, 1}, Twins: map[uint32]string{0: "vpls1"}, MTU: 9014, Speed: 10_000, LastChange: moment},
			"ac0":   {Enabled: true, Fault: "no such device"},
		},
		Subinterfaces: map[intent.SubinterfaceID]*status.Subinterface{ac0: {Enabled: true, Circuit: 1}},
		Services:      map[string]*status.Service{"blue": service},
		FDBs:          map[string]*status.FDB{"blue": {Entries: 2, Learned: 5, Refused: 1, PointsAtLimit: []string{"ac"}}},
		Tunnels: map[netip.Addr]*status.Tunnel{
			peer: {Interface: "core0", NextHop: nextHop, Paths: []status.Path{
				{Interface: "core0", NextHop: nextHop, Labelled: true}, {Interface: "core1", NextHop: nextHop, Reason: status.NoTransportLabel},
			}},
			otherPeer: {Reason: status.NoRoute, IP: fib.IPTunnel{Kind: fib.UDP, Src: nextHop, Dst: otherPeer}},
		},
		MACs: []status.MAC{
			{Service: "blue", MAC: station, Point: "ac", Learned: moment},
			{Service: "blue", MAC: ether.MAC{2, 0, 0, 0, 0, 2}, Point: "pw", Static: true},
		},
	})
	ldpPeer := ldp.Neighbor{
		LSRID: peer, TransportAddress: peer, State: ldp.Operational, HoldTime: time.Minute, MaxPDULength: 4096, UpSince: moment,
		LastError: "hold timer expired", Prefixes: 4, PWs: 1,
		Adjacencies: []ldp.Adjacency{{Interface: "vpls1", Source: nextHop, HoldTime: 15 * time.Second, Expires: moment}},
	}
	bgpPeer := bgp.NeighborState{
		Address: reflector, AS: 64500, State: bgp.Established, RouterID: reflector, LastEstablished: moment, LastError: "reset",
		Local: netip.MustParseAddrPort("192.0.2.1:40000"), Remote: netip.AddrPortFrom(reflector, 179), RoutesReceived: 6,
		Capabilities: bgp.Capabilities{VPLS: true, GracefulRestart: true},
	}
	session := bfd.Status{
		Session: bfd.Session{Key: bfd.Key{Peer: nextHop, Local: netip.MustParseAddr("198.51.100.1"), Interface: "vpls1"}},
		State:   bfd.Up, LocalDiscriminator: 1, RemoteDiscriminator: 2, DetectionTime: time.Second,
		LastFailure: moment, LastSent: moment, LastReceived: moment, Err: errors.New("no buffer"),
	}
	r.source.with(func() {
		r.source.ldp, r.source.bgp, r.source.bfd = []ldp.Neighbor{ldpPeer}, []bgp.NeighborState{bgpPeer}, []bfd.Status{session}
	})
	r.PublishLDP(ldp.NeighborChanged{Neighbor: ldpPeer})
	r.PublishBGP(bgp.Events{Neighbors: []bgp.NeighborState{bgpPeer}})
	r.RetainBFD([]bfd.Session{session.Session})
	r.PublishBFD([]bfd.Event{{Status: session}})
	r.PublishSwitch(dataplane.State{Role: dataplane.Standby}, false)
	r.Flush()
}

// leafPaths returns the schema path of every leaf that a Get of the root has.
func (r *rig) leafPaths() map[string]bool {
	resp, err := r.pe.GNMI.Get(r.ctx, &gpb.GetRequest{Path: []*gpb.Path{{}}, Encoding: gpb.Encoding_PROTO})
	r.check(err)
	paths := map[string]bool{}
	for _, n := range resp.GetNotification() {
		for _, u := range n.GetUpdate() {
			paths["/"+pathText(n.GetPrefix(), u.GetPath(), 0)] = true
		}
	}
	return paths
}

// featureRigs each show all the state of one feature. Its own file adds it.
var featureRigs []func(*testing.T) *rig

func TestEveryStateLeafIsFilled(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	filled, checked := r.leafPaths(), 0
	roomy := blue()
	roomy.Points[1].Endpoints[0].PW.UsableMTU = 1400
	r.showBlue(roomy)
	maps.Copy(filled, r.leafPaths())
	for _, show := range featureRigs {
		maps.Copy(filled, show(t).leafPaths())
	}
	filled["/"+instanceList+"/state/warnings"] = true // by the controller, from the configuration
	var walk func(*gnmi.Schema)
	walk = func(s *gnmi.Schema) {
		// The server itself repeats the configuration under state.
		if s.IsLeaf() && !s.Config && !s.Action && !s.IsMirror() && !s.IsKey() {
			if checked++; !filled[s.String()] {
				t.Errorf("nothing fills %s", s)
			}
		}
		for _, child := range s.Children() {
			walk(child)
		}
	}
	schema, err := peschema.Schema()
	r.check(err)
	if walk(schema); checked < 100 {
		t.Errorf("the walk found only %d state leaves", checked)
	}
}

func TestDeletingEverythingLeavesNoState(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	r.check(r.pe.Set(r.ctx, &gpb.SetRequest{Delete: []*gpb.Path{{}}}))
	r.source.with(func() { r.source.ldp, r.source.bgp, r.source.bfd = nil, nil, nil })
	r.PublishLDP(ldp.NeighborChanged{Neighbor: ldp.Neighbor{LSRID: peer}, Gone: true})
	r.PublishBGP(bgp.Events{NeighborsRemoved: []netip.Addr{reflector}})
	r.RetainBFD(nil)
	r.show(status.Update{
		Interfaces:    map[string]*status.Interface{"core0": nil, "ac0": nil},
		Subinterfaces: map[intent.SubinterfaceID]*status.Subinterface{ac0: nil},
		Services:      map[string]*status.Service{"blue": nil},
		Tunnels:       map[netip.Addr]*status.Tunnel{peer: nil, otherPeer: nil},
		MACs: []status.MAC{
			{Service: "blue", MAC: station, Removed: true},
			{Service: "blue", MAC: ether.MAC{2, 0, 0, 0, 0, 2}, Removed: true},
		},
	})
	for path := range r.leafPaths() {
		if !strings.HasPrefix(path, "/switch/") && !strings.HasPrefix(path, "/system/") {
			t.Errorf("%s is left", path)
		}
	}
	s := &r.state
	if n := len(s.macs) + len(s.fdbs) + len(s.bfd) + len(s.roles) + len(s.subinterfaceChanged); n != 0 {
		t.Errorf("%d entries are still held", n)
	}
}

func TestUnflushedChangesCoalesce(t *testing.T) {
	r := newRig(t, testConfig)
	for i := range 1000 {
		r.Publish(status.Update{
			FDBs: map[string]*status.FDB{"blue": {Entries: i}},
			MACs: []status.MAC{{Service: "blue", MAC: station, Point: "ac", Removed: i%2 == 0}},
		})
	}
	if b := r.pending; len(b.fdbs) != 1 || len(b.macs["blue"]) != 1 || b.fdbs["blue"].Entries != 999 {
		t.Errorf("pending = %+v, want the last value of each key", b)
	}
}
