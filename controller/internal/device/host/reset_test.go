package host

import (
	"bytes"
	"net"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"
)

func TestOnlyOurOwnResetsGetTheHighestTTL(t *testing.T) {
	ours := []Address{{Prefix: netip.MustParsePrefix("198.51.100.1/30")}}
	rapid.Check(t, func(t *rapid.T) {
		ip := &layers.IPv4{
			Version: 4, Protocol: layers.IPProtocolTCP, Id: rapid.Uint16().Draw(t, "id"), TTL: rapid.Byte().Draw(t, "ttl"),
			SrcIP: net.IP{198, 51, 100, rapid.ByteRange(1, 2).Draw(t, "from")}, DstIP: net.IP{192, 0, 2, 9},
		}
		tcp := &layers.TCP{RST: rapid.Bool().Draw(t, "reset"), ACK: true}
		frame := func() []byte {
			buf, mac := gopacket.NewSerializeBuffer(), make(net.HardwareAddr, 6)
			_ = tcp.SetNetworkLayerForChecksum(ip)
			if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
				&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4}, ip, tcp); err != nil {
				t.Fatal(err)
			}
			return buf.Bytes()
		}
		raiseResetTTL(frame()[:rapid.IntRange(0, 54).Draw(t, "cut")], ours)

		got := frame()
		raiseResetTTL(got, ours)
		if tcp.RST && ip.SrcIP[3] == 1 {
			ip.TTL = 255
		}
		if want := frame(); !bytes.Equal(got, want) {
			t.Fatalf("got  %x\nwant %x", got, want)
		}
	})
}
