package cli

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/gnmi"
)

func TestServiceDeleteLeavesNoDebris(t *testing.T) {
	serve(t, gnmi.Security{})
	before := run(t, "config get")
	expect(t, "service add blue --id 1 --ac eth2.20,eth3 --peer 192.0.2.2",
		"Added service blue, interface eth2 as port 2, subinterface eth2.20, interface eth3 as port 4, subinterface eth3.0.\n")
	// On eth0.5, VLAN 30 is there already, under the index that VLAN 20 would take.
	expect(t, "service add red --ac eth2.21 --ac eth0.5.30 --ac eth0.5.20",
		"Added service red, subinterface eth2.21, subinterface eth0.5.4095.\n")
	expect(t, "service add blue --extend --id 1 --peer 192.0.2.3", "Extended service blue.\n")
	expect(t, "__complete service delete b", "blue\nred\n:4\n")
	expect(t, "service delete blue", "Deleted service blue, subinterface eth2.20, interface eth3.\n")
	expect(t, "service delete red", "Deleted service red, subinterface eth0.5.4095, interface eth2.\n")
	expect(t, "config get", before)
}

func TestTransportFlagMakesATunnelThatGoesWithItsLastService(t *testing.T) {
	s := serve(t, gnmi.Security{})
	before := run(t, "config get")
	expect(t, "service add blue --id 1 --peer 192.0.2.2 --transport udp", "Added service blue, UDP tunnel to 192.0.2.2.\n")
	expect(t, "service add red --id 2 --peer 192.0.2.2 --transport udp", "Added service red.\n")
	s.state("tunnels/tunnel[192.0.2.2]/state", "encapsulation=UDP")
	if _, _, stderr := invoke(t, "", "service add red --extend --transport gre"); !strings.Contains(stderr, "all PWs to 192.0.2.2 move to GRE") {
		t.Errorf("another service's PW moved with the warning %q", stderr)
	}
	expect(t, "service delete blue", "Deleted service blue.\n")
	expect(t, "service delete red", "Deleted service red, GRE tunnel to 192.0.2.2.\n")
	expect(t, "config get", before)
}

func TestTransportFlagOfABGPServiceTakesNoPWOffItsLSP(t *testing.T) {
	s := serve(t, gnmi.Security{})
	for _, fallback := range []string{"false", "true"} {
		status, _, stderr := invoke(t, "", "service add "+fallback+" --ac eth2 --vpls-id 65000:1 --transport udp")
		config := strings.Join(strings.Fields(run(t, "config get")), "")
		if status != 0 || !strings.Contains(config, `"config":{"encapsulation":"UDP","fallback":`+fallback) {
			t.Errorf("exit status %d with %q, and no fallback=%s in %s", status, stderr, fallback, config)
		}
		s.state("tunnels/tunnel[192.0.2.2]/state", "encapsulation=MPLS")
	}
}

func TestVLANACsPopAndPush(t *testing.T) {
	serve(t, gnmi.Security{})
	run(t, "service add blue --ac eth2.20")
	config := strings.Join(strings.Fields(run(t, "config get")), "")
	for _, want := range []string{
		`"ingress-mapping":{"config":{"vlan-stack-action":"POP"}}`,
		`"egress-mapping":{"config":{"vlan-id":20,"vlan-stack-action":"PUSH"}}`,
		`"single-tagged":{"config":{"vlan-id":20}}`,
	} {
		if !strings.Contains(config, want) {
			t.Errorf("no %s in %s", want, config)
		}
	}
}

func TestServiceMistakesChangeNothing(t *testing.T) {
	serve(t, gnmi.Security{})
	run(t, "service add blue --id 1 --peer 192.0.2.2")
	before := run(t, "config get")
	for args, want := range map[string]string{
		"add blue --ac eth2":                        "--extend adds to it",
		"add blue --extend --id 2 --peer 192.0.2.2": "twice",
		"add red --extend --ac eth2":                `no service "red"`,
		"add default --ac eth2":                     "default instance",
		"add * --ac eth2":                           "cannot name a service",
		"add red":                                   "needs --ac, --peer or --spoke",
		"add red --peer 192.0.2.2":                  "needs --id",
		"add red --id 2 --ac eth2":                  "needs --peer or --spoke",
		"add red --id 2 --peer pe2":                 "not an IPv4 address",
		"add red --id 2 --backup-spoke 192.0.2.3":   "exactly one --spoke",
		"add red --ac eth2.4095":                    "not a VLAN from 1 to 4094",
		"add red --ac eth2.1.2.3":                   "is not PORT",
		"add red --ac eth2 --ac eth2":               "twice",
		"add red --ac eth2 --mtu 10":                "mtu",
		"add red --ac eth2 --port-id eth3=9":        "not a port that this service adds",
		"add red --ac eth2 --transport ipsec":       "not mpls, gre or udp",
		"add red --ac eth2 --transport udp":         "--transport is for PWs",
		"delete red":                                `no service "red"`,
		"delete default":                            `no service "default"`,
		"delete *":                                  "cannot name a service",
	} {
		expectFailure(t, "service "+args, exitFailure, want)
	}
	expect(t, "config get", before)
}

func TestPortOfAnOutsideSwitchIsNeverGuessed(t *testing.T) {
	serve(t, gnmi.Security{}).state("switch/state", "target=switch.example:9559")
	expectFailure(t, "service add blue --ac eth2", exitFailure, "--port-id eth2=ID")
	expect(t, "service add blue --ac eth2 --port-id eth2=17", "Added service blue, interface eth2 as port 17, subinterface eth2.0.\n")
}

func TestACTakesTheNamesThatShowPrints(t *testing.T) {
	serve(t, gnmi.Security{})
	expect(t, "service add a --ac eth2.0", "Added service a, interface eth2 as port 2, subinterface eth2.0.\n")
	expect(t, "service add b --ac eth0.5.0 --ac eth2.100.20", "Added service b, subinterface eth0.5.0, subinterface eth2.1000020.\n")
	// The test's server does not mind that a subinterface is in two services.
	expect(t, "service add c --ac eth2.0 --ac eth2.1000020", "Added service c.\n")
	expectFailure(t, "service add d --ac eth2.20.0", exitFailure, "not a VLAN")
}

func TestFramesNeverChangeServiceWithoutAWord(t *testing.T) {
	serve(t, gnmi.Security{})
	for _, step := range [][2]string{
		{"add whole --ac eth2", ""},
		{"add one --ac eth2.30", "eth2.30 takes its frames away from service whole, which got them on eth2.0"},
		{"add two --ac eth2.30.5", "eth2.300005 takes its frames away from service one, which got them on eth2.30"},
		{"add whole --extend --ac eth2.40", ""},
		{"delete two", "the frames of eth2.300005 now enter service one, on eth2.30"},
		{"add other --ac eth0.5.20", "--ac eth0.5.20 means VLAN 20, which is subinterface eth0.5.4095; subinterface eth0.5.20 matches other frames"},
	} {
		status, _, stderr := invoke(t, "", "service "+step[0])
		if got := strings.TrimSpace(strings.TrimPrefix(stderr, "p4vpls: warning:")); status != 0 || got != step[1] {
			t.Errorf("service %s: exit status %d with %q", step[0], status, stderr)
		}
	}
}
