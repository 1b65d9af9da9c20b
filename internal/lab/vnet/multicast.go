package vnet

import (
	"net"
	"net/netip"
	"os"
	"sync"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// GroupFrame returns a frame from src with a UDP datagram for an IP multicast group. Its payload is like no other's.
func GroupFrame(src ether.MAC, group netip.Addr) Frame {
	const discardPort = 9
	g := group.As16()
	f := Frame{Dst: ether.MAC{0x01, 0x00, 0x5e, g[13] & 0x7f, g[14], g[15]}, Src: src, Type: uint16(layers.EthernetTypeIPv4)}
	var ip gopacket.SerializableLayer = &layers.IPv4{
		Version: 4, TTL: 16, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 200}, DstIP: group.AsSlice(),
	}
	if group.Is6() {
		f.Dst, f.Type = ether.MAC{0x33, 0x33, g[12], g[13], g[14], g[15]}, uint16(layers.EthernetTypeIPv6)
		ip = &layers.IPv6{Version: 6, HopLimit: 16, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::200"), DstIP: group.AsSlice()}
	}
	udp, buffer := &layers.UDP{SrcPort: discardPort, DstPort: discardPort}, gopacket.NewSerializeBuffer()
	// Neither call fails with these layers.
	_ = udp.SetNetworkLayerForChecksum(ip.(gopacket.NetworkLayer))
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(f.Sized(32).Payload))
	f.Payload = buffer.Bytes()
	return f
}

// JoinGroup has the node's kernel listen to a group on the interface, from one source if
// that is valid, until leave is called or the network is closed.
func (e *End) JoinGroup(group, source netip.Addr) (leave func(), err error) {
	network := "udp4"
	if group.Is6() {
		network = "udp6"
	}
	err = e.Node.Do(func() error {
		conn, err := net.ListenPacket(network, ":0")
		if err != nil {
			return err
		}
		leave = sync.OnceFunc(func() { conn.Close() })
		e.Node.network.Defer(leave)
		var socket interface {
			JoinGroup(*net.Interface, net.Addr) error
			JoinSourceSpecificGroup(*net.Interface, net.Addr, net.Addr) error
		} = ipv4.NewPacketConn(conn)
		if group.Is6() {
			socket = ipv6.NewPacketConn(conn)
		}
		on, g := &net.Interface{Index: e.index}, &net.UDPAddr{IP: group.AsSlice()}
		if source.IsValid() {
			return socket.JoinSourceSpecificGroup(on, g, &net.UDPAddr{IP: source.AsSlice()})
		}
		return socket.JoinGroup(on, g)
	})
	return leave, err
}

// SetSysctl writes one of the node's settings, such as "net/ipv4/igmp_max_memberships".
func (n *Node) SetSysctl(name, value string) error {
	return n.Do(func() error { return os.WriteFile("/proc/sys/"+name, []byte(value), 0) })
}

// Open returns a packet socket, for a sender that cannot wait for Send to make one each time.
func (e *End) Open() (*os.File, error) { return e.open() }
