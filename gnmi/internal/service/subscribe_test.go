package service

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// client is the far end of a stream, with no buffer between.
type client struct {
	grpc.ServerStream
	t         testing.TB
	ctx       context.Context
	cancel    func()
	requests  chan *pb.SubscribeRequest
	responses chan *pb.SubscribeResponse
	done      chan error
}

func (c *client) Context() context.Context { return c.ctx }

func (c *client) Send(r *pb.SubscribeResponse) error {
	r, err := received(r)
	if err != nil {
		return err
	}
	select {
	case c.responses <- r:
		return nil
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
}

func (c *client) Recv() (*pb.SubscribeRequest, error) {
	select {
	case r, open := <-c.requests:
		if !open {
			return nil, io.EOF
		}
		return r, nil
	case <-c.ctx.Done():
		return nil, c.ctx.Err()
	}
}

// subscribe takes a request in protobuf's text format, and gives at to each
// subscription in it.
func (tg *target) subscribe(at, request string) *client {
	req := &pb.SubscribeRequest{}
	if err := prototext.Unmarshal([]byte(request), req); err != nil {
		tg.t.Fatal(err)
	}
	for _, sub := range req.GetSubscribe().GetSubscription() {
		sub.Path = path(at)
	}
	return tg.open(req)
}

func (tg *target) open(req *pb.SubscribeRequest) *client {
	c := &client{t: tg.t, requests: make(chan *pb.SubscribeRequest, 1), responses: make(chan *pb.SubscribeResponse), done: make(chan error, 1)}
	c.ctx, c.cancel = context.WithCancel(tg.t.Context())
	c.requests <- req
	go func() {
		defer c.cancel()
		c.done <- tg.Subscribe(c)
	}()
	return c
}

// read returns all that the server has to send now.
func (c *client) read() string {
	var all []string
	for {
		synctest.Wait()
		select {
		case r := <-c.responses:
			if all = append(all, lines(r.GetUpdate())...); r.GetSyncResponse() {
				all = append(all, "sync")
			}
		default:
			return strings.ReplaceAll(strings.Join(all, " "), "/ports/port", "")
		}
	}
}

func (c *client) expect(text string) {
	c.t.Helper()
	want(c.t, c.read(), text)
}

func inBubble(t *testing.T, f func(*testing.T, *target)) {
	synctest.Test(t, func(t *testing.T) { f(t, newTarget(t, twoPorts)) })
}

const (
	mtus     = "/ports/port/state/mtu"
	bothMTUs = "[name=a]/state/mtu=9000 [name=b]/state/mtu=1500"
	onChange = `subscribe {subscription {mode: ON_CHANGE}}`
)

var poll = &pb.SubscribeRequest{Request: &pb.SubscribeRequest_Poll{Poll: &pb.Poll{}}}

func TestOnceAndPoll(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		c := tg.subscribe(mtus, `subscribe {mode: ONCE subscription {}}`)
		c.expect(bothMTUs + " sync")
		want(t, <-c.done, nil)
		tg.subscribe(mtus, `subscribe {mode: ONCE updates_only: true subscription {}}`).expect("sync")
		tg.subscribe("/ports/port[name=a]", `subscribe {mode: ONCE encoding: PROTO subscription {}} extension {depth {level: 1}}`).expect("[name=a]/name=&{a} sync")
		c = tg.subscribe(mtus, `subscribe {mode: ONCE prefix {target: "pe1"} subscription {}}`)
		want(t, (<-c.responses).GetUpdate().GetPrefix().GetTarget(), "pe1")

		c = tg.subscribe(mtus, `subscribe {mode: POLL subscription {}}`)
		c.expect(bothMTUs + " sync")
		tg.update("/ports/port[name=a]/config/mtu", "64")
		c.expect("")
		c.requests <- poll
		c.expect("[name=a]/state/mtu=64 [name=b]/state/mtu=1500 sync")
		close(c.requests)
		want(t, <-c.done, nil)
	})
}

