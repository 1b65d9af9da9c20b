package tests

import (
	"fmt"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Across two transit routers a label is pushed, swapped, and then popped or swapped for null.
func TestTransitLabelSwitching(t *testing.T) {
	t.Parallel()
	for name, explicit := range map[string]bool{"implicit null": false, "explicit null": true} {
		t.Run(name, func(t *testing.T) {
			onEachTarget(t, func(t *testing.T, l *lab.Lab) {
				pe1, pe2, p1, p2 := l.PE("pe1"), l.PE("pe2"), l.PE("p1"), l.PE("p2")
				links := []*vnet.Link{l.Core(pe1, p1), l.Core(p1, p2), l.Core(p2, pe2)}
				l.Mesh(blue, bluePW, pe1, pe2)
				h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
				if explicit {
					pe1.Config.ExplicitNull()
					pe2.Config.ExplicitNull()
				}
				up(t, l)
				h1.Ping(h2)

				var taps []*vnet.Tap
				for _, link := range links {
					taps = append(taps, l.Tap(link.B))
				}
				f := h1.Frame(h2.MAC)
				h1.Expect(f, h2)
				pushed, _ := onTheWire(l, taps[0], f)
				swapped, _ := onTheWire(l, taps[1], f)
				last, _ := onTheWire(l, taps[2], f)

				tunnel, pw := lab.Ask(pe1, pe1.Client.Tunnels)[0], pe2.PW(blue, pe1).PW.LocalLabel
				if len(pushed) != 2 || pushed[0].label != *tunnel.Label || pushed[1].label != pw {
					t.Fatalf("pe1 sent %v, want labels %d and %d", pushed, *tunnel.Label, pw)
				}
				if len(swapped) != 2 || swapped[0].label < mpls.MinLabel || swapped[0].ttl != pushed[0].ttl-1 || swapped[1] != pushed[1] {
					t.Errorf("p1 made %v of %v", swapped, pushed)
				}
				want := pushed[1:]
				if explicit {
					want = []stackEntry{{mpls.ExplicitNull, pushed[0].ttl - 2}, pushed[1]}
				}
				if !slices.Equal(last, want) {
					t.Errorf("p2 sent %v, want %v", last, want)
				}

				expiring := l.AwaitFrame(taps[0], f.SamePayload)
				expiring.Payload = slices.Clone(expiring.Payload)
				expiring.Payload[3] = 1
				l.Check(links[0].A.Send(expiring))
				l.Eventually(func() error {
					if n := p1.Drops("ttl-expired"); n != 1 {
						return fmt.Errorf("p1 counts %d expired frames, want 1", n)
					}
					return nil
				})
			})
		})
	}
}

func TestExplicitNullBetweenNeighbours(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe2.Config.ExplicitNull()
		up(t, l)
		core := l.Tap(pe2.Cores[0].End)
		f := h1.Frame(h2.MAC)
		h1.Expect(f, h2)
		stack, _ := onTheWire(l, core, f)
		if pw := pe1.PW(blue, pe2).PW.RemoteLabel; len(stack) != 2 || stack[0].label != mpls.ExplicitNull || stack[1].label != pw {
			t.Errorf("labels %v, want 0 and %d", stack, pw)
		}
		h2.Ping(h1)
	})
}

func TestRouteToThePeerGoesAndReturns(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		h1.Ping(h2)

		pe1.Config.DeleteRoute(pe2.Prefix())
		pe1.Apply()
		pe1.AwaitPW(blue, pe2, "NO_ROUTE")
		l.Eventually(func() error {
			if got := h1.Deliver(h1.Frame(vnet.Broadcast)); len(got) != 0 {
				return fmt.Errorf("a PW that is down still carries %v", got)
			}
			return nil
		})

		pe1.Config.Route(pe2.Prefix(), pe2.Cores[0].Addr)
		pe1.Apply()
		l.AwaitPWs()
		h1.Ping(h2)
	})
}

func TestCoreLinkGoesAndReturns(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		h1.Ping(h2)
		link := pe1.Cores[0].Link
		l.Check(link.Cut())
		pe1.AwaitPW(blue, pe2, "NO_ROUTE", "NO_SESSION")
		pe2.AwaitPW(blue, pe1, "NO_ROUTE", "NO_SESSION")
		l.Check(link.Restore())
		l.AwaitPWs()
		h1.Ping(h2)
	})
}

// The link adjacency goes with the direct link, and the targeted one holds the session.
func TestRerouteKeepsTheSessionAndLabels(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		p := l.PE("p")
		for _, pair := range [][2]*lab.PE{{pe1, pe2}, {pe2, pe1}} {
			pe, peer := pair[0], pair[1]
			l.Core(pe, p)
			pe.Config.Route(peer.Prefix(), pe.Cores[1].Far.Addr).Set("config/preference", 200)
		}
		up(t, l)
		pe1.AwaitSession(p)
		pe2.AwaitSession(p)
		h1.Ping(h2)
		before, session := pe1.PW(blue, pe2).PW, pe1.AwaitSession(pe2)

		detour := l.Tap(p.Cores[0].End)
		l.Check(pe1.Cores[0].Link.Cut())
		h1.Ping(h2)
		l.AwaitPWs()
		f := h1.Frame(h2.MAC)
		h1.Expect(f, h2)
		l.AwaitFrame(detour, f.SamePayload)
		if after := pe1.PW(blue, pe2).PW; after.LocalLabel != before.LocalLabel || after.RemoteLabel != before.RemoteLabel {
			t.Errorf("the PW was %+v, and is %+v", before, after)
		}
		if now := pe1.Session(pe2); !now.Up() || now.Counters.Sessions != session.Counters.Sessions {
			t.Errorf("the session was reset: %+v", now)
		}
	})
}
