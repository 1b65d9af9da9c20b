package host

import (
	"context"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

func TestKernelIsShutOutOfCustomerPorts(t *testing.T) {
	r := newRig(t)
	r.inPE(func() error { _ = netdev.SetIPv6("ac0", true); return nil })
	r.start(Embedded, baseConfig())
	asSwitch, err := r.ac.A.Tap()
	r.check(err)
	asCustomer, err := r.ac.B.Tap()
	r.check(err)
	r.check(r.far.AddAddress("ac0", prefix("192.0.2.200/24")))

	short, cancel := context.WithTimeout(r.ctx, 500*time.Millisecond)
	defer cancel()
	if _, err := r.far.Ping(short, loopback, 56); err == nil {
		t.Error("a customer pinged the PE")
	}
	_, err = asSwitch.Wait(r.ctx, func(f vnet.Frame) bool { return f.Type == unix.ETH_P_ARP })
	r.check(err)
	if sent := asCustomer.Frames(nil); len(sent) > 0 {
		t.Errorf("the kernel sent %v", sent)
	}
}

func TestPortThatAppearsLaterAndIsMadeAnew(t *testing.T) {
	r := newRig(t)
	c := baseConfig()
	c.Ports = append(c.Ports, Port{Name: "late", ID: 9, Core: true, Enabled: true, Links: numbered("late", "198.51.100.9/30")})
	r.start(Embedded, c)
	for range 2 {
		r.untilLink("late", func(l Link) bool { return !l.Present && !l.Up })
		r.untilNoRoute(prefix("198.51.100.8/30"))
		link := r.connect("late")
		r.untilLink("late", func(l Link) bool { return l.Up && r.twin(9).MAC == link.A.MAC })
		r.untilRoute(prefix("198.51.100.8/30"), NextHop{Link: untagged(9)})
		if !r.shutOut("late") {
			t.Error("the kernel listens on the new interface")
		}
		r.check(link.Remove())
	}
}

func TestAdministrativeState(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	off := baseConfig()
	off.Ports[2].Enabled = false
	r.Configure(off)
	r.untilLink("ac0", func(l Link) bool { return !l.AdminUp && !l.Up })
	r.Configure(baseConfig())
	r.untilLink("ac0", isUp)

	r.check(r.ac.A.SetUp(false))
	r.untilLink("ac0", func(l Link) bool { return !l.AdminUp && !l.Up })
}

func TestPortOfAnotherProcessIsNeverTakenDown(t *testing.T) {
	r := newRig(t)
	c := baseConfig()
	c.Ports[2].Enabled = false
	r.start(Local, c)
	if l := r.seen.Links["ac0"]; l.Up || l.AdminUp || r.attrs("ac0").RawFlags&unix.IFF_UP == 0 {
		t.Errorf("ac0 = %+v; want it reported as down, and up in Linux", l)
	}
}

func TestTwinThatIsDeletedComesBack(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	old := r.twin(1).Index
	r.inPE(func() error { return netlink.LinkDel(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: old}}) })
	r.untilLink("core0", func(Link) bool { return r.twin(1).Index != old && r.twin(1).Index != 0 })
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
	_, err := r.pe.Ping(r.ctx, gateway0, 56)
	r.check(err)
}

func TestPortFaultsAreNamedAndClear(t *testing.T) {
	r := newRig(t)
	r.check(r.pe.AddAddress("ac0", prefix("203.0.113.1/24")))
	c := baseConfig()
	c.Ports[1].MTU = 40
	c.Ports = append(c.Ports, Port{Name: "lo", ID: 7, Enabled: true}, Port{Name: "GigabitEthernet0/0/1", ID: 8, Enabled: true})
	r.start(Embedded, c)
	for name, want := range map[string]string{"ac0": "203.0.113.1/24", "core1": "twin", "lo": "not Ethernet", "GigabitEthernet0/0/1": "15 bytes"} {
		if got := r.seen.Links[name].Fault; !strings.Contains(got, want) {
			t.Errorf("fault of %s = %q, want it to mention %q", name, got, want)
		}
	}
	r.Configure(baseConfig())
	r.untilLink("core1", func(l Link) bool { return l.Fault == "" && l.Up })
}