func TestOnChange(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		leaves := tg.subscribe("/ports/port/state/status", onChange)
		all := tg.subscribe("/", `subscribe {updates_only: true subscription {}}`)
		leaves.expect("sync")
		all.expect("sync")
		close(all.requests) // goes on reading

		tg.setStatus("a", "UP")
		leaves.expect(`[name=a]/state/status="UP"`)
		all.expect(`[name=a]/state/status="UP"`)
		tg.setStatus("a", "UP")
		tg.wantSet(&pb.SetRequest{Delete: paths("/ports/port[name=a]/config/mtu", "/ports/port[name=b]"), Update: updates("/system/config/password", "hunter2")}, codes.OK, "")
		leaves.expect("")
		all.expect(`-[name=b] [name=a]/config/mtu=1500 [name=a]/state/mtu=1500 /system/config/password="********" /system/state/password="********"`)
		want(t, tg.Update(func(root *yangtree.Editor) { root.Delete("ports/port", str("a")) }), nil)
		leaves.expect("-[name=a]/state/status")

		leaves.requests <- poll
		wantStatus(t, <-leaves.done, codes.InvalidArgument, "POLL")
		tg.Stop()
		wantStatus(t, <-all.done, codes.Unavailable, "stopping")
	})
}

func TestASlowSubscriberGetsChangesCoalesced(t *testing.T) {
	inBubble(t, func(_ *testing.T, tg *target) {
		c := tg.subscribe(mtus, onChange)
		c.expect(bothMTUs + " sync")
		for mtu := 100; mtu <= 200; mtu++ {
			tg.update("/ports/port[name=a]/config/mtu", fmt.Sprint(mtu))
			synctest.Wait()
		}
		c.expect("[name=a]/state/mtu=100 [name=a]/state/mtu=200")
	})
}

func TestSampleSuppressAndHeartbeat(t *testing.T) {
	inBubble(t, func(_ *testing.T, tg *target) {
		plain := tg.subscribe(mtus, `subscribe {subscription {mode: SAMPLE sample_interval: 1000000000}}`)
		terse := tg.subscribe(mtus, `subscribe {subscription {mode: SAMPLE sample_interval: 1000000000 suppress_redundant: true heartbeat_interval: 3000000000}}`)
		beat := tg.subscribe(mtus, `subscribe {updates_only: true subscription {mode: ON_CHANGE heartbeat_interval: 3000000000}}`)
		plain.expect(bothMTUs + " sync")
		terse.expect(bothMTUs + " sync")
		beat.expect("sync")
		pass(time.Second)
		plain.expect(bothMTUs)
		terse.expect("")

		tg.wantSet(&pb.SetRequest{Delete: paths("/ports/port[name=b]")}, codes.OK, "")
		const gone, left = "-[name=b]/state/mtu", "[name=a]/state/mtu=9000"
		beat.expect(gone)
		plain.expect("")
		pass(time.Second)
		plain.expect(gone + " " + left)
		terse.expect(gone)
		pass(time.Second)
		for _, c := range []*client{plain, terse, beat} {
			c.expect(left)
		}

		fastest := tg.subscribe(mtus, `subscribe {updates_only: true subscription {mode: SAMPLE}}`)
		fastest.expect("sync")
		pass(minInterval)
		fastest.expect(left)
	})
}

func TestCountersAreSampledWhenTheTargetDecides(t *testing.T) {
	inBubble(t, func(_ *testing.T, tg *target) {
		var frames atomic.Uint64
		tg.Provide("/ports/port/state/counters", func(_ context.Context, _ yangtree.Path, root *yangtree.Editor) error {
			root.Entry("ports/port", str("a")).Set("state/counters/frames", num(frames.Load()))
			return nil
		}, false)
		defined := tg.subscribe("/ports", `subscribe {updates_only: true subscription {mode: TARGET_DEFINED}}`)
		changes := tg.subscribe("/ports", `subscribe {updates_only: true subscription {mode: ON_CHANGE}}`)
		defined.expect("sync")
		changes.expect("sync")
		pass(counterInterval)
		defined.expect("[name=a]/state/counters/frames=0")
		changes.expect("")
		frames.Add(1)
		pass(counterInterval)
		changes.expect("[name=a]/state/counters/frames=1")
	})
}

