package bgp

import (
	"bytes"
	"errors"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// FuzzUpdate takes an update the way GoBGP's reader does, which has no recover,
// then as a reflector writes it, and then through our decoder.
func FuzzUpdate(f *testing.F) {
	r := testRoute(2, 2)
	f.Add(reach(r, wireNLRI(r.NLRI, 0), wireNLRI(r.NLRI, 1)), false)
	f.Add(reach(r, []byte{0, 0, 0, 1}, wireNLRI(r.NLRI, 1)), true)
	f.Add(reach(r, []byte{0, 12}, make([]byte, 12)), false)
	f.Add(unreach(wireNLRI(r.NLRI, 1)), false)
	// GoBGP decodes every family and attribute that it knows, negotiated or not.
	if all, err := packet.NewTestBGPUpdateMessage().Serialize(); err == nil {
		f.Add(all[19:], false)
	}
	f.Fuzz(func(t *testing.T, body []byte, addPaths bool) {
		families := map[packet.Family]packet.BGPAddPathMode{packet.RF_VPLS: packet.BGP_ADD_PATH_NONE}
		if addPaths {
			families[packet.RF_VPLS] = packet.BGP_ADD_PATH_BOTH
		}
		options := &packet.MarshallingOption{AddPath: families, ExtendedMessage: true}
		m, err := packet.ParseBGPMessage(frame(typeUpdate, body), options)
		if err == nil {
			_, err = packet.ValidateUpdateMsg(m.Body.(*packet.BGPUpdate), families, false, false, false)
		}
		if checkErrorType(t, err); err != nil {
			return
		}
		_, _ = m.Serialize(options)
		attrs := m.Body.(*packet.BGPUpdate).PathAttributes
		for _, a := range attrs {
			if mp, ok := a.(*packet.PathAttributeMpReachNLRI); ok {
				for _, n := range mp.Value {
					checkRoundTrip(t, &apiutil.Path{Nlri: n.NLRI, Attrs: attrs})
				}
			}
		}
	})
}

// FuzzMessage covers the other messages that GoBGP reads from a neighbour.
func FuzzMessage(f *testing.F) {
	if open, err := packet.NewTestBGPOpenMessage().Serialize(); err == nil {
		f.Add(byte(typeOpen), open[19:])
	}
	f.Add(byte(typeNotification), []byte{6, 2, 1, 'x'})
	f.Fuzz(func(t *testing.T, kind byte, body []byte) {
		_, err := packet.ParseBGPMessage(frame(kind, body))
		checkErrorType(t, err)
	})
}

func checkErrorType(t *testing.T, err error) {
	if _, ok := err.(*packet.MessageError); !ok && err != nil { //nolint:errorlint // as GoBGP asserts it
		t.Fatalf("GoBGP's reader would panic on the %T %q", err, err)
	}
}

func checkRoundTrip(t *testing.T, p *apiutil.Path) {
	decode := func(p *apiutil.Path) (Route, error) {
		n, ok := decodeNLRI(p)
		if !ok {
			return Route{}, errors.New("not VPLS")
		}
		return decodeRoute(n, p.Attrs)
	}
	r, err := decode(p)
	if err != nil {
		return
	}
	if p, err = encodeRoute(r); err != nil {
		t.Fatalf("%+v: %v", r, err)
	}
	if again, err := decode(p); err != nil || !again.Equal(r) {
		t.Fatalf("%+v came back as %+v, %v", r, again, err)
	}
}

func TestTsharkDecodesOurUpdates(t *testing.T) {
	tshark, err := exec.LookPath("tshark")
	if err != nil {
		t.Skip("tshark is not installed")
	}
	lo := newLoopback(t)
	r := testRoute(1, 3)
	r.Block, r.Preference = Block{Offset: 9, Size: 8, Base: 170008}, 200
	r.Layer2.Flags |= FlagFlowTransmit | FlagFlowReceive
	s := lo.start(lo.config(1, 2), r)
	p := lo.connect(2, 1)
	stream := p.readUpdate()
	// A new session gets our route twice, though GoBGP may merge the two updates.
	for deadline := time.Now().Add(patience); !strings.Contains(s.log.String(), "soft reset out"); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("our routes were not repeated")
		}
	}
	s.Withdraw(r.NLRI)
	withdrawal := p.readUpdate()
	if bytes.Equal(withdrawal, stream) {
		withdrawal = p.readUpdate()
	}
	stream = append(stream, withdrawal...)

	cmd := exec.CommandContext(t.Context(), tshark, "-n", "-V", "-r", "-")
	cmd.Stdin = bytes.NewReader(capture(t, stream))
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	text := string(out)
	for want, times := range map[string]int{
		"RD: 65000:1": 2, "CE-ID: 3": 2, "Label Block Offset: 9": 2, "Label Block Size: 8": 2, "Label Block Base: 170008 (bottom)": 2,
		"Encaps Type: VPLS (19)": 1, "Control Flags: 0x0e": 1, "Layer-2 MTU: 1500": 1, "Local preference: 200": 1,
		"Route Target: 65000:100": 1, "Next hop: 192.0.2.1": 1, "Path Attribute - MP_UNREACH_NLRI": 1,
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
