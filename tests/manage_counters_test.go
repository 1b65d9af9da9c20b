package tests

import (
	"errors"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestInterfacesCountTheirFrames(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe1.Args = append(pe1.Args, "--metrics", monitorAddress)
		up(t, l)
		read := func(pe *lab.PE, name string) (i peclient.Interface) {
			l.Eventually(func() error { // a switch that is slow to answer has none
				interfaces, err := pe.Client.Interfaces(t.Context(), name)
				if err != nil || len(interfaces) != 1 || interfaces[0].Counters == nil {
					return errors.Join(err, fmt.Errorf("%s: %s has no counters: %+v", pe, name, interfaces))
				}
				i = interfaces[0]
				return nil
			})
			return i
		}
		const payload, size = 1000, 1014
		before := read(pe1, "core0").Counters
		for _, dst := range []ether.MAC{vnet.Broadcast, {1, 0, 0x5e, 0, 1, 1}, h2.MAC} {
			h1.Expect(h1.Frame(dst).Sized(payload), h2)
		}
		stray := h1.Frame(h2.MAC).Sized(payload)
		stray.Src = vnet.Broadcast
		h1.Expect(stray)

		for pe, want := range map[*lab.PE]peclient.PortCounters{
			pe1: {Counters: peclient.Counters{InPackets: 4, InOctets: 4 * size}, InUnicast: 2, InMulticast: 1, InBroadcast: 1, InDiscards: 1},
			pe2: {Counters: peclient.Counters{OutPackets: 3, OutOctets: 3 * size}, OutUnicast: 1, OutMulticast: 1, OutBroadcast: 1},
		} {
			l.Eventually(func() error {
				got := *read(pe, "ac0").Counters
				got.InErrors, got.OutErrors = nil, nil // Linux's, which not every target has
				if diff := cmp.Diff(want, got); diff != "" {
					return fmt.Errorf("%s: ac0 (-want +got):\n%s", pe, diff)
				}
				return nil
			})
		}

		// LDP passes here too, so there is only a least.
		core := read(pe1, "core0")
		for _, c := range []*peclient.Counters{&core.Counters.Counters, core.Subinterfaces[0].Counters} {
			if c == nil || c.InPackets == 0 || c.OutOctets < before.OutOctets+3*size {
				t.Errorf("core0 counts %+v, after %+v", c, before)
			}
		}
		if core.Counters.InDiscards > core.Counters.InPackets/2 {
			t.Errorf("core0 calls its control traffic discarded: %+v", core.Counters)
		}
		if isLinux := core.Counters.InErrors != nil; isLinux && (core.MTU < 1514 || core.Speed != "SPEED_10GB") {
			t.Errorf("core0, a veth, has MTU %d and speed %q", core.MTU, core.Speed)
		}
		l.Eventually(func() error {
			_, metrics := monitor(l, pe1, "/metrics")
			return lacks(metrics, `^p4vpls_port_octets_total{direction="in",interface="ac0"} 4056$`)
		})
	})
}
