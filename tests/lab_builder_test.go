package tests

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// The builder checks nothing, so this holds each of its words to the model.
func TestBuilderSpeaksTheModel(t *testing.T) {
	t.Parallel()
	router := func(n byte) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, n}) }
	gateway := netip.MustParseAddr("198.51.100.2")
	c := oc.New()
	c.Loopback(router(1))
	c.Port("core0", 1).Address(netip.MustParsePrefix("198.51.100.1/30"))
	c.Route(netip.MustParsePrefix("192.0.2.0/24"), gateway).BFD(50*time.Millisecond, 3)
	c.ExplicitNull()
	c.LDP().At("global").Set("config/lsr-id", router(1)).MD5("global")
	c.LDPInterface("core0").BFD(50*time.Millisecond, 3)
	c.LDPTarget(router(2)).BFD(50*time.Millisecond, 3)
	c.LDPNeighbor(router(2)).MD5("own")
	c.IngressLSP("in", router(5), gateway, 1000)
	c.TransitLSP("pop", 1001, gateway, mpls.ImplicitNull)
	c.TransitLSP("null", 1002, gateway, mpls.ExplicitNull)
	c.EgressLSP("out", 1003)
	c.BGP(64496, router(1)).Client(router(9))

	ac := c.Port("ac0", 2).TPID(ether.TPID88A8)
	vsi := c.VSI("ldp").ControlWord(true).MTU(9000).StaticMAC(ether.MAC{2, 0, 0, 0, 0, 1}, 0, "ac0.10")
	for _, sub := range []oc.Subinterface{
		ac.VLAN(10), ac.Sub(1).Untagged(), ac.Sub(2).List(20, 22), ac.Sub(3).Range(30, 39),
		ac.Sub(4).Tags(40, 41).Pop(2).Push(40, 41), ac.Sub(5).Tags(50).Swap(51, 50),
	} {
		vsi.AC(sub)
	}
	vsi.PW(router(2), 1).Tagged()
	vsi.PW(router(3), 1).FEC129("64496:1")
	vsi.Spoke(router(5), 1).Static(2000, 2001)
	vsi.Point("uplink").PW(router(6), 1).Precedence(1)
	vsi.Point("uplink").PW(router(7), 1).Precedence(2)
	c.VSI("bgp").Discover("192.0.2.1:1", "64496:1").AC(ac.VLAN(60)).Site(1)
	c.P2P("wire").AC(ac.Whole())
	c.P2P("wire").PW(router(2), 2)

	file := filepath.Join(t.TempDir(), "config.json")
	text, err := c.JSON()
	if err == nil {
		err = os.WriteFile(file, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	if output, err := exec.CommandContext(t.Context(), binary(), "check", file).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
