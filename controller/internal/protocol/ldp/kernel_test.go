package ldp

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

func isolatedInBothRoles(t *testing.T, f func(*testing.T, netip.Addr)) {
	t.Parallel()
	for role, id := range map[string]netip.Addr{"active": low, "passive": high} {
		t.Run(role, func(t *testing.T) {
			if isolated(t) {
				f(t, id)
			}
		})
	}
}

func scripted(t *testing.T, far *namespace, id netip.Addr, md5Key string) *ldptest.Peer {
	p, err := ldptest.Start(ldptest.Config{LSRID: id, Remote: self, MD5Key: md5Key, Within: far.do})
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

// The speaker starts before its address, interface and route exist.
func TestKernelSignsAndScales(t *testing.T) {
	isolatedInBothRoles(t, func(t *testing.T, id netip.Addr) {
		const pws = 16_000
		needMD5(t)
		n, far := onKernel(t), newNamespace(t)
		for i := range uint32(pws) {
			n.SetPW(key(id, i+1), ethernet(i))
		}
		n.configure(Config{LSRID: self, NeighborKeys: map[netip.Addr]string{id: "secret"}})
		n.Neighbors(t.Context())
		route := wire(t, far, id)
		n.catchUp()

		ctx, start := patient(t), time.Now()
		s, err := scripted(t, far, id, "secret").Establish(ctx, ldptest.Init(self))
		must(t, err)
		defer s.Close()
		n.catchUp()
		for range pws {
			_, err := ldptest.Expect[ldpwire.LabelMapping](ctx, s, nil)
			must(t, err)
		}
		t.Logf("%d PWs were advertised %v after the peer started", pws, time.Since(start))

		must(t, netlink.RouteDel(route))
		n.RemovePW(key(id, 1))
		n.Neighbors(ctx)
		must(t, netlink.RouteAdd(route))
		_, err = ldptest.Expect[ldpwire.LabelWithdraw](ctx, s, nil)
		must(t, err)

		n.stop()
		end, err := ldptest.Expect[ldpwire.Notification](ctx, s, nil)
		must(t, err)
		equal(t, "last word", end.Status.Code, ldpwire.StatusShutdown)
	})
}

func TestKernelRefusesEarlyUnsignedConnection(t *testing.T) {
	if !isolated(t) {
		return
	}
	needMD5(t)
	n, far := onKernel(t), newNamespace(t)
	wire(t, far, high)
	n.configure(Config{LSRID: self, HelloAccept: true, MD5Key: "secret"})
	n.Neighbors(t.Context())
	dialFrom(t, far)
	s, err := scripted(t, far, high, "secret").Establish(patient(t), ldptest.Init(self))
	must(t, err)
	defer s.Close()
	refused := n.Refusals()
	equal(t, "connections refused", refused[RefusedAuthentication]+refused[RefusedConnection], 1)
}

// dialFrom opens a connection from high with the default TTL, and no key.
func dialFrom(t *testing.T, far *namespace) {
	must(t, far.do(func() error {
		c, err := net.DialTCP("tcp4", &net.TCPAddr{IP: high.AsSlice()}, net.TCPAddrFromAddrPort(ldpPort(self)))
		if err == nil {
			t.Cleanup(func() { c.Close() })
		}
		return err
	}))
}

func TestKernelEnforcesGTSM(t *testing.T) {
	if !isolated(t) {
		return
	}
	n, far := onKernel(t), newNamespace(t)
	n.configure(Config{LSRID: self, Interfaces: onLink, GTSM: true})
	n.Neighbors(t.Context())
	wire(t, far, high)

	enc := ldpwire.Encoder{Sender: ldpwire.Identifier{LSRID: high}}
	must(t, enc.Add(ldpwire.Message{Body: ldpwire.Hello{GTSM: true, TransportAddress: high}}))
	hello := enc.Take()
	eventually(t, "a link adjacency", func() bool {
		must(t, far.do(func() error {
			c, err := net.ListenUDP("udp4", nil)
			if err != nil {
				return err
			}
			defer c.Close()
			eth1, err := net.InterfaceByName("eth1")
			if err != nil {
				return err
			}
			_, err = ipv4.NewPacketConn(c).WriteTo(hello, &ipv4.ControlMessage{IfIndex: eth1.Index}, net.UDPAddrFromAddrPort(ldpPort(allRouters)))
			return err
		}))
		return len(n.neighbor(high).Adjacencies) == 1
	})
	dialFrom(t, far)
	eventually(t, "a refusal", func() bool { return n.Refusals()[RefusedGTSM] == 1 })
}

func TestKernelTellsADistantPeerByItsTTL(t *testing.T) {
	if !isolated(t) {
		return
	}
	n, far := onKernel(t), newNamespace(t)
	wire(t, far, high)
	n.configure(Config{LSRID: self, Targets: targets(high)})
	var conn *net.UDPConn
	must(t, far.do(func() (err error) {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(ldpPort(high)))
		return err
	}))
	defer conn.Close()
	enc := ldpwire.Encoder{Sender: ldpwire.Identifier{LSRID: high}}
	must(t, enc.Add(ldpwire.Message{Body: targetedHello}))
	hello := enc.Take()
	for _, ttl := range []int{254, 255, 63, 64} {
		must(t, ipv4.NewConn(conn).SetTTL(ttl))
		eventually(t, fmt.Sprint("the verdict on TTL ", ttl), func() bool {
			_, err := conn.WriteToUDPAddrPort(hello, ldpPort(self))
			must(t, err)
			peer := n.neighbor(high)
			return len(peer.Adjacencies) == 1 && peer.Distant == (ttl == 254 || ttl == 63)
		})
	}
}
