package host

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// inBothModes runs a test with and without the kernel's expansion of nexthop objects in routes.
func inBothModes(t *testing.T, test func(*rig)) {
	t.Parallel()
	for _, mode := range []string{"0", "1"} {
		t.Run("nexthop_compat_mode="+mode, func(t *testing.T) {
			r := newRig(t)
			r.sysctl("ipv4/nexthop_compat_mode", mode)
			test(r)
		})
	}
}

func TestRoutesOnNexthopObjects(t *testing.T) {
	inBothModes(t, func(r *rig) {
		c := baseConfig()
		c.Routes = nil
		r.start(Embedded, c)
		via0, via1 := NextHop{gateway0, untagged(1)}, NextHop{gateway1, untagged(2)}
		r.awaitTwins()
		r.ip("nexthop add id 1 via 198.51.100.2 dev vpls1", "route add 192.0.2.2 nhid 1")
		r.untilRoute(remote, via0)

		r.Log("the kernel deletes the object and its route, and says nothing")
		r.check(r.core0.Cut())
		r.until("Linux to drop the route", func() bool { return r.ip("route show 192.0.2.2") == "" })
		r.ip("nexthop add id 2 via 198.51.100.6 dev vpls2", "route replace 192.0.2.2 nhid 2")
		r.untilRoute(remote, via1)
		r.check(r.core0.Restore())
		r.awaitTwins()
		r.ip("nexthop add id 1 via 198.51.100.2 dev vpls1", "route replace 192.0.2.2 nhid 1")
		r.untilRoute(remote, via0)

		r.Log("a group loses a member for good")
		r.ip("nexthop add id 9 group 1/2", "route replace 192.0.2.2 nhid 9")
		r.untilRoute(remote, via0, via1)
		r.check(r.core0.Cut())
		r.until("Linux to drop the member", func() bool { return !strings.Contains(r.ip("nexthop show"), "vpls1") })
		r.check(r.core0.Restore())
		r.untilRoute(prefix("198.51.100.0/30"), NextHop{Link: untagged(1)})
		r.untilLink("core0", isUp)
		r.untilRoute(remote, via1)

		r.Log("an object changes under its route")
		r.awaitTwins()
		r.ip("nexthop replace id 2 via 198.51.100.2 dev vpls1")
		r.untilRoute(remote, via0)
		r.ip("nexthop replace id 2 blackhole")
		r.untilRoute(remote)
		r.ip("nexthop del id 2")
		r.untilNoRoute(remote)
	})
}

// randomChange is a line for ip -batch. Many are refused, which does no harm.
func randomChange(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	hop := func() string {
		return pick("via 198.51.100.2 dev vpls1", "via 198.51.100.6 dev vpls2", "via 203.0.113.2 dev x0", "dev vpls1",
			"via 198.51.100.6 dev vpls2", "via 198.51.100.2 dev vpls1")
	}
	id, to := pick("1", "2", "3", "4"), pick("192.0.2.2", "192.0.2.3", "192.0.2.128/25")+" metric "+pick("0", "1", "20")
	switch random.IntN(16) {
	case 0, 1:
		return "nexthop replace id " + id + " " + pick(hop(), hop(), hop(), "blackhole")
	case 2:
		return "nexthop replace id " + pick("8", "9") + " group " + pick("1/2", "2/3", "1/3/4", "4")
	case 3:
		return "nexthop del id " + pick(id, "8", "9")
	case 4, 5, 6:
		return "route " + pick("replace", "append", "prepend") + " " + to + " nhid " + pick(id, id, "8", "9")
	case 7, 8, 9:
		return "route " + pick("replace", "append", "prepend") + " " + pick(to+" "+hop(), to+" "+hop()+" src 203.0.113.1",
			to+" nexthop "+hop()+" nexthop "+hop(), "blackhole "+to, to+" via inet6 fe80::1 dev x0")
	case 10, 11:
		return "route del " + to
	case 12:
		return "address " + pick("add 203.0.113.1/24 dev x0", "del 203.0.113.1/24 dev x0", "add 203.0.113.1/24 dev x0",
			"flush dev vpls1", "add 192.0.2.99/32 dev lo", "del 192.0.2.99/32 dev lo", "del 192.0.2.1/32 dev lo")
	case 13:
		return "link " + pick("set x0 down", "set x0 up", "set x1 down", "set x1 up", "set x0 up", "set x1 up",
			"set vpls1 down", "set vpls2-sw down", "del vpls2")
	case 14:
		return "neigh replace " + pick("198.51.100.2 dev vpls1", "198.51.100.6 dev vpls2") + " lladdr 02:00:00:00:00:0" + id +
			" nud " + pick("stale", "reachable", "permanent", "failed")
	default:
		return "neigh flush dev " + pick("vpls1", "vpls2")
	}
}

// picture is what the Host has said, or should have.
type picture struct {
	Up        map[string]bool
	Addresses []Address
	Routes    map[netip.Prefix]*Route
	Neighbors map[Neighbor]*ether.MAC
}

