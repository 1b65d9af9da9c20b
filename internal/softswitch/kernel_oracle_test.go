package softswitch

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

var kernelSeeds = flag.Uint64("kernel-seeds", 3, "how many seeds TestKernelAgainstInterpreter tries for each program")

// pinDir returns a BPF file system of the test's own, or skips the test.
func pinDir(tb testing.TB) string {
	if noNamespace != nil {
		tb.Skip("namespaces are not available:", noNamespace)
	}
	if err := kernel.Probe(); err != nil {
		tb.Skip(err)
	}
	network := new(vnet.Network)
	tb.Cleanup(network.Close)
	dir, err := network.PinDir()
	if err != nil {
		tb.Skip(err)
	}
	return dir
}

// inKernel returns a switch whose ports from 1 on are the interfaces p1 and so on.
func inKernel(tb testing.TB, dir string, ports uint32) *Switch {
	tb.Helper()
	sw := New(Options{})
	tb.Cleanup(func() { sw.Close() })
	if err := sw.SetDatapath(Kernel, dir); err != nil {
		tb.Fatal(err)
	}
	for id := range ports {
		if err := sw.AttachPort(id+1, fmt.Sprint("p", id+1)); err != nil {
			tb.Fatal(err)
		}
	}
	return sw
}

// vethCarries reports whether Linux takes a frame from a veth.
func vethCarries(frame []byte) bool {
	return len(frame) >= 20 || len(frame) >= 14 && !slices.Contains([]uint16{0x8100, 0x88a8}, be.Uint16(frame[12:]))
}

// A rig is a switch's ports, as their other ends see them.
type rig struct {
	senders map[uint32]*tester
	arrived chan output
}

func newRig(tb testing.TB, ports uint32) rig {
	r := rig{map[uint32]*tester{}, make(chan output, 1<<14)}
	for i := range ports {
		h := newHost(tb)
		h.plug(fmt.Sprint("p", i+1), 9200)
		r.senders[i+1] = h.tester(func(b []byte) { r.arrived <- output{i + 1, slices.Clone(b)} })
	}
	return r
}

func (r rig) await(tb testing.TB, n int) (out []output) {
	for timeout := time.After(patience); len(out) < n; {
		select {
		case o := <-r.arrived:
			out = append(out, o)
		case <-timeout:
			tb.Fatalf("got %d frames of %d: %x", len(out), n, out)
		}
	}
	return out
}

func eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatal("gave up waiting until", what)
		}
	}
}

// allCounts describes every cell that has counted.
func allCounts(tb testing.TB, sw *Switch) (lines []string) {
	p := sw.pipeline.Load()
	for _, a := range p.counters {
		for i := range a.cells {
			var more kernel.Count
			if p.image != nil {
				more = p.image.Count(a.name, i)
			}
			if packets := a.cells[i].Packets.Load() + more.Packets; packets != 0 {
				e := &p4v1.CounterEntry{CounterId: a.id, Index: &p4v1.Index{Index: int64(i)}}
				cell := must((&session{tb: tb, client: sw.Client()}).read(counterEntity(e)))
				lines = append(lines, a.name+" "+text(cell[0]))
			}
		}
	}
	return lines
}

func TestKernelAgainstInterpreter(t *testing.T) {
	const ports = 10
	dir, wires := pinDir(t), newRig(t, ports)
	for _, p := range programs() {
		for seed := range *kernelSeeds {
			t.Run(fmt.Sprint(p.name, "/", seed), func(t *testing.T) {
				// Both switches are given, and heard, only what a veth can carry.
				var expected []int
				oracle, interpreter := embedded(t)
				want := play(t, target{interpreter.client, func(port uint32, frame []byte) (out []output) {
					if port == DefaultCPUPort || wires.senders[port] != nil && vethCarries(frame) {
						out = slices.DeleteFunc(interpreter.process(port, lengthen(frame)), func(o output) bool {
							return wires.senders[o.port] == nil || !vethCarries(o.frame)
						})
					}
					expected = append(expected, len(out))
					return out
				}}, p.config, seed, 0)

				sw := inKernel(t, dir, ports)
				got := play(t, target{sw.Client(), func(port uint32, frame []byte) []output {
					if port == DefaultCPUPort {
						sw.Inject(port, lengthen(frame))
					} else if d := sw.kernel.Load(); wires.senders[port] != nil && vethCarries(frame) {
						before := d.PortCounts(port).Received
						wires.senders[port].send(lengthen(frame))
						eventually(t, "the frame is received", func() bool { return d.PortCounts(port).Received > before })
					}
					n := expected[0]
					expected = expected[1:]
					return wires.await(t, n)
				}}, p.config, seed, countPrefix(want, "event"))

				got, want = append(got, allCounts(t, sw)...), append(want, allCounts(t, oracle)...)
				for i := range min(len(got), len(want)) {
					if got[i] != want[i] {
						t.Fatalf("line %d differs\nkernel:      %.900s\ninterpreter: %.900s", i, got[i], want[i])
					}
				}
				if len(got) != len(want) {
					t.Fatalf("the kernel gave %d lines, and the interpreter %d", len(got), len(want))
				}
			})
		}
	}
}

// lengthen gives half the frames a payload, since the kernel datapath resizes short ones in another way.
func lengthen(frame []byte) []byte {
	if last := frame[len(frame)-1]; len(frame) > 60 && last&1 == 0 {
		return append(slices.Clip(frame), newGenerator(uint64(last), nil).bytes(int(last)*int(last)/8)...)
	}
	return frame
}
