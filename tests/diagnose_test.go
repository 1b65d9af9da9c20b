package tests

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/diagnose"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// ward is h1 - pe1 - pe2 - h2, perhaps with the transit router p between the PEs. pe1 is diagnosed.
type ward struct {
	*lab.Lab
	t           *testing.T
	pe1, pe2, p *lab.PE
	h1, h2      *lab.Host
}

// keepSending has a host send frames in turn until the test ends.
func (w ward) keepSending(h *lab.Host, frames ...vnet.Frame) {
	var sender sync.WaitGroup
	w.t.Cleanup(sender.Wait)
	sender.Go(func() {
		for tick := time.Tick(20 * time.Millisecond); w.t.Context().Err() == nil; <-tick {
			_ = h.Send(frames...) // the diagnosis shows whether they came
		}
	})
}

// backDoor makes one station appear on two ACs of pe1, as a loop between them does.
func (w ward) backDoor() {
	f := vnet.NewFrame(vnet.Broadcast, nthStation(1))
	w.keepSending(w.h1, f)
	w.keepSending(w.Hosts[2], f)
}

// A breakage is made in a lab that works. Its diagnosis must have the cause, and a detail that matches.
type breakage struct {
	name, cause, detail string
	transit             bool
	target              target
	// build changes the lab before it starts. After do, every PE gets its new configuration.
	build, do func(ward)
}