func pictureOf(u Update) picture {
	p := picture{map[string]bool{}, u.Addresses, maps.Clone(u.Routes), maps.Clone(u.Neighbors)}
	for name, l := range u.Links {
		p.Up[name] = l.Up
	}
	maps.DeleteFunc(p.Routes, func(_ netip.Prefix, r *Route) bool { return r == nil })
	maps.DeleteFunc(p.Neighbors, func(_ Neighbor, mac *ether.MAC) bool { return mac == nil })
	return p
}

// freshDump reads Linux with a state that has had no notice, and changes nothing.
func (r *rig) freshDump() (fresh picture) {
	r.inPE(func() (err error) {
		h := &Host{}
		s := newState(h)
		if s.notices, err = subscribe(); err != nil {
			return err
		}
		defer s.notices.close()
		s.out.Links = map[string]*Link{}
		return h.withKernel(func() error {
			for _, c := range baseConfig().Ports {
				l, err := netlink.LinkByName(c.Name)
				if err != nil {
					return err
				}
				s.out.Links[c.Name] = &Link{Up: hasCarrier(l)}
				if l, err := netlink.LinkByName(TwinName(untagged(c.ID))); err == nil {
					s.byTwin[l.Attrs().Index] = &twin{CoreLink: c.Links[0], id: untagged(c.ID), port: &port{Port: c, reported: *s.out.Links[c.Name]}}
				}
			}
			for _, read := range []func() error{s.readLinks, s.readAddresses, s.readRoutes, s.readNeighbors} {
				if err := read(); err != nil {
					return err
				}
			}
			s.table.report(s.hop, &s.out)
			fresh = pictureOf(s.out)
			return nil
		})
	})
	return fresh
}

// disagreement also asks the kernel which way it sends a packet, which owes nothing to our reading of routes.
func (r *rig) disagreement() string {
	seen := pictureOf(r.seen)
	diff := cmp.Diff(r.freshDump(), seen, cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}))
	for _, ours := range []string{"192.0.2.1/32", "198.51.100.1/30", "198.51.100.5/30"} {
		if !slices.ContainsFunc(seen.Addresses, func(a Address) bool { return a.Prefix == prefix(ours) }) {
			diff += ours + " has not been put back\n"
		}
	}
	var ways []netlink.Route
	r.inPE(func() error { ways, _ = netlink.RouteGet(remote.Addr().AsSlice()); return nil })
	for _, l := range r.seen.Links {
		if len(ways) == 0 || ways[0].LinkIndex != r.twin(l.Port).Index {
			continue
		}
		if hop := (NextHop{toAddr(ways[0].Gw), untagged(l.Port)}); l.Up && (seen.Routes[remote] == nil || !slices.Contains(seen.Routes[remote].NextHops, hop)) {
			diff += fmt.Sprintf("Linux sends to %v by %v, and we have %v", remote, hop, seen.Routes[remote])
		}
	}
	return diff
}

func TestOurCopyEqualsAFreshDumpAfterRandomChanges(t *testing.T) {
	inBothModes(t, func(r *rig) {
		const rounds, patience = 80, 30 * time.Second
		r.start(Embedded, baseConfig())
		r.ip("link add x0 type veth peer name x1", "link set x0 up", "link set x1 up", "address add 203.0.113.1/24 dev x0")
		r.sysctl("ipv4/conf/x0/ignore_routes_with_linkdown", "1")
		random := rand.New(rand.NewPCG(rand.Uint64(), 0))
		var history []string
		for range rounds {
			if n := random.IntN(10); n < 4 {
				link, change := []*vnet.Link{r.core0, r.core1}[random.IntN(2)], (*vnet.Link).Restore
				if n == 0 {
					change = (*vnet.Link).Cut
				}
				r.check(change(link))
				history = append(history, fmt.Sprintf("# %s has carrier: %t", link, n != 0))
			}
			batch := make([]string, 1+random.IntN(12))
			for i := range batch {
				batch[i] = randomChange(random)
			}
			_, _ = r.batch("ip", batch...)
			history = append(history, batch...)

			deadline := time.Now().Add(patience)
			r.until("agreement", func() bool {
				diff := r.disagreement()
				if diff != "" && time.Now().After(deadline) {
					r.Fatalf("after\n%s\nLinux has\n%s(-Linux +ours):\n%s", strings.Join(history, "\n"), r.ip("route", "nexthop"), diff)
				}
				return diff == ""
			})
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte{2, 32, 0, 0, 254, 0, 0, 1, 0, 0, 0, 0, 8, 0, 1, 0, 192, 0, 2, 2, 20, 0, 9, 0, 16, 0, 0, 0, 3, 0, 0, 0, 8, 0, 5, 0, 198, 51, 100, 2})
	f.Add([]byte{0, 0, 0, 0, 0, 0, 0, 0, 8, 0, 1, 0, 9, 0, 0, 0, 12, 0, 2, 0, 1, 0, 0, 0, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, message []byte) {
		if p, _, ok := decodeRoute(message); ok && !p.Addr().Is4() {
			t.Errorf("took a route to %v", p)
		}
		decodeObject(message)
		subject(message)
		netconfSubject(message)
	})
}
