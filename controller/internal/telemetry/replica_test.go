package telemetry

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (r *rig) subscribe(client gpb.GNMIClient, list *gpb.SubscriptionList) gpb.GNMI_SubscribeClient {
	r.tb.Helper()
	stream, err := client.Subscribe(r.ctx)
	r.check(err)
	r.check(stream.Send(&gpb.SubscribeRequest{Request: &gpb.SubscribeRequest_Subscribe{Subscribe: list}}))
	return stream
}

// A replica is the leaves of a client that applies every notification. It leaves
// out what changes with time alone, which a subscriber gets later or not at all.
type replica struct {
	path    *gpb.Path
	mu      sync.Mutex
	leaves  map[string]string
	deletes []string
}

func (c *replica) apply(n *gpb.Notification) {
	c.mu.Lock()
	defer c.mu.Unlock()
	text := func(p *gpb.Path) string {
		s, _ := ygot.PathToString(&gpb.Path{Elem: slices.Concat(n.GetPrefix().GetElem(), p.GetElem())})
		return s + "/"
	}
	for _, p := range n.GetDelete() {
		gone := text(p)
		c.deletes = append(c.deletes, gone)
		maps.DeleteFunc(c.leaves, func(leaf, _ string) bool { return strings.HasPrefix(leaf, gone) })
	}
	for _, u := range n.GetUpdate() {
		if leaf := text(u.GetPath()); !strings.Contains(leaf, "/counters/") && !strings.HasSuffix(leaf, "/age/") {
			c.leaves[leaf] = u.GetVal().String()
		}
	}
}

func (r *rig) replicate(pattern string, keys ...string) *replica {
	c := &replica{path: peclient.Path(pattern, keys...), leaves: map[string]string{}}
	stream := r.subscribe(r.pe.GNMI, &gpb.SubscriptionList{
		Encoding: gpb.Encoding_PROTO, Subscription: []*gpb.Subscription{{Path: c.path, Mode: gpb.SubscriptionMode_ON_CHANGE}},
	})
	go func() {
		for resp, err := stream.Recv(); err == nil; resp, err = stream.Recv() {
			c.apply(resp.GetUpdate())
		}
	}()
	return c
}

// agree waits until the replica holds exactly what Get returns.
func (r *rig) agree(c *replica) {
	r.tb.Helper()
	want := &replica{leaves: map[string]string{}}
	resp, err := r.pe.GNMI.Get(r.ctx, &gpb.GetRequest{Path: []*gpb.Path{c.path}, Encoding: gpb.Encoding_PROTO})
	if grpcstatus.Code(err) != codes.NotFound {
		r.check(err)
		want.apply(resp.GetNotification()[0])
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		c.mu.Lock()
		got := maps.Clone(c.leaves)
		c.mu.Unlock()
		if maps.Equal(got, want.leaves) {
			return
		}
		if time.Now().After(deadline) {
			r.tb.Fatalf("at %v (-Get +subscriber):\n%s", c.path, cmp.Diff(want.leaves, got))
		}
	}
}

func (r *rig) configureStatic(mac ether.MAC, present bool) {
	r.tb.Helper()
	at := peclient.Path(instanceList+"[name]/"+macList+"[mac-address][vlan]", "blue", mac.String(), "0")
	req := &gpb.SetRequest{Delete: []*gpb.Path{at}}
	if present {
		req.Update = []*gpb.Update{peclient.JSONUpdate(at, []byte(`{"interface":{"interface-ref":{"config":{"interface":"ac0","subinterface":0}}}}`))}
	}
	r.check(r.pe.Set(r.ctx, req))
}

