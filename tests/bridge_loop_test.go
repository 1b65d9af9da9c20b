package tests

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// linuxBridge joins all of a node's interfaces. With stp, its timers are the shortest that Linux allows.
func linuxBridge(t *testing.T, l *lab.Lab, node *vnet.Node, stp bool) (remove func()) {
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}, MulticastSnooping: new(false)}
	err := node.Do(func() error { return netlink.LinkAdd(bridge) })
	if errors.Is(err, syscall.EOPNOTSUPP) {
		t.Skip("the kernel has no bridge")
	}
	l.Check(err)
	l.Check(node.Do(func() error {
		if stp {
			if err := startSTP(bridge.Index); err != nil {
				return err
			}
		}
		for _, e := range node.Ends {
			port, err := netlink.LinkByName(e.Name)
			if err == nil {
				err = netlink.LinkSetMaster(port, bridge)
			}
			if err != nil {
				return err
			}
		}
		return netlink.LinkSetUp(bridge)
	}))
	return func() { l.Check(node.Do(func() error { return netlink.LinkDel(bridge) })) }
}

func startSTP(bridge int) error {
	const second = 100
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(unix.IFLA_INFO_KIND, nl.NonZeroTerminated("bridge"))
	data := info.AddRtAttr(unix.IFLA_INFO_DATA, nil)
	data.AddRtAttr(unix.IFLA_BR_FORWARD_DELAY, nl.Uint32Attr(2*second))
	data.AddRtAttr(unix.IFLA_BR_HELLO_TIME, nl.Uint32Attr(second))
	data.AddRtAttr(unix.IFLA_BR_STP_STATE, nl.Uint32Attr(1))
	link := nl.NewIfInfomsg(unix.AF_UNSPEC)
	link.Index = int32(bridge)
	request := nl.NewNetlinkRequest(unix.RTM_NEWLINK, unix.NLM_F_ACK)
	request.AddData(link)
	request.AddData(info)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func TestSTPBreaksABackDoorLoop(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		// Each bridge's first port is its AC, so the VPLS wins the tie with the back door.
		bridges := []*vnet.Node{l.Node("bridge1"), l.Node("bridge2")}
		var desks []*vnet.End
		for i, bridge := range bridges {
			_, port := l.Attach(l.PEs[i], bridge, "vpls")
			l.PEs[i].Config.VSI(blue).AC(port.Whole())
			link, err := l.Net.Connect(bridge, "desk", l.Node(fmt.Sprint("desk", i+1)), "eth0")
			l.Check(err)
			desks = append(desks, link.B)
		}
		backDoor, err := l.Net.Connect(bridges[0], "door", bridges[1], "door")
		l.Check(err)
		up(t, l)
		for _, bridge := range bridges {
			linuxBridge(t, l, bridge, true)
		}

		core, doors := l.Tap(pe2.Cores[0].End), []*vnet.Tap{l.Tap(backDoor.A), l.Tap(backDoor.B)}
		atDesks := []*vnet.Tap{l.Tap(desks[0]), l.Tap(desks[1])}
		// One end of the back door forwards, and the other blocks, so a broadcast crosses it once.
		loopFree := func() error {
			f := h1.Frame(vnet.Broadcast)
			got := h1.Deliver(f, h2)
			copies := []int{len(got[h1]), len(got[h2]), len(atDesks[0].Frames(f.SamePayload)), len(atDesks[1].Frames(f.SamePayload)),
				len(doors[0].Frames(f.SamePayload)) + len(doors[1].Frames(f.SamePayload))}
			if want := []int{0, 1, 1, 1, 1}; !slices.Equal(copies, want) {
				return fmt.Errorf("h1, h2, the desks and the back door got %v copies of h1's broadcast, want %v", copies, want)
			}
			return nil
		}
		l.Eventually(loopFree)

		f := vnet.NewFrame(vnet.Broadcast, desks[0].MAC)
		l.Check(desks[0].Send(f))
		l.AwaitFrame(core, f.SamePayload)
		l.AwaitFrame(atDesks[1], f.SamePayload)
		l.Eventually(loopFree)
		if back, there := atDesks[0].Frames(f.SamePayload), atDesks[1].Frames(f.SamePayload); len(back) != 0 || len(there) != 1 {
			t.Errorf("a desk's broadcast came back %d times, and to the other desk %d times", len(back), len(there))
		}
		for _, pe := range []*lab.PE{pe1, pe2} {
			if moved := pe.Service(blue).FDB.Counters.Moved; moved != 0 {
				t.Errorf("%s saw %d MAC moves", pe, moved)
			}
		}
	})
}

func TestCustomerLoopIsNamedBlockedAndReleased(t *testing.T) {
	t.Parallel()
	for name, across := range map[string]bool{"at one PE": false, "between two PEs": true} {
		t.Run(name, func(t *testing.T) {
			onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
				pe1, pe2, h1, h2 := twoSites(l)
				loop, ends := l.Node("loop"), []*lab.PE{pe1, pe1}
				if across {
					ends[1] = pe2
				}
				for i, pe := range ends {
					_, port := l.Attach(pe, loop, fmt.Sprint("eth", i))
					pe.Config.VSI(blue).AC(port.Whole())
					pe.Config.VSI(blue).At("fdb/mac-mobility/config").Set("mac-mobility", true).Set("hold-time", 2)
				}
				up(t, l)
				announce(l, h1, h1.MAC, pe1, blue, h1.AC())
				announce(l, h1, h1.MAC, pe2, blue, pe1.Point())
				mend := linuxBridge(t, l, loop, false)

				var at *lab.PE
				var blocked peclient.Point
				l.Eventually(func() error {
					l.Check(h1.Send(h1.Frame(vnet.Broadcast)))
					for _, at = range l.PEs {
						for _, blocked = range at.Service(blue).Points {
							if blocked.Loop != nil {
								return nil
							}
						}
					}
					return errors.New("no point is blocked")
				})
				if e := blocked.Endpoints[0]; e.AC == nil || blocked.ID == h1.AC() || e.Reason != "LOOP_BLOCKED" ||
					blocked.Loop.MAC != h1.MAC.String() || blocked.Loop.Other == "" {
					t.Fatalf("%s blocks %+v for %+v; want an AC of the loop, for h1's MAC", at, blocked, blocked.Loop)
				}
				awaitReach(l, h1, h1.Frame(vnet.Broadcast), h2)

				mend()
				released := at.AwaitAC(blue, blocked.ID)
				if released.LastChange.Before(blocked.Loop.Until.Time) {
					t.Errorf("it was released at %v, before %v", released.LastChange, blocked.Loop.Until)
				}
				l.AwaitPWs()
				if s := at.Service(blue); s.FDB.Counters.Loops == 0 || pointState(at, blue, blocked.ID).Loop != nil {
					t.Errorf("after the release the service is %+v", s)
				}
				h1.Ping(h2)
			})
		})
	}
}