var breakages = []breakage{
	{name: "the switch stops", cause: "switch-unreachable", detail: "127.0.0.1:9559", target: process, do: func(w ward) { w.pe1.StopSwitch() }},
	{name: "the customer's cable is cut", cause: "link-down", detail: "ac0 has no carrier", do: func(w ward) { w.Check(w.h1.Link.Cut()) }},
	{name: "the AC is disabled", cause: "admin-down", detail: "ac0.0 is disabled", do: func(w ward) { w.h1.Port.Whole().Set("config/enabled", false) }},
	{name: "the route is missing", cause: "no-route", detail: "192.0.2.2", do: func(w ward) { w.pe1.Config.DeleteRoute(w.pe2.Prefix()) }},
	{name: "the core link is cut", cause: "core-link-down", detail: "core0 is down", do: func(w ward) { w.Check(w.pe1.Cores[0].Link.Cut()) }},
	{name: "the peer dies", cause: "no-session", detail: "no hello has come since", transit: true, do: func(w ward) {
		w.pe2.Kill()
		w.pe1.Config.LDPNeighbor(w.pe2.Loopback).MD5("secret") // ends the session sooner than its timer would
	}},
	{name: "a wrong peer address", cause: "no-hello", detail: "192.0.2.9", do: func(w ward) {
		stranger := netip.MustParsePrefix("192.0.2.9/32")
		w.pe1.Config.Route(stranger, w.pe1.Cores[0].Far.Addr)
		w.pe1.Config.VSI(blue).PW(stranger.Addr(), bluePW)
	}},
	{name: "a wrong key", cause: "md5-key", detail: "has no MD5 key", transit: true, do: func(w ward) {
		w.pe2.Config.LDPNeighbor(w.pe1.Loopback).MD5("secret")
		w.pe2.Config.LDP().Set("targeted/config/hello-interval", 1)
	}},
	{name: "a wrong id", cause: "no-remote-label", detail: "PW id 100", do: func(w ward) { w.pe2.Config.VSI(blue).PW(w.pe1.Loopback, bluePW+1) }},
	{name: "a wrong MTU", cause: "mtu-mismatch", detail: "1500 here and 1400", do: func(w ward) { w.pe2.Config.VSI(blue).MTU(1400) }},
	{name: "a wrong PW type", cause: "type-mismatch", detail: "192.0.2.2", do: func(w ward) { w.pe2.Config.VSI(blue).PW(w.pe1.Loopback, bluePW).Tagged() }},
	{name: "no LDP on the core link", cause: "no-ldp-on-link", detail: "core0", transit: true, do: func(w ward) {
		w.pe1.Config.LDP().Delete("interface-attributes")
	}},
	{name: "the peer's LSP back is gone", cause: "remote-fault", detail: "192.0.2.2 reports", transit: true, do: func(w ward) {
		w.pe2.Config.LDP().Delete("interface-attributes")
		w.pe1.Config.IngressLSP("east", w.pe2.Loopback, w.pe1.Cores[0].Far.Addr, 1000)
	}},
	{name: "our core link is small", cause: "core-mtu", detail: "core0 .* only 1496", do: func(w ward) { w.pe1.Config.Interface("core0").Set("config/mtu", 1528) }},
	{name: "a link further on is small", cause: "path-mtu", detail: `from 192.0.2.3 .* MTU of 1400`, transit: true, do: func(w ward) {
		w.p.Config.Interface("core1").Set("config/mtu", 1414)
	}},
	{name: "a black hole in transit", cause: "black-hole", detail: "hop 1, .*192.0.2.3", transit: true, do: func(w ward) {
		w.pe1.Config.IngressLSP("astray", w.pe2.Loopback, w.pe1.Cores[0].Far.Addr, 1000)
	}},
	{name: "a wrong static label", cause: "wrong-label", detail: "192.0.2.2", build: func(w ward) {
		in := mpls.Payload{ControlWord: true}.Label(2000)
		w.pe1.Config.VSI(blue).ControlWord(true).PW(w.pe2.Loopback, bluePW).Static(in, in)
		w.pe2.Config.VSI(blue).ControlWord(true).PW(w.pe1.Loopback, bluePW).Static(in, in)
	}, do: func(w ward) { w.pe2.Config.VSI(blue).PW(w.pe1.Loopback, bluePW).Static(2001, 2000) }},
	{name: "a wrong route target", cause: "no-bgp-route", detail: "route target", build: func(w ward) {
		for i, pe := range w.PEs {
			other := w.PEs[1-i]
			pe.Config.VSI(blue).DeletePoint(other.Point())
			pe.Config.VSI(blue).Discover(fmt.Sprint("64496:", i+1), "64496:100")
			pe.Config.BGP(64496, pe.Loopback).Neighbor(other.Loopback)
			w.Hosts[i].Join(blue).Site(i + 1)
		}
	}, do: func(w ward) { w.pe2.Config.VSI(blue).Discover("64496:2", "64496:101") }},
	{name: "a loop that is blocked", cause: "loop-blocked", detail: nthStation(1).String(), build: func(w ward) {
		site(w.Lab, "h3", w.pe1)
		w.pe1.Config.VSI(blue).Set("fdb/mac-mobility/config/mac-mobility", true)
	}, do: ward.backDoor},
	{name: "a loop", cause: "loop", detail: "MACs moved", build: func(w ward) { site(w.Lab, "h3", w.pe1) }, do: ward.backDoor},
	{name: "too many MACs", cause: "mac-limit", detail: "limit of 1 MACs", do: func(w ward) {
		w.pe1.Config.VSI(blue).Set("fdb/config/maximum-entries", 1)
		w.keepSending(w.h1, vnet.NewFrame(vnet.Broadcast, nthStation(1)), vnet.NewFrame(vnet.Broadcast, nthStation(2)))
	}},
	{name: "the customer speaks no LACP", cause: "lacp-down", detail: "aggregate lag0 is down: .* on ac1", build: func(w ward) {
		w.pe1.Config.VSI(blue).AC(w.pe1.Config.Aggregate("lag0", w.Host("h3", w.pe1).Port.Name).Whole())
	}, do: func(w ward) { w.pe1.Config.LACP("lag0") }},
	{name: "a bridge on an edge port", cause: "stp-guarded", detail: "BPDU guard", build: func(w ward) {
		w.pe1.Config.RSTP().Port(w.h1.Port).Set("edge-port", "EDGE_ENABLE").Set("bpdu-guard", true)
	}, do: func(w ward) {
		topologyChange := []byte{0x42, 0x42, 3, 0, 0, 0, 0x80}
		w.keepSending(w.h1, vnet.Frame{Dst: ether.MAC{1, 0x80, 0xc2}, Src: w.h1.MAC, Type: 7, Payload: append(topologyChange, make([]byte, 39)...)})
	}},
	{name: "the peer has no IP tunnel", cause: "tunnel-refused", detail: "ICMP says that 192.0.2.2", do: func(w ward) { w.pe1.Config.IPTunnel(w.pe2.Loopback, "UDP") }},
	{name: "BFD finds a black hole", cause: "vccv-bfd-down", detail: "BFD in the PW .* hop 1, .*192.0.2.3", transit: true, do: func(w ward) {
		w.pe1.Config.IngressLSP("astray", w.pe2.Loopback, w.pe1.Cores[0].Far.Addr, 1000)
		w.pe1.Config.VSI(blue).PW(w.pe2.Loopback, bluePW).At("remote").BFD(time.Second, 3)
		w.pe2.Config.VSI(blue).PW(w.pe1.Loopback, bluePW).At("remote").BFD(time.Second, 3)
	}},
	{name: "the customer exceeds its rate", cause: "policed", detail: "policer of ac0.0", do: func(w ward) {
		qos := w.pe1.Config.At("qos")
		qos.At("scheduler-policies/scheduler-policy[name=slow]/schedulers/scheduler[sequence=1]").Set("one-rate-two-color/config/cir", 64000)
		qos.At("interfaces/interface[interface-id=ac0]").Set("input/scheduler-policy/config/name", "slow")
		f := w.h1.Frame(vnet.Broadcast).Sized(1500)
		w.keepSending(w.h1, f, f)
	}},
	{name: "a wrong VLAN", cause: "no-ac", detail: "ac0.0 receives none", do: func(w ward) {
		w.h1.Port.Whole().Tags(30)
		w.keepSending(w.h1, w.h1.Frame(vnet.Broadcast).Tagged(vnet.CTag(31)))
	}},
	{name: "a storm", cause: "storm", detail: "ac0.0", do: func(w ward) {
		w.h1.Port.Whole().Set("storm-control/config/broadcast", 1)
		w.keepSending(w.h1, w.h1.Frame(vnet.Broadcast))
	}},
	{name: "the customer's frames are too long", cause: "mtu-exceeded", detail: "service's MTU", do: func(w ward) {
		w.pe1.Config.VSI(blue).MTU(1400)
		w.pe2.Config.VSI(blue).MTU(1400)
		w.keepSending(w.h1, w.h1.Frame(vnet.Broadcast).Sized(1500))
	}},
}