// A veth whose ends have one index is announced as late as a real NIC.
func TestCarrierIsPolledWhereNoticesMayBeLate(t *testing.T) {
	r := newRig(t)
	other, err := r.network.Node("other")
	r.check(err)
	empty, err := r.network.Node("empty")
	r.check(err)
	var ns *os.File
	r.check(other.Do(func() (err error) { ns, err = os.Open("/proc/thread-self/ns/net"); return err }))
	defer ns.Close()
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.PeerNamespace = "nic", "nic", netlink.NsFd(ns.Fd())
	r.check(empty.Do(func() error { return netlink.LinkAdd(pair) }))
	setPeer := func(set func(netlink.Link) error) { r.check(other.Do(func() error { return set(pair) })) }

	r.pe = empty
	r.start(Embedded, Config{Ports: []Port{{Name: "nic", ID: 9, Core: true, Enabled: true, Links: []CoreLink{{Name: "nic", Enabled: true}}}}})
	for range 3 {
		setPeer(netlink.LinkSetUp)
		r.untilLink("nic", isUp)
		start := time.Now()
		setPeer(netlink.LinkSetDown)
		r.untilLink("nic", isDown)
		t.Logf("reported after %v", time.Since(start))
	}
	r.stop()
	if !r.state.ports["nic"].lateNotices {
		t.Error("the port is not polled")
	}
}

func TestCarrierMustLastItsHoldTime(t *testing.T) {
	r := newRig(t)
	const hold = 200 * time.Millisecond
	c := baseConfig()
	c.Ports[0].HoldDown = time.Hour
	c.Ports[2].HoldDown, c.Ports[2].HoldUp = hold, 2*hold
	r.start(Embedded, c)
	r.untilLink("core0", isUp)
	r.untilLink("ac0", isUp)

	r.check(r.core0.Cut())
	began := time.Now()
	r.check(r.ac.Cut())
	r.untilLink("ac0", isDown)
	if since := time.Since(began); since < hold || !r.seen.Links["core0"].Up {
		t.Errorf("ac0 was down after %v, and core0 is %+v", since, r.seen.Links["core0"])
	}
	began = time.Now()
	r.check(r.ac.Restore())
	r.untilLink("ac0", isUp)
	if since := time.Since(began); since < 2*hold {
		t.Errorf("ac0 was up after %v", since)
	}
	r.check(r.core0.A.SetUp(false)) // an operator's word is not held
	r.untilLink("core0", isDown)
}

func TestTwinHearsANeighbourThatHasNoRoute(t *testing.T) {
	r := newRig(t)
	r.sysctl("ipv4/conf/all/rp_filter", "0")
	c := baseConfig()
	c.Ports[0].Links[0].Addresses, c.Routes, c.MaxTwinMTU = []netip.Prefix{prefix("198.51.100.1/32")}, nil, 2000
	r.start(Embedded, c)
	r.awaitTwins()
	if mtu, port := r.attrs("vpls1").MTU, r.seen.Links["core0"].MTU; mtu != 2000 || port != 9014 {
		t.Errorf("the twin's MTU is %d, and the port's %d", mtu, port)
	}

	allRouters := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 2), Port: 646}
	var ours, theirs *net.UDPConn
	r.inPE(func() (err error) {
		ours, err = net.ListenMulticastUDP("udp4", &net.Interface{Index: r.twin(1).Index}, allRouters)
		return err
	})
	defer ours.Close()
	r.check(r.far.Do(func() (err error) {
		theirs, err = net.DialUDP("udp4", &net.UDPAddr{IP: gateway0.AsSlice()}, allRouters)
		return err
	}))
	defer theirs.Close()
	r.until("a hello", func() bool {
		_, _ = theirs.Write([]byte("hello"))
		_ = ours.SetReadDeadline(time.Now().Add(20 * time.Millisecond))
		n, _ := ours.Read(make([]byte, 8))
		return n > 0
	})

	r.sysctl("ipv4/conf/all/rp_filter", "1")
	r.until("loose in place of strict", func() bool { return r.setting("ipv4/conf/vpls1/rp_filter") == "2" })
}

func TestLinkMTU(t *testing.T) {
	for _, tc := range []struct {
		port          Port
		current, want int
		service       uint16
		tunnels       bool
	}{
		{port: Port{MTU: 9000}, current: 1500, want: 8986},
		{port: Port{MTU: 1514, Core: true}, current: 9000, want: 1500},
		{port: Port{}, current: 1500, want: 1512},
		{port: Port{Core: true}, current: 1500, want: 1542},
		{port: Port{Core: true}, current: 1500, service: 9000, want: 9042},
		{port: Port{Core: true}, current: 1500, tunnels: true, want: 1566},
		{port: Port{Core: true}, current: 9216, service: 9000, want: 9216},
	} {
		if got := (Config{ServiceMTU: tc.service, IPTunnels: tc.tunnels}).linkMTU(tc.port, tc.current); got != tc.want {
			t.Errorf("%+v: got %d", tc, got)
		}
	}
}
