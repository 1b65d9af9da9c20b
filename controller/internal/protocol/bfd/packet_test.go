package bfd

import (
	"bytes"
	"errors"
	"testing"
	"time"
)

// upWithPoll is laid out from the figure in RFC 5880, 4.1.
var upWithPoll = []byte{
	0x23, 0xe0, 3, 24,
	0, 0, 0, 1,
	0, 0, 0, 2,
	0, 0x04, 0x93, 0xe0,
	0, 0, 0xc3, 0x50,
	0, 0, 0, 0,
}

func TestPacketLayout(t *testing.T) {
	want := packet{
		diagnostic: NeighborDown, state: Up, flags: flagPoll, detectMult: 3,
		myDiscriminator: 1, yourDiscriminator: 2,
		desiredMinTx: 300 * time.Millisecond, requiredMinRx: 50 * time.Millisecond,
	}
	if got, err := parsePacket(upWithPoll); got != want || err != nil {
		t.Errorf("parsePacket = %+v, %v; want %+v", got, err, want)
	}
	if got := want.append(nil); !bytes.Equal(got, upWithPoll) {
		t.Errorf("append = %x, want %x", got, upWithPoll)
	}
}

func TestPacketChecks(t *testing.T) {
	for name, c := range map[string]struct {
		at    int
		value byte
		want  error
	}{
		"version 0":                   {0, 0x03, errVersion},
		"length too small":            {3, 23, errLength},
		"length beyond the datagram":  {3, 25, errLength},
		"A bit with no room":          {1, 0xc4, errLength},
		"multiplier 0":                {2, 0, errDetectMult},
		"multipoint":                  {1, 0xc1, errMultipoint},
		"no discriminator of its own": {7, 0, errDiscriminator},
		"up without ours":             {11, 0, errDiscriminator},
	} {
		b := bytes.Clone(upWithPoll)
		b[c.at] = c.value
		if _, err := parsePacket(b); !errors.Is(err, c.want) {
			t.Errorf("%s: error %v, want %v", name, err, c.want)
		}
	}
}

// FuzzPacket also feeds the machine, whose timers a peer's values set.
func FuzzPacket(f *testing.F) {
	f.Add(upWithPoll)
	f.Add(packet{state: Init, flags: flagDemand, detectMult: 255, myDiscriminator: 1, yourDiscriminator: 1}.append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := parsePacket(b)
		if err != nil || p.has(flagAuthentication) {
			return
		}
		if again, err := parsePacket(p.append(nil)); again != p || err != nil {
			t.Fatalf("%+v came back as %+v, %v", p, again, err)
		}
		m := testMachine(0)
		m.receive(epoch, p)
		for _, out := range drain(m, epoch) {
			if _, err := parsePacket(out.append(nil)); err != nil {
				t.Fatalf("answered %+v: %v", out, err)
			}
		}
		if d := m.deadline(); !d.After(epoch) {
			t.Fatalf("deadline %v is not in the future", d)
		}
	})
}
