package tests

import (
	"fmt"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestMACLimits(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const limit = 2
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		h1, h2 := l.Host("h1", pe1), l.Host("h2", pe2)
		cases := []struct{ scope, action string }{
			{"vsi", "FLOOD"}, {"vsi", "DROP"}, {"ac", "FLOOD"}, {"ac", "DROP"}, {"pw", "FLOOD"}, {"pw", "DROP"},
		}
		for i, c := range cases {
			service, vlan := c.scope+c.action, ether.VLANID(i+1)
			l.Mesh(service, uint32(vlan), pe1, pe2)
			pe2.Config.VSI(service).AC(h2.Port.VLAN(vlan))
			vsi := pe1.Config.VSI(service)
			limited := vsi.AC(h1.Port.VLAN(vlan)).Point.Node
			switch c.scope {
			case "vsi":
				limited = vsi.At("fdb")
			case "pw":
				limited = vsi.Point(pe2.Point()).Node
			}
			limited.Set("config/maximum-entries", limit).Set("config/limit-action", c.action)
		}
		up(t, l)

		for i, c := range cases {
			service, tag := c.scope+c.action, vnet.CTag(ether.VLANID(i+1))
			from, to, point, otherPoint := h1, h2, fmt.Sprint("ac0.", tag.VLAN), pe2.Point()
			if c.scope == "pw" {
				from, to, point, otherPoint = to, from, otherPoint, point
			}
			alarm := func() bool {
				if c.scope == "vsi" {
					return pe1.Service(service).FDB.AtLimit
				}
				return pointState(pe1, service, point).AtLimit
			}
			for n := range limit {
				awaitValue(l, service+"'s alarm", false, alarm)
				announce(l, from, nthStation(n), pe1, service, point, tag)
			}
			awaitValue(l, service+"'s alarm", true, alarm)

			extra := vnet.NewFrame(vnet.Broadcast, nthStation(limit)).Tagged(tag)
			if c.action == "FLOOD" {
				from.Expect(extra, to)
			} else {
				before := pe1.Drops("mac-limit")
				awaitReach(l, from, extra)
				awaitValue(l, service+" counts the drop", true, func() bool { return pe1.Drops("mac-limit") > before })
				from.Expect(vnet.NewFrame(vnet.Broadcast, nthStation(0)).Tagged(tag), to)
			}
			if macs := pe1.MACs(service); len(macs) != limit {
				t.Errorf("%s holds %+v", service, macs)
			}
			if c.scope != "vsi" {
				announce(l, to, to.MAC, pe1, service, otherPoint, tag)
			}
		}

		// With room again, the alarm clears and learning goes on.
		pe1.Config.VSI("vsiDROP").Set("fdb/config/maximum-entries", limit+2)
		pe1.Apply()
		announce(l, h1, nthStation(limit), pe1, "vsiDROP", "ac0.2", vnet.CTag(2))
		awaitValue(l, "the alarm", false, func() bool { return pe1.Service("vsiDROP").FDB.AtLimit })
	})
}

func TestStormControl(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const rate, batch, batches = 2, 10, 5 // a batch fits any queue; the burst is the rate
		refill := float64(rate)
		if behindStandIn(l) {
			refill = 12 // Tofino's least
		}
		pe := l.PE("pe")
		sink := site(l, "sink", pe)
		classes := map[string]ether.MAC{
			"broadcast": vnet.Broadcast, "multicast": {0x01, 0, 0x5e, 0, 0, 1}, "unknown-unicast": nthStation(1), "known": sink.MAC,
		}
		senders := map[string]*lab.Host{}
		for _, class := range []string{"broadcast", "multicast", "unknown-unicast"} {
			senders[class] = site(l, class, pe)
			senders[class].Port.Whole().Set("storm-control/config/"+class, rate)
		}
		up(t, l)
		announce(l, sink, sink.MAC, pe, blue, sink.AC())
		awaitReach(l, senders["broadcast"], senders["broadcast"].Frame(sink.MAC), sink)

		tap := l.Tap(sink.End)
		for policed, h := range senders {
			for class, dst := range classes {
				f, start, before := h.Frame(dst), time.Now(), pe.Drops("storm")
				passed := func() int { return len(tap.Frames(f.SamePayload)) }
				for n := 1; n <= batches; n++ {
					for range batch {
						l.Check(h.Send(f))
					}
					awaitValue(l, fmt.Sprintf("%s frames from %s, passed or counted", class, h), n*batch, func() int {
						if class != policed {
							return passed()
						}
						return passed() + int(pe.Drops("storm")-before)
					})
				}
				if most := rate + 1 + int(refill*time.Since(start).Seconds()); class == policed && (passed() == 0 || passed() > most) {
					t.Errorf("%d %s frames passed, want 1 to %d", passed(), class, most)
				}
			}
		}
	})
}

