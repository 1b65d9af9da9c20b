package bgp

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// scriptedPeer writes BGP byte by byte, without our codec, as other routers do.
type scriptedPeer struct {
	t *testing.T
	net.Conn
}

func (lo loopback) dial(from, to int, timeout time.Duration) (net.Conn, error) {
	d := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(lo.addr(from), 0)), Timeout: timeout}
	return d.Dial("tcp4", lo.endpoint(to).String())
}

// restartCapability is that of RFC 4724, 3, for VPLS.
func restartCapability(seconds, flags byte) []byte {
	return []byte{64, 6, 0, seconds, 0, 25, 65, flags}
}

// wireOpen offers VPLS, four-octet AS numbers and a hold time of 240 s.
func wireOpen(router int, as uint16, capabilities ...byte) []byte {
	caps := slices.Concat(be.AppendUint16([]byte{1, 4, 0, 25, 0, 65, 65, 4, 0, 0}, as), capabilities)
	return slices.Concat(be.AppendUint16([]byte{4}, as), []byte{0, 240}, routerID(router).AsSlice(), []byte{byte(len(caps) + 2), 2, byte(len(caps))}, caps)
}

// connect tries until the speaker, which refuses while idle, takes the session.
func (lo loopback) connect(from, to int, capabilities ...byte) scriptedPeer {
	lo.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		conn, err := lo.dial(from, to, patience)
		if err != nil {
			continue
		}
		lo.t.Cleanup(func() { conn.Close() })
		p := scriptedPeer{lo.t, conn}
		if _, err := p.read(); err == nil {
			p.send(typeOpen, wireOpen(from, testAS, capabilities...))
			p.send(typeKeepalive, nil)
			return p
		}
	}
	lo.t.Fatal("the speaker takes no session")
	return scriptedPeer{}
}

func frame(kind messageType, body []byte) []byte {
	return slices.Concat(be.AppendUint16(slices.Repeat([]byte{0xff}, 16), uint16(19+len(body))), []byte{byte(kind)}, body)
}

func (p scriptedPeer) send(kind messageType, body []byte) {
	p.t.Helper()
	if _, err := p.Write(frame(kind, body)); err != nil {
		p.t.Fatal(err)
	}
}

func (p scriptedPeer) read() ([]byte, error) {
	_ = p.SetReadDeadline(time.Now().Add(patience))
	m := make([]byte, 19)
	if _, err := io.ReadFull(p, m); err != nil {
		return nil, err
	}
	m = append(m, make([]byte, be.Uint16(m[16:])-19)...)
	_, err := io.ReadFull(p, m[19:])
	return m, err
}

func (p scriptedPeer) readType(kind messageType) []byte {
	p.t.Helper()
	for {
		m, err := p.read()
		if err != nil {
			p.t.Fatalf("waiting for a message of type %d: %v", kind, err)
		}
		if messageType(m[18]) == kind {
			return m
		}
	}
}

func (p scriptedPeer) readUpdate() []byte {
	p.t.Helper()
	return p.readType(typeUpdate)
}

func (p scriptedPeer) wantNotification(code byte) {
	p.t.Helper()
	if m := p.readType(typeNotification); m[19] != code {
		p.t.Fatalf("notification %x, want code %d", m[19:], code)
	}
}

func wireAttribute(flags, code byte, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return append(be.AppendUint16([]byte{flags | 0x10, code}, uint16(len(value))), value...)
}

func wireUpdate(attributes ...[]byte) []byte {
	all := slices.Concat(attributes...)
	return append(be.AppendUint16([]byte{0, 0}, uint16(len(all))), all...)
}

// wireNLRI follows RFC 4761, 3.2.2.
func wireNLRI(n NLRI, bottomOfStack uint32) []byte {
	b := append([]byte{0, 17}, n.RD[:]...)
	for _, v := range []uint16{uint16(n.VEID), uint16(n.Offset), n.Size} {
		b = be.AppendUint16(b, v)
	}
	return append(b, be.AppendUint32(nil, uint32(n.Base)<<4|bottomOfStack)[1:]...)
}

// reach is an update with the attributes of r and the given NLRI.
func reach(r Route, nlri ...[]byte) []byte {
	info := be.AppendUint16([]byte{0x80, 0x0a, r.Layer2.Encapsulation, byte(r.Layer2.Flags)}, r.Layer2.MTU)
	nextHop := r.NextHop.AsSlice()
	return wireUpdate(
		wireAttribute(0x40, 1, []byte{0}),
		wireAttribute(0x40, 2),
		wireAttribute(0x40, 5, be.AppendUint32(nil, r.Preference)),
		wireAttribute(0xc0, 16, r.Targets[0][:], info, []byte{0, 0}),
		wireAttribute(0x80, 14, []byte(familyVPLS), []byte{byte(len(nextHop))}, nextHop, []byte{0}, slices.Concat(nlri...)),
	)
}

// plus adds attributes to an update.
func plus(body []byte, attributes ...[]byte) []byte {
	return wireUpdate(body[4:], slices.Concat(attributes...))
}

func announcement(r Route) []byte { return reach(r, wireNLRI(r.NLRI, 1)) }

func unreach(nlri ...[]byte) []byte {
	return wireUpdate(wireAttribute(0x80, 15, []byte(familyVPLS), slices.Concat(nlri...)))
}

func (p scriptedPeer) announce(routes ...Route) {
	for _, r := range routes {
		p.send(typeUpdate, announcement(r))
	}
}
