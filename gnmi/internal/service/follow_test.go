package service

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// A replica is the leaves of a client that applies every notification.
type replica map[string]string

func (r replica) apply(n *pb.Notification) {
	for _, line := range lines(n) {
		if gone, ok := strings.CutPrefix(line, "-"); ok {
			maps.DeleteFunc(r, func(leaf, _ string) bool { return strings.HasPrefix(leaf+"/", gone+"/") })
		} else {
			leaf, value, _ := strings.Cut(line, "=&")
			r[leaf] = value
		}
	}
}

// follow applies at most so many of the notifications that are ready.
func (r replica) follow(c *client, most int) {
	for range most {
		synctest.Wait()
		select {
		case resp := <-c.responses:
			r.apply(resp.GetUpdate())
		default:
			return
		}
	}
}

// provided is the state of a provider, which a test edits.
type provided struct {
	*Provider
	mu    sync.Mutex
	edits []func(*yangtree.Editor)
}

func (tg *target) provide(schemaPath string, fed bool) *provided {
	p := &provided{}
	p.Provider = tg.Provide(schemaPath, func(_ context.Context, _ yangtree.Path, root *yangtree.Editor) error {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, edit := range p.edits {
			edit(root)
		}
		return nil
	}, fed)
	return p
}

func (p *provided) edit(t testing.TB, edit func(*yangtree.Editor)) {
	p.mu.Lock()
	p.edits = append(p.edits, edit)
	p.mu.Unlock()
	want(t, p.Publish(edit), nil)
}

// The configuration, the state and the providers all write to the same places.
func TestASubscriberHoldsWhatGetReturns(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			inBubble(t, func(t *testing.T, tg *target) { followRandomChanges(t, tg, rand.New(rand.NewPCG(seed, 0))) })
		})
	}
}

func followRandomChanges(t *testing.T, tg *target, random *rand.Rand) {
	macs, mtu := tg.provide("/ports/port/macs/entry", true), tg.provide("/ports/port/state/mtu", true)
	counters := tg.provide("/ports/port/state/counters", false)
	byEntry := random.IntN(2) == 0
	if byEntry {
		macs.ReadByEntry()
	}
	change := func() {
		name, station, n := []string{"a", "b"}[random.IntN(2)], mac(random.IntN(3)), uint64(100+random.IntN(2))
		at, remove := "/ports/port[name="+name+"]", random.IntN(3) == 0
		leaf := func(path string) func(*yangtree.Editor) {
			return func(root *yangtree.Editor) {
				if port := root.Entry("ports/port", str(name)); remove {
					port.Delete(path)
				} else {
					port.Set(path, num(n))
				}
			}
		}
		entry := func(root *yangtree.Editor) {
			if port := root.Entry("ports/port", str(name)); remove {
				port.Delete("macs/entry", station, num(0))
			} else {
				port.Entry("macs/entry", station, num(0)).Set("state/age", num(n))
			}
		}
		switch random.IntN(7) {
		case 0:
			tg.update(at+"/config", fmt.Sprintf(`{"kind":"fibre","mtu":%d,"enabled":%t}`, n, remove))
		case 1:
			if name == "b" && !byEntry {
				tg.wantSet(&pb.SetRequest{Delete: paths(at)}, codes.OK, "")
				want(t, tg.Update(func(root *yangtree.Editor) { root.Delete("ports/port", str(name)) }), nil)
			}
		case 2:
			want(t, tg.Update(entry), nil)
		case 3, 4:
			macs.edit(t, entry)
		case 5:
			mtu.edit(t, leaf("state/mtu"))
		case 6:
			counters.edit(t, leaf("state/counters/frames"))
		}
	}

	type follower struct {
		*client
		replica
		at, mode string
	}
	var followers []follower
	for _, at := range []string{"/", "/ports/port[name=a]/macs", "/ports/port/macs/entry/state/age", "/.../mtu", "/ports/port[name=b]/state"} {
		for _, mode := range []string{"ON_CHANGE", "TARGET_DEFINED", "SAMPLE sample_interval: 7000000000", "SAMPLE sample_interval: 7000000000 suppress_redundant: true"} {
			change()
			followers = append(followers, follower{tg.subscribe(at, "subscribe {encoding: PROTO subscription {mode: "+mode+"}}"), replica{}, at, mode})
		}
	}
	for range 5 {
		for range 8 {
			change()
			f := followers[random.IntN(len(followers))]
			f.follow(f.client, random.IntN(3))
		}
		for range 2 { // a sample that was held up may be older than the last change
			pass(counterInterval)
			for _, f := range followers {
				f.follow(f.client, 1000)
			}
		}
		for _, f := range followers {
			resp, err := tg.Get(t.Context(), &pb.GetRequest{Path: paths(f.at), Encoding: pb.Encoding_PROTO})
			got := replica{}
			if status.Code(err) != codes.NotFound {
				resp, _ = received(resp)
				got.apply(resp.GetNotification()[0])
			}
			// The keys of an entry that is not configured come with any of its state, and go with none.
			orphan := func(p cmp.Path) bool {
				step, ok := p.Last().(cmp.MapIndex)
				return ok && strings.HasSuffix(step.Key().String(), "/name") && got["/ports/port[name=b]/state/kind"] == "" && strings.Contains(step.Key().String(), "=b]")
			}
			if diff := cmp.Diff(got, f.replica, cmp.FilterPath(orphan, cmp.Ignore())); diff != "" {
				t.Fatalf("%s, %s (-Get +subscriber):\n%s", f.at, f.mode, diff)
			}
		}
	}
	tg.Stop()
	synctest.Wait()
	want(t, tg.holdings.bytes, 0)
}

