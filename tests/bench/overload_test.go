package bench

import (
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// BenchmarkOverload counts what BFD suffers from other frames on its core port.
func BenchmarkOverload(b *testing.B) {
	r := newRow(b, "BFD at 3 x 100 ms on a core port that is flooded for 3 s")
	var turns []func()
	both := func(name string, inKernel bool) {
		storm, customers := newLab(b, lab.Embedded), newLab(b, lab.Embedded)
		storm.Kernel, customers.Kernel = inKernel, inKernel
		turns = append(turns,
			flood(b, r, name+", broadcasts", storm, 60_000, arpStorm),
			flood(b, r, name+", customer frames", customers, 10_000_000, customerFrame))
	}
	both("embedded", false)
	if err := kernel.Probe(); err != nil {
		r.note("the kernel datapath is left out: %v", err)
	} else {
		both("kernel datapath", true)
	}
	if haveBMv2(r) {
		// bmv2 has one queue for all that arrives, so the storm must be within its speed.
		turns = append(turns, flood(b, r, "bmv2, broadcasts", newLab(b, lab.BMv2), 6000, arpStorm))
	}
	interleave(b, turns)
}

var stranger = ether.MAC{2, 0, 0, 0, 0, 1}

func arpStorm(ether.MAC, mpls.Label) vnet.Frame {
	f := vnet.NewFrame(vnet.Broadcast, stranger)
	f.Type = 0x0806
	return f
}

func customerFrame(to ether.MAC, label mpls.Label) vnet.Frame {
	const bottomOfStack, ttl = 1, 255
	entry := []byte{byte(label >> 12), byte(label >> 4), byte(label<<4) | bottomOfStack, ttl}
	return vnet.Frame{Dst: to, Src: stranger, Type: 0x8847, Payload: append(entry, vnet.NewFrame(vnet.Broadcast, stranger).Bytes()...)}
}

// flood returns a turn that offers pe1's core port at most rate frames a second.
func flood(b *testing.B, r *row, name string, l *lab.Lab, rate int, frame func(ether.MAC, mpls.Label) vnet.Frame) func() {
	pe1, pe2 := l.PE("pe1"), l.PE("pe2")
	l.Core(pe1, pe2)
	l.Mesh("blue", 100, pe1, pe2)
	for i, pe := range l.PEs {
		// Three copies of each broadcast make the switch slower than the sender.
		for _, host := range "abc" {
			l.Host(string(host)+string(rune('1'+i)), pe).Join("blue")
		}
		pe.Config.LDPInterface("core0").BFD(100*time.Millisecond, 3)
	}
	core := pe1.Cores[0]
	pe1.Config.Interface(core.Name).Set("ethernet/config/mac-address", core.MAC.String())
	l.Start()
	l.AwaitPWs()
	frames := slices.Repeat([][]byte{frame(core.MAC, pe1.PW("blue", pe2).PW.LocalLabel).Bytes()}, burst)
	s := newSender(l, core.Far.End)
	offered, dropped, failures := r.measure(name+": offered", "frames/s"), r.measure(name+": dropped", "frames/s"), r.measure(name+": failures", "")
	r.hold(failures, atMost(0))
	counts := func() (drops, failures uint64) {
		for _, pe := range l.PEs {
			await(b, "BFD session", 50*time.Millisecond, func() bool {
				sessions := lab.Ask(pe, pe.Client.BFDSessions)
				return len(sessions) == 1 && sessions[0].Up() && sessions[0].DetectionTime == 300_000
			})
			failures += lab.Ask(pe, pe.Client.BFDSessions)[0].Failures
		}
		return pe1.Drops("punt-rate") + pe1.Drops("receive-overrun"), failures
	}
	return func() {
		dropsBefore, failuresBefore := counts()
		sent, began := 0, time.Now()
		for time.Since(began) < 3*spell {
			sent += s.send(frames...)
			time.Sleep(time.Duration(sent)*time.Second/time.Duration(rate) - time.Since(began))
		}
		took := time.Since(began)
		dropsAfter, failuresAfter := counts()
		offered.addRate(sent, took)
		dropped.addRate(int(dropsAfter-dropsBefore), took)
		failures.add(float64(failuresAfter - failuresBefore))
	}
}