func TestDeletingAStaticMACLeavesSubscribersTheLearnedOnes(t *testing.T) {
	r, static := newRig(t, testConfig), ether.MAC{2, 0, 0, 0, 0, 9}
	r.showBlue(blue())
	r.configureStatic(static, true)
	r.show(status.Update{MACs: []status.MAC{
		{Service: "blue", MAC: station, Point: "pw", Learned: moment}, {Service: "blue", MAC: static, Point: "ac", Static: true},
	}})
	c := r.replicate(instanceList + "/fdb/mac-table")
	r.agree(c)
	r.configureStatic(static, false)
	r.agree(c)
	r.show(status.Update{MACs: []status.MAC{{Service: "blue", MAC: static, Removed: true}}})
	r.agree(c)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, gone := range c.deletes {
		if !strings.Contains(gone, static.String()) {
			t.Errorf("it was told to delete %s", gone)
		}
	}
}

// Sets and events come in any order, as the state follows the configuration only later.
func TestASubscriberHoldsWhatGetReturns(t *testing.T) {
	r, random := newRig(t, testConfig), rand.New(rand.NewPCG(1, 2))
	flip := func() bool { return random.IntN(2) == 0 }
	mac := func() ether.MAC { return ether.MAC{2, 0, 0, 0, 0, byte(1 + random.IntN(3))} }
	set := func(pattern, value string) {
		at := peclient.Path(instanceList+"[name]/"+pattern, "blue", "pw")
		req := &gpb.SetRequest{Delete: []*gpb.Path{at}}
		if flip() {
			req.Update = []*gpb.Update{peclient.JSONUpdate(at, []byte(value))}
		}
		r.check(r.pe.Set(r.ctx, req))
	}
	publish := func(s *status.Service) { r.Publish(status.Update{Services: map[string]*status.Service{"blue": s}}) }
	changes := []func(){
		func() { r.configureStatic(mac(), flip()) },
		func() { set("fdb/config/mac-aging-time", fmt.Sprint(100+random.IntN(2))) },
		func() {
			set(pointList+"[connection-point-id]", `{"endpoints":{"endpoint":[{"endpoint-id":"pw","config":{"type":"REMOTE"},
				"remote":{"config":{"remote-system":"192.0.2.3","virtual-circuit-identifier":7}}}]}}`)
		},
		func() {
			r.Publish(status.Update{MACs: []status.MAC{{Service: "blue", MAC: mac(), Removed: true}}})
		},
		func() {
			point := []string{"ac", "pw"}[random.IntN(2)]
			r.Publish(status.Update{MACs: []status.MAC{{Service: "blue", MAC: mac(), Point: point, Static: flip(), Learned: moment}}})
		},
		func() {
			r.Publish(status.Update{FDBs: map[string]*status.FDB{"blue": {Entries: random.IntN(3), AtLimit: flip(), PointsAtLimit: []string{"ac"}[:random.IntN(2)]}}})
		},
		func() {
			s := blue()
			if point := &s.Points[1]; flip() {
				point.Endpoints[0].Reason, point.Endpoints[0].PW = status.NoSession, &status.PW{Peer: peer}
				if flip() {
					point.Endpoints = append(point.Endpoints, status.Endpoint{ID: "backup", PW: &status.PW{Peer: otherPeer}})
				}
			} else if flip() {
				s.Points = s.Points[:1]
			}
			if blocks := []status.LabelBlock{{Offset: 1, Size: 8, Base: 170000}}; flip() {
				s.BGP = &status.BGPSite{Forwarder: flip(), Blocks: blocks[:random.IntN(2)]}
				if flip() {
					s.BGP.Sites = []status.RemoteSite{{VEID: 3, Peer: otherPeer, Blocks: blocks[:random.IntN(2)]}}
				}
			}
			publish(s)
		},
		func() { publish(nil) },
		r.Flush,
	}
	var replicas []*replica
	for round := range 60 {
		if round < 5 {
			replicas = append(replicas, r.replicate([]string{
				"", instanceList + "/fdb/mac-table", instanceList + "/" + macList + "/state/peer", instanceList + "/" + pointList, instanceList + "/fdb/state",
			}[round]))
		}
		for range 1 + random.IntN(6) {
			changes[random.IntN(len(changes))]()
		}
		r.Flush()
		for _, c := range replicas {
			r.agree(c)
		}
	}
}