func TestADeleteSparesWhatAFeedHasThere(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		add := func(i int) func(*yangtree.Editor) {
			return func(root *yangtree.Editor) { root.Entry("ports/port", str("a")).Entry("macs/entry", mac(i), num(0)) }
		}
		tg.provide("/ports/port/macs/entry", true).edit(t, add(1))
		want(t, tg.Update(add(2)), nil)
		c := tg.subscribe("/ports/port/macs", onChange)
		c.read()
		want(t, tg.Update(func(root *yangtree.Editor) { root.Entry("ports/port", str("a")).Delete("macs") }), nil)
		c.expect("-[name=a]/macs/entry[mac=02:00:00:00:00:02][vlan=0]")
	})
}

func TestMemoryGoesToSubscribersThatRead(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		const frames, sample = "/ports/port/state/counters/frames", `subscribe {subscription {mode: SAMPLE sample_interval: 60000000000}}`
		counters := tg.provide("/ports/port/state/counters", false)
		subscribe := func(n uint64) *client {
			counters.edit(t, func(root *yangtree.Editor) { root.Entry("ports/port", str("a")).Set("state/counters/frames", num(n)) })
			defer synctest.Wait()
			return tg.subscribe(frames, sample)
		}
		stalled := subscribe(1)
		tg.holdings.limit = 2 * tg.holdings.bytes
		subscribe(2).expect("[name=a]/state/counters/frames=2 sync")
		wantStatus(t, <-subscribe(3).done, codes.ResourceExhausted, "already keep")

		pass(leastStall)
		subscribe(4).expect("[name=a]/state/counters/frames=4 sync")
		wantStatus(t, <-stalled.done, codes.ResourceExhausted, "did not read")
		want(t, [2]uint64{tg.refused[SubscriberMemory].Load(), tg.refused[SlowSubscriber].Load()}, [2]uint64{1, 1})
	})
}

func TestAStallHasALimit(t *testing.T) {
	inBubble(t, func(t *testing.T, tg *target) {
		stalled, idle := tg.subscribe(mtus, onChange), tg.subscribe(mtus, onChange)
		idle.read()
		pass(maxStall)
		wantStatus(t, <-stalled.done, codes.ResourceExhausted, "nothing was read")
		tg.update("/ports/port[name=a]/config/mtu", "64")
		idle.expect("[name=a]/state/mtu=64")
	})
}
