package lacp

import (
	"bytes"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

func TestCiscosPDUsAreReadAndWrittenAlike(t *testing.T) {
	var last pdu
	for _, frame := range samples.Capture(t, "lacp.pcap") {
		m, err := decode(frame)
		if err != nil {
			t.Fatalf("%x: %v", frame, err)
		}
		// Our collector has no delay.
		const delay = ether.HeaderLength + 2 + 2*infoLength + 2
		frame[delay], frame[delay+1] = 0, 0
		if again := m.frame(ether.MAC(frame[6:])); !bytes.Equal(again, frame) {
			t.Errorf("read\n%x, and wrote\n%x", frame, again)
		}
		last = m.(pdu)
	}
	// As tshark reads it.
	if want := (Info{System{32768, ether.MAC{0, 0x13, 0xc4, 0x12, 0x0f, 0}}, 13, 32768, 22, 0x3d}); last.actor != want {
		t.Errorf("the last actor is %+v, want %+v", last.actor, want)
	}
}

func TestLaterVersionIsUnderstood(t *testing.T) {
	want := pdu{actor: Info{System: System{1, ether.MAC{2, 1}}, Key: 2, PortPriority: 3, Port: 4, State: Activity}}
	frame := want.frame(ether.MAC{2, 1})
	frame[ether.HeaderLength+1] = 2
	if got, err := decode(append(frame, 4, 6, 0, 0, 0, 0)); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	source := ether.MAC{2, 1}
	f.Add(pdu{actor: Info{Key: 1, State: Activity | Aggregation}, partner: Info{Port: 2}}.frame(source))
	f.Add(marker{}.frame(source))
	f.Add(marker{response: true}.frame(source)[:ether.HeaderLength+1])
	f.Fuzz(func(t *testing.T, frame []byte) {
		if m, err := decode(frame); err == nil {
			if again, err := decode(m.frame(source)); err != nil || again != m {
				t.Errorf("%+v became %+v, %v", m, again, err)
			}
		}
		b, near, _ := newBench(t, 1)
		b.run(0)
		near.handle(1, frame, b.now)
		b.run(longTimeout)
		b.expect(near, "")
	})
}
