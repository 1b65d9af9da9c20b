package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/frametrace"
)

// defaultPayload has room for IPv6 and UDP.
const defaultPayload = 50

// frameFlags describe the frame to trace.
type frameFlags struct {
	src, dst     string
	vlans        []uint
	srcIP, dstIP netip.Addr
	size         int
	hex          frametrace.Hex
	pcap         string
	number       int
}

func (f *frameFlags) bytes(cmd *cobra.Command) ([]byte, error) {
	switch {
	case cmd.Flags().Changed("hex"):
		return f.hex, nil
	case cmd.Flags().Changed("src"):
		return f.build()
	}
	file, err := os.Open(f.pcap)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	frame, length, err := capturedFrame(file, f.number)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.pcap, err)
	}
	if len(frame) < length {
		warn(cmd, fmt.Sprintf("the capture has only %d of the frame's %d bytes; zeros stand for the rest", len(frame), length))
		frame = append(frame, make([]byte, length-len(frame))...)
	}
	return frame, nil
}

func (f *frameFlags) build() ([]byte, error) {
	src, errSrc := ether.ParseMAC(f.src)
	dst, errDst := ether.ParseMAC(f.dst)
	if err := errors.Join(errSrc, errDst); err != nil {
		return nil, err
	}
	const experimental, discard = 0x88b5, 9 // an EtherType and a port that mean nothing to the PE
	kind, least := layers.EthernetType(experimental), 46
	var inner []gopacket.SerializableLayer
	udp, headers := &layers.UDP{SrcPort: discard, DstPort: discard}, 0
	switch {
	case f.srcIP.Is4() != f.dstIP.Is4():
		return nil, errors.New("--src-ip and --dst-ip must be of one family")
	case f.srcIP.Is4():
		kind, headers = layers.EthernetTypeIPv4, 28
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: f.srcIP.AsSlice(), DstIP: f.dstIP.AsSlice()}
		inner, _ = append(inner, ip, udp), udp.SetNetworkLayerForChecksum(ip)
	case f.srcIP.Is6():
		kind, headers = layers.EthernetTypeIPv6, 48
		ip := &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: f.srcIP.AsSlice(), DstIP: f.dstIP.AsSlice()}
		inner, _ = append(inner, ip, udp), udp.SetNetworkLayerForChecksum(ip)
	}
	const most = frametrace.MaxFrame - 384
	if least = max(least, headers); f.size < least || f.size > most {
		return nil, fmt.Errorf("--size is %d: want %d to %d", f.size, least, most)
	}
	eth := &layers.Ethernet{SrcMAC: src[:], DstMAC: dst[:]}
	all, next := []gopacket.SerializableLayer{eth}, &eth.EthernetType
	for _, id := range f.vlans {
		if id > uint(ether.MaxVLANID) {
			return nil, fmt.Errorf("--vlan %d is above %d", id, ether.MaxVLANID)
		}
		tag := &layers.Dot1Q{VLANIdentifier: uint16(id)}
		*next, next, all = layers.EthernetTypeDot1Q, &tag.Type, append(all, tag)
	}
	*next = kind
	all = append(append(all, inner...), gopacket.Payload(make([]byte, f.size-headers)))
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...)
	return buffer.Bytes(), err
}

type capture interface {
	gopacket.PacketDataSource
	LinkType() layers.LinkType
}

// capturedFrame returns a frame of a capture, counted from 1, and the length that it had on the wire.
func capturedFrame(file io.Reader, number int) (frame []byte, length int, err error) {
	if number < 1 {
		return nil, 0, errors.New("frames are numbered from 1")
	}
	var c capture
	r := bufio.NewReader(file)
	if magic, _ := r.Peek(4); string(magic) == "\n\r\r\n" {
		c, err = pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{ErrorOnMismatchingLinkType: true})
	} else {
		c, err = pcapgo.NewReader(r)
	}
	if err != nil {
		return nil, 0, fmt.Errorf("neither pcap nor pcapng: %w", err)
	}
	if c.LinkType() != layers.LinkTypeEthernet {
		return nil, 0, fmt.Errorf("its link type is %s, not Ethernet: capture on one interface", c.LinkType())
	}
	var info gopacket.CaptureInfo
	for n := range number {
		if frame, info, err = c.ReadPacketData(); errors.Is(err, io.EOF) {
			return nil, 0, fmt.Errorf("there is no frame %d: the last is %d", number, n)
		} else if err != nil {
			return nil, 0, fmt.Errorf("frame %d: %w", n+1, err)
		}
	}
	if length = max(info.Length, len(frame)); length > frametrace.MaxFrame {
		return nil, 0, fmt.Errorf("frame %d has %d bytes, and so was captured before segmentation", number, length)
	}
	return frame, length, nil
}
