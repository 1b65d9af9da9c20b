package stp

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os/exec"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

var source = ether.MAC{2, 0, 0, 0, 0, 1}

func sampleFrames() [][]byte {
	root, self := newBridgeID(4096, 0, ether.MAC{2, 0, 0, 0, 0, 9}), newBridgeID(32768, 0, source)
	cist := message{
		flags: flagDesignated | flagTC, vector: vector{root, 20_000, self, 0, self, 0x8003},
		times: times{messageAge: time.Second, maxAge: 20 * time.Second, hello: 2 * time.Second, forwardDelay: 15 * time.Second},
	}
	rapid := cist
	rapid.flags = flagRoot | flagAgreement | flagLearning | flagForwarding
	inRegion := rapid
	inRegion.vector.regionalRoot, inRegion.vector.internalCost, inRegion.times.hops = root, 7, 19
	instance := message{flags: flagDesignated | flagProposal, times: times{hops: 18}, vector: vector{
		regionalRoot: newBridgeID(8192, 5, source), internalCost: 9, bridge: newBridgeID(12288, 5, source), port: 0x4003,
	}}
	var frames [][]byte
	for _, b := range []bpdu{
		{kind: tcnBPDU}, {kind: configBPDU, cist: cist}, {kind: rstBPDU, cist: rapid},
		{kind: mstBPDU, cist: inRegion, region: newRegionID(intent.Region{Name: "west", Revision: 3, Instances: []intent.InstanceID{0, 5}}), mstis: []message{instance}},
	} {
		frames = append(frames, b.encode(source))
	}
	return frames
}

var tsharkFields = strings.Fields(`_ws.expert stp.type stp.flags.tc stp.root.hw stp.root.cost stp.bridge.hw stp.port stp.max_age stp.hello stp.forward
	mstp.config_name mstp.config_digest mstp.cist_internal_root_path_cost mstp.cist_bridge.hw mstp.cist_remaining_hops
	mstp.msti.flags mstp.msti.msti_id mstp.msti.root.hw mstp.msti.root_cost mstp.msti.bridge_priority mstp.msti.port_priority mstp.msti.remaining_hops`)

// asTshark prints tsharkFields.
func (b *bpdu) asTshark() string {
	if b.kind == tcnBPDU {
		return "0x80"
	}
	v, t, kind, changes := b.cist.vector, b.cist.times, 0, []string{fmt.Sprint(uint8(b.cist.flags & flagTC))}
	if b.rapid() {
		kind = typeRapid
	}
	columns := make([][]string, 7)
	for _, m := range b.mstis {
		v := m.vector
		changes = append(changes, fmt.Sprint(uint8(m.flags&flagTC)))
		for i, cell := range strings.Fields(fmt.Sprintf("%#02x %d %v %d %d %d %d", uint8(m.flags), v.regionalRoot.instance(),
			v.regionalRoot.Address(), v.internalCost, v.bridge.Priority()>>12, v.port.Priority()>>4, m.times.hops)) {
			columns[i] = append(columns[i], cell)
		}
	}
	text := fmt.Sprintf("%#02x %s %v %d %v %#04x %v %v %v", kind, strings.Join(changes, ","), v.root.Address(), v.externalCost,
		v.regionalRoot.Address(), uint16(v.port), t.maxAge.Seconds(), t.hello.Seconds(), t.forwardDelay.Seconds())
	if b.kind == mstBPDU {
		text += fmt.Sprintf(" %s %x %d %v %d", bytes.TrimRight(b.region.name[:], "\x00"), b.region.digest, v.internalCost, v.bridge.Address(), t.hops)
		for _, column := range columns {
			text += " " + strings.Join(column, ",")
		}
	}
	return text
}