func newWard(t *testing.T, l *lab.Lab, transit bool) ward {
	w := ward{Lab: l, t: t, pe1: l.PE("pe1"), pe2: l.PE("pe2")}
	if transit {
		w.p = l.PE("p")
		l.Core(w.pe1, w.p)
		l.Core(w.p, w.pe2)
	} else {
		l.Core(w.pe1, w.pe2)
	}
	l.Mesh(blue, bluePW, w.pe1, w.pe2)
	w.h1, w.h2 = site(l, "h1", w.pe1), site(l, "h2", w.pe2)
	return w
}

// awaitDiagnosis waits until the first fault has the cause, or until nothing is wrong if that is empty.
func (w ward) awaitDiagnosis(cause, detail string, window time.Duration) {
	w.t.Helper()
	w.Eventually(func() error {
		report := lab.Ask(w.pe1, func(ctx context.Context) (diagnose.Report, error) {
			return diagnose.Run(ctx, w.pe1.Client, blue, diagnose.Options{Window: window})
		})
		first := report.First
		if cause == "" && first == nil {
			return nil
		}
		if report.Result != diagnose.Fault || first.Cause != cause || first.Advice == "" || lacks(first.Detail, detail) != nil {
			return fmt.Errorf("want the cause %q with %q first, in %+v", cause, detail, report.Checks)
		}
		return nil
	})
}

func TestDiagnoseNamesEachCause(t *testing.T) {
	t.Parallel()
	for _, b := range breakages {
		t.Run(b.name, func(t *testing.T) {
			t.Parallel()
			w := newWard(t, newLab(t, cmp.Or(b.target, oneEmbedded())), b.transit)
			if b.build != nil {
				b.build(w)
			}
			up(t, w.Lab)
			w.awaitDiagnosis("", "", time.Millisecond)
			b.do(w)
			for _, pe := range w.PEs {
				if pe.Controller != nil {
					pe.Apply()
				}
			}
			w.awaitDiagnosis(b.cause, b.detail, 500*time.Millisecond)
		})
	}
}

func TestDiagnoseCommand(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		w := newWard(t, l, false)
		up(t, l)
		w.h1.Flow(w.h2, 10*time.Millisecond)
		expect := func(line string, wantStatus int, want ...string) (output string) {
			t.Helper()
			l.Eventually(func() error {
				var status int
				if output, status = execIn(l, w.pe1, binary(), strings.Fields(line+" --window 100ms")...); status != wantStatus {
					return fmt.Errorf("%s: exit status %d, want %d:\n%s", line, status, wantStatus, output)
				}
				return lacks(output, want...)
			})
			return output
		}
		expect("diagnose blue", 0, `^ac +ac0.0 +ok`, `^session +192.0.2.2 +ok`, `^ping +192.0.2.2 +ok +1500 bytes`, `^Nothing is wrong with blue on this PE.\n\z`)
		expect("diagnose blue --no-ping", 0, `^ping .* skipped`, `could not be pinged`)
		expect("diagnose red", 1, `no service "red"`)
		expect("diagnose *", 1, `no service "\*"`)

		w.pe2.Config.VSI(blue).MTU(1400)
		w.pe2.Apply()
		expect("diagnose blue", 1, `^First fault \(192.0.2.2, mtu-mismatch\): .*\nWhat to do: .*\n\z`)
		var report diagnose.Report
		l.Check(json.Unmarshal([]byte(expect("diagnose blue --json", 1)), &report))
		if report.Result != diagnose.Fault || report.First.Stage != diagnose.Label || report.First.Subject != "192.0.2.2" {
			t.Errorf("got %+v", report.First)
		}
	})
}
