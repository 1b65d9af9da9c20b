package bgp

import (
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// Message types of RFC 4271, 4.1.
const (
	typeOpen = iota + 1
	typeUpdate
	typeNotification
	typeKeepalive
)

var (
	be         = binary.BigEndian
	vplsFamily = []byte{0, 25, 65}
)

// scriptedPeer writes BGP byte by byte, without GoBGP, as other routers do.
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

// connect tries until the speaker, which refuses while idle, takes the session.
func (lo loopback) connect(from, to int, capabilities ...byte) scriptedPeer {
	lo.t.Helper()
	caps := slices.Concat([]byte{1, 4, 0, 25, 0, 65, 65, 4, 0, 0, 0xfd, 0xe8}, capabilities)
	open := slices.Concat([]byte{4, 0xfd, 0xe8, 0, 240}, routerID(from).AsSlice(), []byte{byte(len(caps) + 2), 2, byte(len(caps))}, caps)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		conn, err := lo.dial(from, to, patience)
		if err != nil {
			continue
		}
		lo.t.Cleanup(func() { conn.Close() })
		p := scriptedPeer{lo.t, conn}
		if _, err := p.read(); err == nil {
			p.send(typeOpen, open)
			p.send(typeKeepalive, nil)
			return p
		}
	}
	lo.t.Fatal("the speaker takes no session")
	return scriptedPeer{}
}

func frame(kind byte, body []byte) []byte {
	return slices.Concat(be.AppendUint16(slices.Repeat([]byte{0xff}, 16), uint16(19+len(body))), []byte{kind}, body)
}

func (p scriptedPeer) send(kind byte, body []byte) {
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

func (p scriptedPeer) readType(kind byte) []byte {
	p.t.Helper()
	for {
		m, err := p.read()
		if err != nil {
			p.t.Fatalf("waiting for a message of type %d: %v", kind, err)
		}
		if m[18] == kind {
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

func attribute(flags, code byte, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return append(be.AppendUint16([]byte{flags | 0x10, code}, uint16(len(value))), value...)
}

func update(attributes ...[]byte) []byte {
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
	return update(
		attribute(0x40, 1, []byte{0}),
		attribute(0x40, 2),
		attribute(0x40, 5, be.AppendUint32(nil, r.Preference)),
		attribute(0xc0, 16, r.Targets[0][:], info, []byte{0, 0}),
		attribute(0x80, 14, vplsFamily, []byte{byte(len(nextHop))}, nextHop, []byte{0}, slices.Concat(nlri...)),
	)
}

// reflected adds the ORIGINATOR_ID of RFC 4456, 8 to an update.
func reflected(body []byte, originator netip.Addr) []byte {
	return update(body[4:], attribute(0x80, 9, originator.AsSlice()))
}

func unreach(nlri ...[]byte) []byte {
	return update(attribute(0x80, 15, vplsFamily, slices.Concat(nlri...)))
}

func (p scriptedPeer) announce(routes ...Route) {
	for _, r := range routes {
		p.send(typeUpdate, reach(r, wireNLRI(r.NLRI, 1)))
	}
}
