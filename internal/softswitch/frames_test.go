package softswitch

import (
	"bytes"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A tally is a sink that keeps only totals.
type tally struct{ frames, longest int }

func (*tally) Unrouted()                         {}
func (*tally) Digest(*engine.Digest, engine.Key) {}

func (t *tally) Output(_ uint32, head, payload []byte) {
	t.frames++
	t.longest = max(t.longest, len(head)+len(payload))
}

// populated returns the VPLS program with random entries.
func populated(tb testing.TB, sink engine.Sink) (*engine.Machine, *generator) {
	sw, _ := embedded(tb)
	s := control(tb, sw.Client(), vpls().config)
	g := newGenerator(1, s.info)
	s.write(g.fill()...)
	return sw.pipeline.Load().program.NewMachine(sink), g
}

func TestFramesAllocateNothing(t *testing.T) {
	var sink tally
	m, g := populated(t, &sink)
	frames := make([]output, 1000)
	for i := range frames {
		frames[i].port, frames[i].frame = g.frame()
	}
	n := testing.AllocsPerRun(10, func() {
		for _, f := range frames {
			m.Process(f.port, f.frame, 0)
		}
	})
	if n != 0 || sink.frames == 0 {
		t.Errorf("%v allocations, %d frames sent", n, sink.frames)
	}
}

func FuzzFrame(f *testing.F) {
	var sink tally
	m, g := populated(f, &sink)
	for range 50 {
		port, frame := g.frame()
		f.Add(port, frame)
	}
	f.Fuzz(func(t *testing.T, port uint32, frame []byte) {
		const mostAdded = 18 + 28 + 3*4 + 2*4 // a tagged link, a UDP tunnel, a PW and two tags
		original := slices.Clone(frame)
		sink = tally{}
		m.Process(port, frame, 0)
		if !bytes.Equal(frame, original) || sink.longest > len(frame)+mostAdded {
			t.Errorf("%x became %x and gave %+v", original, frame, sink)
		}
	})
}

// BenchmarkPipeline takes a 64-byte frame between known MACs through the VPLS
// program, with no I/O.
func BenchmarkPipeline(b *testing.B) {
	const (
		acPort, corePort = 1, 2
		ac, pw           = 1, 8192
		label            = 100
		near, far        = 0x020000000001, 0x020000000002
	)
	sw, t := embedded(b)
	s := control(b, sw.Client(), vpls().config)
	for circuit, mac := range map[uint64]uint64{ac: near, pw: far} {
		station := values{"vsi": 1, "vlan": 0, "mac": mac}
		s.apply(insert,
			s.entry("circuit", values{"circuit": circuit}, "join_vsi", values{"vsi": 1, "bridge_port": circuit, "max_length": 1514}),
			s.entry("source_mac", station, "source_learned", values{"bridge_port": circuit}),
			s.entry("destination_mac", station, "destination_known", values{"bridge_port": circuit}))
	}
	hop := values{"port": corePort, "src": 2, "dst": 2}
	s.apply(insert,
		s.entry("ac", values{"port": acPort}, "ac_keep", values{"circuit": ac}),
		s.entry("core_port", values{"port": corePort}, "NoAction", nil),
		s.entry("router_mac", values{"port": corePort, "mac": 2}, "NoAction", nil),
		s.entry("pw", values{"label": label}, "pw_raw", values{"circuit": pw}),
		s.entry("bridge_port", values{"vsi": 1, "bridge_port": ac, "epoch": 0}, "to_port", values{"port": acPort}),
		s.entry("bridge_port", values{"vsi": 1, "bridge_port": pw, "epoch": 0}, "to_next_hop", values{"next_hop": 1}),
		s.entry("next_hop", values{"next_hop": 1}, "set_next_hop", hop),
		s.entry("tunnel", values{"next_hop": 1}, "tunnel_unlabelled", hop),
		s.entry("egress_bridge_port", values{"bridge_port": ac}, "out_ac_keep", values{"circuit": ac}),
		s.entry("egress_bridge_port", values{"bridge_port": pw}, "out_pw_raw", values{"circuit": pw, "next_hop": 1, "label": label, "control_word": 1}))

	customer := func(dst, src byte) []byte {
		frame := make([]byte, 64)
		copy(frame, []byte{2, 0, 0, 0, 0, dst, 2, 0, 0, 0, 0, src, 8, 0, 0x45, 0, 0, 50, 0, 0, 0, 0, 64, 17})
		return frame
	}
	encapsulated := t.process(acPort, customer(2, 1))
	if len(encapsulated) != 1 {
		b.Fatalf("got %v", encapsulated)
	}
	tunnel := bytes.TrimSuffix(encapsulated[0].frame, customer(2, 1))
	for name, in := range map[string]output{"ACToPW": {acPort, customer(2, 1)}, "PWToAC": {corePort, append(tunnel, customer(1, 2)...)}} {
		b.Run(name, func(b *testing.B) {
			var sink tally
			m := sw.pipeline.Load().program.NewMachine(&sink)
			b.ReportAllocs()
			for b.Loop() {
				m.Process(in.port, in.frame, 0)
			}
			if sink.frames != b.N {
				b.Fatalf("%d of %d frames were forwarded", sink.frames, b.N)
			}
		})
	}
}
