package transport

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	// pathMTUTime is how long a path's MTU is believed (RFC 1191, 6.3).
	pathMTUTime = 10 * time.Minute
	// minPathMTU keeps a forged message from showing a tunnel as useless.
	minPathMTU = 576
	// refusalTime is how long a tunnel is down before it is tried again. Only its frames can tell.
	refusalTime = 5 * time.Second
)

// Unreachable is an ICMP message about a packet of an IP tunnel.
type Unreachable struct {
	Tunnel fib.IPTunnel
	// MTU is the longest IP packet that a router passes. It is 0 if the tunnel was refused.
	MTU int
}

// The codes of Destination Unreachable (RFC 792, RFC 1812).
const (
	protocolUnreachable = 2
	portUnreachable     = 3
	fragmentationNeeded = 4
	networkProhibited   = 9
	hostProhibited      = 10
	filtered            = 13
)

const (
	protocolICMP = 1
	protocolUDP  = 17
	protocolGRE  = 47
)

// ParseUnreachable reads an untagged frame for the host, and reports whether it is an Unreachable.
func ParseUnreachable(frame []byte) (u Unreachable, ok bool) {
	const (
		ethernetHeader, icmpHeader    = 14, 8
		etherTypeIPv4, etherTypeMPLS  = 0x0800, 0x8847
		destinationUnreachable        = 3
		mplsInUDPPort, shortestTunnel = 6635, 4
	)
	if len(frame) < ethernetHeader || binary.BigEndian.Uint16(frame[12:]) != etherTypeIPv4 {
		return u, false
	}
	outer := parseIPv4(frame[ethernetHeader:])
	icmp := outer.payload
	if outer.protocol != protocolICMP || len(icmp) < icmpHeader || icmp[0] != destinationUnreachable ||
		gopacket.FoldChecksum(gopacket.ComputeChecksum(icmp, 0)) != 0 {
		return u, false
	}
	quoted := parseIPv4(icmp[icmpHeader:])
	if len(quoted.payload) < shortestTunnel {
		return u, false
	}
	u.Tunnel = fib.IPTunnel{Src: quoted.src, Dst: quoted.dst}
	switch next := binary.BigEndian.Uint16(quoted.payload[2:]); {
	case quoted.protocol == protocolGRE && next == etherTypeMPLS:
		u.Tunnel.Kind = fib.GRE
	case quoted.protocol == protocolUDP && next == mplsInUDPPort:
		u.Tunnel.Kind = fib.UDP
	default:
		return u, false
	}
	switch icmp[1] {
	case fragmentationNeeded:
		u.MTU = int(binary.BigEndian.Uint16(icmp[6:]))
		return u, u.MTU >= minPathMTU
	case protocolUnreachable, portUnreachable, networkProhibited, hostProhibited, filtered:
		return u, true
	}
	return u, false
}

// ipv4Packet is all zero for what is not one. Its payload may be cut short.
type ipv4Packet struct {
	src, dst netip.Addr
	protocol uint8
	payload  []byte
}

func parseIPv4(b []byte) ipv4Packet {
	const shortestHeader = 20
	if len(b) < shortestHeader || b[0]>>4 != 4 {
		return ipv4Packet{}
	}
	header, total := 4*int(b[0]&0xf), min(int(binary.BigEndian.Uint16(b[2:])), len(b))
	if header < shortestHeader || header > total {
		return ipv4Packet{}
	}
	return ipv4Packet{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:])), b[9], b[header:total]}
}

// feedback is what ICMP has said of one IP tunnel.
type feedback struct {
	about                  fib.IPTunnel
	mtu                    int
	mtuUntil, refusedUntil time.Time
}

// Unreachable takes an ICMP message. One about a tunnel that is not sending changes nothing.
func (t *Table) Unreachable(u Unreachable) {
	tun := t.tunnels[u.Tunnel.Dst]
	if tun == nil || tun.ip != u.Tunnel || tun.Reason != "" {
		return
	}
	f, now := &tun.feedback, time.Now()
	if f.about != u.Tunnel {
		*f = feedback{about: u.Tunnel}
	}
	switch {
	case u.MTU == 0:
		f.refusedUntil = now.Add(refusalTime)
	case f.mtu == 0 || u.MTU < f.mtu:
		f.mtu, f.mtuUntil = u.MTU, now.Add(pathMTUTime)
	default:
		if u.MTU == f.mtu {
			f.mtuUntil = now.Add(pathMTUTime)
		}
		return
	}
	t.dirtyTunnels = true
}

// heard returns what still holds of the feedback: the path's MTU or 0, and whether the tunnel is refused.
func (t *Table) heard(tun *tunnel) (mtu int, refused bool) {
	f, now := &tun.feedback, time.Now()
	if f.about != tun.ip || f.about.Kind == 0 {
		return 0, false
	}
	if now.Before(f.mtuUntil) {
		t.wake(f.mtuUntil)
	} else {
		f.mtu = 0
	}
	if refused = now.Before(f.refusedUntil); refused {
		t.wake(f.refusedUntil)
	}
	return f.mtu, refused
}
