package bgp

import (
	"bytes"
	"errors"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

func TestTsharkDecodesOurUpdates(t *testing.T) {
	tshark, err := exec.LookPath("tshark")
	if err != nil {
		t.Skip("tshark is not installed")
	}
	t.Parallel()
	block, discovery := testRoute(1, 3), discoveryRoute(1)
	block.Block, block.Preference = Block{Offset: 9, Size: 8, Base: 170008}, 200
	block.Layer2.Flags |= FlagFlowTransmit | FlagFlowReceive
	r := newRig(t, rigConfig(2))
	r.advertise(block, discovery)
	p := r.connect(2, constraintCapability...)
	p.send(membershipUpdate(14, []byte{0}))
	r.apply(requests{routes: map[NLRI]*Route{block.Identity(): nil}})
	r.step()
	c := rigConfig(2)
	c.Neighbors[0].Enabled, c.Neighbors[0].ShutdownMessage = false, "back at noon"
	r.reconfigure(c)
	stream := p.all

	cmd := exec.CommandContext(t.Context(), tshark, "-n", "-V", "-r", "-")
	cmd.Stdin = bytes.NewReader(capture(t, stream))
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	text := string(out)
	for want, times := range map[string]int{
		"RD: 65000:1": 3, "CE-ID: 3": 2, "Label Block Offset: 9": 2, "Label Block Size: 8": 2, "Label Block Base: 170008 (bottom)": 2,
		"Encaps Type: VPLS (19)": 1, "Control Flags: 0x0e": 1, "Layer-2 MTU: 1500": 1, "Local preference: 200": 1,
		"Route Target: 65000:100": 2, "Next hop: 192.0.2.1": 2, "PE Addr: 192.0.2.1": 1, "L2VPN Identifier: 65000:7": 1,
		"Originating AS: 65000": 1, "Community Prefix: 65000:100": 1, "Shutdown Communication: back at noon": 1,
		"Malformed": 0, "Expert Info": 0,
	} {
		if got := strings.Count(text, want); got != times {
			t.Errorf("%q appears %d times, want %d", want, got, times)
		}
	}
	if t.Failed() {
		t.Log(text)
	}
}

// capture wraps a stream in one TCP segment to port 179, in a pcap file.
func capture(t *testing.T, stream []byte) []byte {
	segment := gopacket.NewSerializeBuffer()
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := gopacket.SerializeLayers(segment, gopacket.SerializeOptions{FixLengths: true},
		&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}},
		&layers.TCP{SrcPort: 50000, DstPort: 179, ACK: true, Window: 65535}, gopacket.Payload(stream))
	b := segment.Bytes()
	if err := errors.Join(err, w.WriteFileHeader(65535, layers.LinkTypeRaw),
		w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(b), Length: len(b)}, b)); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}