func TestFeed(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		learn := func(port string, i int) func(*yangtree.Editor) {
			return func(root *yangtree.Editor) {
				root.Entry("ports/port", str(port)).Entry("macs/entry", mac(i), num(0)).Set("state/age", num(5))
			}
		}
		feed := tg.Provide("/ports/port/macs/entry", func(_ context.Context, _ yangtree.Path, root *yangtree.Editor) error {
			learn("a", 1)(root)
			return nil
		}, true)
		tg.subscribe(mtus, onChange).read()
		want(t, feed.Publish(func(*yangtree.Editor) { t.Error("built a batch for nobody") }), nil)

		c := tg.subscribe("/ports/port[name=a]/macs/entry/state/age", onChange)
		c.expect("[name=a]/macs/entry[mac=02:00:00:00:00:01][vlan=0]/state/age=5 sync")
		forget := func(root *yangtree.Editor) { root.Entry("ports/port", str("a")).Delete("macs/entry", mac(2), num(0)) }
		for _, edit := range []func(*yangtree.Editor){learn("b", 3), learn("a", 2), forget} {
			want(t, feed.Publish(edit), nil)
		}
		const second = "[name=a]/macs/entry[mac=02:00:00:00:00:02][vlan=0]"
		c.expect(second + "/state/age=5 -" + second + "/state/age")

		want(t, feed.Publish(forget), nil) // is never read
		synctest.Wait()
		tg.backlog.add(&batch{from: feed, updates: yangtree.Packed(strings.Repeat("x", maxBacklog))})
		want(t, feed.Publish(forget), nil)
		wantStatus(t, <-c.done, codes.ResourceExhausted, "behind")
		synctest.Wait()
		want(t, feed.Active(), false)
		want(t, tg.refused[SlowSubscriber].Load(), 1)
	})
}

func TestAFeedsDeleteLeavesTheClientItsConfiguration(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		feed := tg.Provide("/ports", func(context.Context, yangtree.Path, *yangtree.Editor) error { return nil }, true)
		leaf, container := tg.subscribe(mtus, onChange), tg.subscribe("/ports/port/wire", onChange)
		leaf.expect(bothMTUs + " sync")
		container.read()
		want(t, feed.Publish(func(root *yangtree.Editor) { root.Delete("ports/port", str("a")) }), nil)
		leaf.expect("[name=a]/state/mtu=9000")
		container.expect("-[name=a]/wire [name=a]/wire/speed=1000")
	})
}

func TestBadSubscriptions(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		for request, code := range map[string]codes.Code{
			`poll {}`:      codes.InvalidArgument,
			`subscribe {}`: codes.InvalidArgument,
			`subscribe {subscription {mode: SAMPLE sample_interval: 10}}`:       codes.InvalidArgument,
			`subscribe {subscription {mode: ON_CHANGE heartbeat_interval: 10}}`: codes.InvalidArgument,
			`subscribe {subscription {sample_interval: 1000000000}}`:            codes.InvalidArgument,
			`subscribe {encoding: BYTES subscription {}}`:                       codes.Unimplemented,
			`subscribe {qos {marking: 20} subscription {}}`:                     codes.Unimplemented,
			`subscribe {prefix {elem {name: "nothing"}} subscription {}}`:       codes.Unimplemented,
			`subscribe {subscription {}} extension {config_subscription {}}`:    codes.Unimplemented,
		} {
			wantStatus(t, <-tg.subscribe(mtus, request).done, code, "")
		}
		for range maxSubscribers {
			tg.subscribe("/links", onChange)
		}
		synctest.Wait()
		wantStatus(t, <-tg.subscribe(mtus, onChange).done, codes.ResourceExhausted, "subscribers")
	})
}