func TestUnknownUnicastIsSuppressed(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe1.Config.VSI(blue).Set("fdb/config/flood-unknown-unicast-supression", true)
		up(t, l)
		h1.Expect(h1.Frame(h2.MAC))
		h2.Expect(h2.Frame(nthStation(1)))
		awaitValue(l, "suppressed frames", 2, func() uint64 { return pe1.Drops("unknown-unicast") })
		h1.Expect(h1.Frame(vnet.Broadcast), h2)
		h1.Expect(h1.Frame(ether.MAC{0x01, 0, 0x5e, 0, 0, 1}), h2)
		announce(l, h2, h2.MAC, pe1, blue, pe2.Point())
		awaitReach(l, h1, h1.Frame(h2.MAC), h2)
	})
}

func TestFramesAboveTheMTUAreDroppedAndCounted(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const mtu = 1400
		pe1, pe2, h1, h2 := twoSites(l)
		core := pinCoreMAC(pe1)
		pe1.Config.VSI(blue).MTU(mtu)
		pe2.Config.VSI(blue).MTU(mtu)
		up(t, l)
		var dropped uint64
		for _, tags := range [][]vnet.Tag{nil, {vnet.STag(1), vnet.CTag(2)}} {
			f := h1.Frame(vnet.Broadcast).Tagged(tags...)
			h1.Expect(f.Sized(mtu), h2)
			h1.Expect(f.Sized(mtu + 1))

			// And from a peer that is less strict.
			tap, label := l.Tap(h1.End), pe1.PW(blue, pe2).PW.LocalLabel
			f.Src = h2.MAC
			long, fitting := f.Sized(mtu+1), f.Sized(mtu)
			l.Check(core.Peer.Send(overPW(long, core.MAC, label), overPW(fitting, core.MAC, label)))
			l.AwaitFrame(tap, fitting.SamePayload)
			dropped += 2
			awaitValue(l, "frames that were too long", dropped, func() uint64 { return pe1.Drops("mtu-exceeded") })
			if got := tap.Frames(long.SamePayload); got != nil {
				t.Errorf("h1 got %v", got)
			}
		}
	})
}

// On the embedded switch the flood fills all of the MAC table that one service may have. The others learn too slowly for that.
func TestSourceMACFloodStarvesNobody(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, noisy, _ := twoSites(l)
		red1, red2 := l.Host("red1", pe1), l.Host("red2", pe2)
		red1.Join("red")
		red2.Join("red")
		up(t, l)
		// Frames for its own port go no further, so the flood loads only the learning of pe1.
		announce(l, noisy, noisy.MAC, pe1, blue, noisy.AC())
		session := pe1.AwaitSession(pe2)

		stop, stopped := make(chan struct{}), make(chan struct{})
		defer func() { close(stop); <-stopped }()
		go func() {
			defer close(stopped)
			tick := time.NewTicker(5 * time.Millisecond)
			defer tick.Stop()
			frames := make([]vnet.Frame, 200)
			for sent := 0; sent < 1<<22; sent += len(frames) {
				for i := range frames {
					f := vnet.NewFrame(noisy.MAC, ether.MAC{6})
					copy(f.Src[1:], f.Payload)
					frames[i] = f
				}
				_ = noisy.Send(frames...) // a full queue only thins the flood
				select {
				case <-stop:
					return
				case <-tick.C:
				}
			}
		}()
		l.Eventually(func() error {
			if fdb := pe1.Service(blue).FDB; !fdb.AtLimit && (l.Target == lab.Embedded || fdb.Entries < 2000) {
				return fmt.Errorf("the flood has made only %d entries", fdb.Entries)
			}
			return nil
		})

		// Under the flood, LDP signals a new PW and another service learns.
		l.Mesh("red", 200, pe1, pe2)
		pe1.Apply()
		pe2.Apply()
		l.AwaitPWs()
		announce(l, red1, red1.MAC, pe1, "red", red1.AC())
		announce(l, red2, red2.MAC, pe1, "red", pe2.Point())
		red1.Ping(red2)
		if now := pe1.Session(pe2); !now.Up() || now.Counters.Sessions != session.Counters.Sessions {
			t.Errorf("the session was reset: %+v", now)
		}
	})
}
