package intent

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	matchVLAN     = "vlan/match/single-tagged/config/vlan-id="
	taggedLink    = "IF[ac0]/SUB[5] " + matchVLAN + "100 ADDR[203.0.113.1]/config/prefix-length=30\n"
	borrowsFromLo = " ipv4/unnumbered/config/enabled=true ipv4/unnumbered/interface-ref/config/interface=lo "
)

func init() {
	leafCases = append(leafCases, leafCase{"unnumbered tagged core link", "IF[core0]/SUB[5] " + matchVLAN + "100" + borrowsFromLo +
		"ipv4/unnumbered/interface-ref/config/subinterface=0 ipv4/config/mtu=1400", func(v baseValues) {
		v.Interfaces["core0"].Links = append(v.Interfaces["core0"].Links, CoreLink{
			Name: "core0.5", Index: 5, ID: fib.CoreLinkID{Port: 1, VLAN: 100}, Enabled: true, IPMTU: 1400,
			Lender: "lo", Addresses: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")},
		})
	}})
}

func TestRouterNamesEachCoreLink(t *testing.T) {
	p := newPE(t, Options{}).set(base + taggedLink + `
		$LDP/interface-attributes/interfaces/interface[ac0.5] config/interface-id=ac0.5
		$ROUTE[192.0.2.2/32]/next-hops/next-hop[a] config/next-hop=203.0.113.2 interface-ref/config/interface=ac0 interface-ref/config/subinterface=5
		IF[ac0]/SUB[6] ` + matchVLAN + "101" + borrowsFromLo + `
		NI[default]/mpls/global/interface-attributes/interface[ac0.6] config/mpls-enabled=false`)
	r := p.all.Router
	expect(t, []string{r.LDP.Interfaces[0].Name, r.StaticRoutes[0].NextHops[0].Interface}, []string{"ac0.5", "ac0.5"})
	expect(t, r.NoMPLS, map[string]bool{"ac0.6": true})
	if _, l := FindLink(p.all.Interfaces, "ac0.5"); l.ID != (fib.CoreLinkID{Port: 2, VLAN: 100}) {
		t.Errorf("ac0.5 is %+v", l)
	}
}

func TestSharedPortChangesOnlyWhatChanged(t *testing.T) {
	p := newPE(t, Options{}).set(base).set(taggedLink)
	expect(t, len(p.last.Subinterfaces), 0)
	p.set("IF[ac0]/SUB[7] " + matchVLAN + "7")
	expect(t, []int{len(p.last.Interfaces), len(p.last.Subinterfaces)}, []int{0, 1})
	p.set("-IF[ac0]/SUB[5]/ipv4")
	if p.last.Interfaces["ac0"].Role != Customer || p.last.Subinterfaces[SubinterfaceID{"ac0", 5}] == nil {
		t.Errorf("a link without its address is not an AC: %+v", p.last)
	}
}

func TestUnnumberedLinkFollowsItsLender(t *testing.T) {
	p := newPE(t, Options{}).set(base + "IF[ac0]/SUB[5] " + matchVLAN + "100" + borrowsFromLo)
	p.set("IF[lo] SUB[0]/ADDR[10.0.0.1]/config/prefix-length=32")
	expect(t, p.last.Interfaces["ac0"].Links[0].Addresses, []netip.Prefix{netip.MustParsePrefix("10.0.0.1/32")})
}

func TestBadCoreLinksAreRefused(t *testing.T) {
	const (
		second = "IF[ac0]/SUB[6] ADDR[203.0.113.5]/config/prefix-length=30 "
		ac     = "IF[ac0]/SUB[7] "
	)
	var tooMany string
	for n := range fib.MaxCoreLinks {
		tooMany += fmt.Sprintf("IF[core0]/SUB[%d] %s%[1]d%[3]s\n", n+1, matchVLAN, borrowsFromLo)
	}
	for _, c := range []struct{ lines, at, message string }{
		{second + matchVLAN + "100", "match", "both core links take VLAN 100"},
		{"IF[core0]/SUB[1]" + borrowsFromLo, "match", "both core links take untagged frames"},
		{second + "vlan/match/single-tagged-list/config/vlan-ids=7,9", "match", "one tag with one VLAN"},
		{second + matchVLAN + "7 vlan/ingress-mapping/config/vlan-stack-action=POP", "ingress-mapping", "without a mapping"},
		{ac + "vlan/match/single-tagged-range/config/low-vlan-id=90 vlan/match/single-tagged-range/config/high-vlan-id=110", "match", "a core link: both take VLAN 100"},
		{ac + "vlan/match/double-tagged/config/outer-vlan-id=100 vlan/match/double-tagged/config/inner-vlan-id=3", "match", "a core link: both take VLAN 100"},
		{"IF[core0]/SUB[1] vlan/match/untagged/config/enabled=true", "match", "a core link: both take untagged frames"},
		{ac + matchVLAN + "7 vlan/egress-mapping/config/vlan-stack-action=PUSH vlan/egress-mapping/config/vlan-id=100", "vlan-id", "into the core link ac0.5"},
		{"IF[ac0] config/tpid=TPID_0X88A8", "tpid", "TPID_0X8100"},
		{"$AC local/config/subinterface=5", "interface", "core link and cannot be an AC"},
		{"$LDP/interface-attributes/interfaces/interface[ac0] config/interface-id=ac0", "interface-id", "those are ac0.5"},
		{port("ac0.5", 9), "index", "as an interface is"},
		{"IF[ac0]/SUB[5]" + borrowsFromLo, "addresses", "no address of its own"},
		{ac + matchVLAN + "7 ipv4/unnumbered/config/enabled=true", "interface", "required"},
		{ac + matchVLAN + "7 ipv4/unnumbered/config/enabled=true ipv4/unnumbered/interface-ref/config/interface=ac0", "interface", "no address to lend"},
		{ac + matchVLAN + "7 ipv4/unnumbered/interface-ref/config/interface=lo", "enabled", "must be set"},
		{tooMany, "[index=509]", "limit of 510 core links"},
	} {
		expectFault(t, newPE(t, Options{}).set(base+taggedLink).try(c.lines), c.at, c.message)
	}
	// An AC that was there first is checked when a link comes.
	expectFault(t, newPE(t, Options{}).set(base+ac+matchVLAN+"100").try(taggedLink), "match", "a core link: both take VLAN 100")
}
