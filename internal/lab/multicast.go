package lab

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// Listen has the host's kernel join a group, until leave is called.
func (h *Host) Listen(group netip.Addr) (leave func()) {
	h.lab.t.Helper()
	leave, err := h.JoinGroup(group, netip.Addr{})
	h.lab.Check(err)
	return leave
}

// Multicast returns the state of a service that snoops, or the zero value.
func (pe *PE) Multicast(service string) (m peclient.Multicast) {
	pe.lab.t.Helper()
	pe.lab.Within(func(ctx context.Context) error {
		found, err := pe.Client.Multicast(ctx, service)
		if len(found) > 0 {
			m = found[0]
		}
		return err
	})
	return m
}

// AwaitSnooping waits until each PE knows a service's IPv4 listeners, and floods no point.
func (l *Lab) AwaitSnooping(service string, pes ...*PE) {
	l.t.Helper()
	for _, pe := range pes {
		l.Eventually(func() error {
			m := pe.Multicast(service)
			if m.Service == "" || m.IPv4Flooding != "" || slices.ContainsFunc(m.Points, func(p peclient.SnoopedPoint) bool { return p.Flooding != "" }) {
				return fmt.Errorf("%s still floods: %q, %+v", pe, m.IPv4Flooding, m.Points)
			}
			return nil
		})
	}
}

// AwaitListeners waits until exactly these points of a PE listen to a group. They are given in order.
func (pe *PE) AwaitListeners(service string, group netip.Addr, points ...string) {
	pe.lab.t.Helper()
	pe.lab.Eventually(func() error {
		var got []string
		for _, g := range pe.Multicast(service).Groups {
			if g.Address == group {
				got = append(got, g.Listeners...)
			}
		}
		if !slices.Equal(got, points) {
			return fmt.Errorf("the listeners of %v at %s are %q, want %q", group, pe, got, points)
		}
		return nil
	})
}

func multicast(d *demo) func() {
	d.draw("One channel from h1, which only h2 watches, without and with IGMP snooping", `
  h1 --- pe1 --- p --- pe2 --- h2
                 |
                pe3 --- h3`)
	pe1, pe2, pe3, p := d.PE("pe1"), d.PE("pe2"), d.PE("pe3"), d.PE("p")
	pes := []*PE{pe1, pe2, pe3}
	var cores []*vnet.Link
	for i, pe := range pes {
		cores = append(cores, d.Core(pe, p))
		d.site(fmt.Sprint("h", i+1), pe)
	}
	d.Mesh(service, pwID, pes...)

	return func() {
		d.Start()
		d.AwaitPWs()
		h1, h2, h3 := d.Hosts[0], d.Hosts[1], d.Hosts[2]
		channel := netip.MustParseAddr("239.1.1.1")
		count := func(when string, want ...int) []any {
			return append([]any{when}, d.countCopies(h1, channel, []*vnet.End{cores[0].B, cores[1].A, cores[2].A, h2.End, h3.End}, want)...)
		}
		leave := h2.Listen(channel)
		off := count("off", 2, 1, 1, 1, 1)

		d.heading("Snooping is turned on, with pe1 as the querier")
		pe1.Config.VSI(service).At("multicast/querier/config").
			Set("ipv4-address", "203.0.113.254").Set("query-interval", 20).Set("query-max-response-time", 1)
		for _, pe := range slices.Backward(pes) { // so that all hear the first query
			pe.Config.VSI(service).Set("multicast/config/enabled", true).Set("multicast/config/flood-time", 1)
			pe.Apply()
		}
		d.AwaitSnooping(service, pes...)
		pe1.AwaitListeners(service, channel, pe2.Point())
		d.table(func(row func(...any)) {
			row("PE", "GROUP", "LISTENERS", "SENT TO")
			for _, pe := range pes {
				for _, g := range pe.Multicast(service).Groups {
					to := strings.Join(g.Outgoing, ", ")
					if g.Flooded {
						to = "all"
					}
					row(pe, g.Address, strings.Join(g.Listeners, ", "), to)
				}
			}
		})
		on := count("on", 1, 1, 0, 1, 0)
		leave()
		pe1.AwaitListeners(service, channel)
		left := count("on, and h2 has left", 0, 0, 0, 0, 0)

		d.heading("Copies of %d frames from h1", channelFrames)
		d.table(func(row func(...any)) {
			row("SNOOPING", "pe1 > p", "p > pe2", "p > pe3", "AT h2", "AT h3")
			row(off...)
			row(on...)
			row(left...)
		})
	}
}

const channelFrames = 100

// countCopies sends frames to a group, and counts those that arrive at each place. It tries
// again until each has had its copies of every frame, as the switch follows the state a moment later.
func (d *demo) countCopies(from *Host, group netip.Addr, at []*vnet.End, copies []int) (counts []any) {
	const burst = 10 // bmv2's queues are short
	d.Eventually(func() error {
		taps := make([]*vnet.Tap, len(at))
		for i, e := range at {
			taps[i] = d.Tap(e)
			defer taps[i].Stop()
		}
		f := vnet.GroupFrame(from.MAC, group)
		for range channelFrames / burst {
			// The broadcast takes every path, and follows the frames before it.
			last := from.Frame(vnet.Broadcast)
			d.Check(from.Send(append(slices.Repeat([]vnet.Frame{f}, burst), last)...))
			for _, tap := range taps {
				d.AwaitFrame(tap, last.SamePayload)
			}
		}
		counts = nil
		for i, tap := range taps {
			n := len(tap.Frames(f.SamePayload))
			if counts = append(counts, n); n != copies[i]*channelFrames {
				return fmt.Errorf("%d copies of %d frames came to %s, want %d of each", n, channelFrames, at[i], copies[i])
			}
		}
		return nil
	})
	return counts
}