func compareWithTshark(t *testing.T, frames [][]byte) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not on PATH")
	}
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	err := w.WriteFileHeader(2048, layers.LinkTypeEthernet)
	for _, frame := range frames {
		err = errors.Join(err, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	cmd := exec.CommandContext(t.Context(), "tshark", "-r", "-", "-T", "fields")
	for _, field := range tsharkFields {
		cmd.Args = append(cmd.Args, "-e", field)
	}
	cmd.Stdin = &capture
	out, failure := cmd.Output()
	lines := strings.Split(strings.TrimSpace(strings.NewReplacer("True", "1", "False", "0").Replace(string(out))), "\n")
	if err = errors.Join(err, failure); err != nil || len(lines) != len(frames) {
		t.Fatalf("tshark read %d of %d frames: %v", len(lines), len(frames), err)
	}
	for i, frame := range frames {
		b, err := decode(frame)
		if err != nil {
			t.Fatalf("frame %d: %v", i, err)
		}
		if got, want := b.asTshark(), strings.Join(strings.Fields(lines[i]), " "); got != want {
			t.Errorf("frame %d:\nours   %s\ntshark %s", i, got, want)
		}
	}
}

func TestTsharkReadsWhatWeWrite(t *testing.T) {
	t.Parallel()
	compareWithTshark(t, sampleFrames())
}

func TestCapturesDecodeAsInTsharkAndEncodeAsTheyCame(t *testing.T) {
	t.Parallel()
	var frames [][]byte
	for name, want := range map[string]kind{"stp.pcap": configBPDU, "rstp.pcap": rstBPDU, "mstp.pcap": mstBPDU} {
		for _, frame := range samples.Capture(t, name) {
			b, err := decode(frame)
			if err != nil || b.kind != want || !bytes.Contains(frame, b.encodeBody()) {
				t.Fatalf("%s: %x decodes as %+v, %v", name, frame, b, err)
			}
			frames = append(frames, frame)
		}
	}
	compareWithTshark(t, frames)
}

// Every switch shows the first of these digests until it is given an instance.
func TestRegionDigests(t *testing.T) {
	table := make([]intent.InstanceID, ether.MaxVLANID+1)
	for _, want := range []string{"ac36177f50283cd4b83821d8ab26de62", "e13a80f11ed0856acd4ee3476941c73b"} {
		if id := newRegionID(intent.Region{Instances: table}); hex.EncodeToString(id.digest[:]) != want {
			t.Errorf("with every VLAN in instance %d: got %x, want %s", table[1], id.digest, want)
		}
		for vlan := range table[1:] {
			table[vlan+1]++
		}
	}
}

func TestBadBPDUs(t *testing.T) {
	frames := sampleFrames()
	edited := func(frame []byte, at int, to ...byte) []byte {
		frame = bytes.Clone(frame)
		copy(frame[at:], to)
		return frame
	}
	const body = 17
	for name, c := range map[string]struct {
		frame []byte
		want  error
	}{
		"another address":     {edited(frames[1], 5, 2), errNotBPDU},
		"an EtherType":        {edited(frames[1], 12, 0x08, 0), errNotBPDU},
		"a customer's tag":    {edited(frames[1], 12, 0x81, 0, 0, 10), errNotBPDU},
		"another type":        {edited(frames[1], body+3, 7), errNotBPDU},
		"a length of padding": {edited(frames[2], 12, 0, 20), errTruncated},
		"cut short":           {frames[3][:100], errTruncated},
		"too old":             {edited(frames[1], body+27, 20), errExpired},
	} {
		if _, err := decode(c.frame); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	if b, err := decode(edited(frames[3], body+rstLength, 0xff, 0xff)); err != nil || b.kind != rstBPDU {
		t.Errorf("an MST BPDU with a wrong length of its own gives %+v, %v; want an RST BPDU", b, err)
	}
}

// FuzzReceive also has a running island hear the frame, on an access port and from the core.
func FuzzReceive(f *testing.F) {
	for _, frame := range sampleFrames() {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		b, err := decode(frame)
		if err != nil {
			return
		}
		if again, err := decode(b.encode(source)); err != nil || !reflect.DeepEqual(again, b) {
			t.Fatalf("%+v comes back as %+v, %v", b, again, err)
		}
		r := newRing(t, 1, 2)
		r.begin()
		r.wait(time.Second)
		r.pe2.ends[0].hear(frame)
		r.pe2.each(func(i *island) { i.receiveFromPeer(r.pe1.address, b) })
		r.pe2.each((*island).tick)
		r.pe2.Islands()
	})
}
