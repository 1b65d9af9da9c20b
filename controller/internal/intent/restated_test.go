package intent

import (
	"fmt"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// restatedCases are added to base and oneRoute. Each leaf changes nothing at one
// value, and is refused at the other.
var restatedCases = []struct{ at, leaf, good, bad string }{
	{"IF[core0]/config", "loopback-mode", "NONE", "FACILITY"},
	{"IF[lo]/config", "loopback-mode", "NONE", "TERMINAL"},
	{"IF[lo]/hold-time/config", "down", "0", "1"},
	{"IF[ac0]/ethernet/config", "auto-negotiate", "true", "false"},
	{"IF[ac0]/ethernet/config", "duplex-mode", "FULL", "HALF"},
	{"IF[ac0]/ethernet/config", "enable-flow-control", "false", "true"},
	{"IF[ac0]/ethernet/config", "standalone-link-training", "false", "true"},
	{"IF[ac0]/penalty-based-aied/config", "max-suppress-time", "0", "1"},
	{"IF[ac0]/penalty-based-aied/config", "decay-half-life", "0", "1"},
	{"IF[ac0]/penalty-based-aied/config", "suppress-threshold", "0", "1"},
	{"IF[ac0]/penalty-based-aied/config", "reuse-threshold", "0", "1"},
	{"IF[ac0]/penalty-based-aied/config", "flap-penalty", "0", "1"},
	{"IF[core0]/SUB[0]/ipv4/config", "enabled", "true", "false"},
	{"IF[core0]/SUB[0]/ipv4/config", "mtu", "1500", "1514"},
	{"IF[core0]/SUB[0]/ipv4/config", "dhcp-client", "false", "true"},
	{"IF[ac0]/SUB[0]/ipv4/config", "dhcp-client", "false", "true"},
	{"IF[core0]/SUB[0]/ipv4/proxy-arp/config", "mode", "DISABLE", "ALL"},
	{"IF[lo]/SUB[0]/ipv4/unnumbered/config", "enabled", "false", "true"},
	{"IF[core0]/SUB[0]/ipv4/urpf/config", "enabled", "false", "true"},
	{"IF[core0]/SUB[0]/ADDR[198.51.100.1]/config", "type", "PRIMARY", "SECONDARY"},
	{"IF[lo]/SUB[0]/ipv6/config", "enabled", "false", "true"},
	{"IF[core0]/SUB[0]/ipv6/config", "dhcp-client", "false", "true"},
	{"NI[default]/interfaces/interface[core0]/config", "mac-pinning", "false", "true"},
	{"NI[default]/interfaces/interface[core0]/config", "associated-address-families", "IPV4,MPLS", "IPV4,L2_ETHERNET"},
	{"NI[default]/mpls/global/config", "ttl-propagation", "false", "true"},
	{"NI[default]/protocols/protocol[DIRECTLY_CONNECTED,c]/config", "enabled", "true", "false"},
	{routeHop + "/config", "recurse", "false", "true"},
}

const connectedTable = "NI[default]/tables/table[DIRECTLY_CONNECTED,IPV4] config/address-family=IPV4\n"

func restatements() string {
	var lines strings.Builder
	for _, c := range restatedCases {
		fmt.Fprintf(&lines, "%s %s=%s\n", c.at, c.leaf, c.good)
	}
	return oneRoute + connectedTable + "IF[ac0]/SUB[0] ipv4/config/enabled=true ipv6/config/enabled=true\n" + lines.String()
}

func TestOtherValuesAreRefusedByName(t *testing.T) {
	p := newPE(t, Options{}).set(base + restatements())
	for _, c := range restatedCases {
		expectFault(t, p.try(fmt.Sprintf("%s %s=%s", c.at, c.leaf, c.bad)), "/config/"+c.leaf, "but ")
	}
	expectFault(t, p.try("NI[default]/tables/table[BGP,IPV4] config/protocol=BGP"), "protocol", "DIRECTLY_CONNECTED or STATIC")
	expectFault(t, p.try("NI[default]/tables/table[STATIC,MPLS] config/protocol=STATIC"), "address-family", "only be IPV4")
}

func TestChosenPorts(t *testing.T) {
	unnumbered := func(name string) string { return "IF[" + name + "] config/type=ethernetCsmacd\n" }
	ids := func(p *pe) map[string]fib.PortID {
		chosen := map[string]fib.PortID{}
		for name, in := range p.all.Interfaces {
			if in.PortChosen {
				chosen[name] = in.Port
			}
		}
		return chosen
	}
	p := newPE(t, Options{ChoosePorts: true}).set(base + unnumbered("m") + unnumbered("n") + port("z", 508))
	expect(t, ids(p), map[string]fib.PortID{"m": 509, "n": 507})
	expect(t, changed(p.set(unnumbered("a")).last), []string{"a"})
	expect(t, p.set("-IF[m]\nIF[n] SUB[0]/config/enabled=true").last.Subinterfaces[SubinterfaceID{"n", 0}].Port, 507)
	expectFault(t, p.try(port("b", 507)+"IF[n] config/mtu=9000"), "[name=b]/config/id", `already "n"`)
	p.set("-IF[ac0]/config/id")
	before := map[string]fib.PortID{"a": 506, "ac0": 2, "n": 507}
	expect(t, ids(p), before)

	restarted := newPE(t, Options{ChoosePorts: true, Chosen: before})
	expect(t, restarted.offer(p.tree), nil)
	expect(t, ids(restarted), before)

	// The file was edited meanwhile, and what it says wins.
	edited := newPE(t, Options{ChoosePorts: true, Chosen: before}).set(unnumbered("a") + unnumbered("n") + port("z", 506))
	expect(t, ids(edited), map[string]fib.PortID{"a": 509, "n": 507})

	full := newPE(t, Options{ChoosePorts: true, MaxPort: 1}).set(unnumbered("a") + unnumbered("b"))
	expectFault(t, full.try(unnumbered("c")), "id", "no port left")
}
