package cli

import (
	"encoding/json"
	"testing"

	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

const (
	blue   = "network-instances/network-instance[blue]"
	router = "network-instances/network-instance[default]"
)

func endpointOf(id string) string {
	return blue + "/connection-points/connection-point[" + id + "]/endpoints/endpoint[" + id + "]"
}

// serveBlue has a service whose AC and first PW are up, and whose second PW is down.
func serveBlue(t *testing.T) *server {
	s := serve(t, gnmi.Security{})
	run(t, "service add blue --id 100 --ac eth2.20 --peer 192.0.2.2 --spoke 192.0.2.3")
	s.state(blue, "state/oper-status=UP", "fdb/state/entries=2")
	s.state(blue+"/connection-points/connection-point[to-192.0.2.2]", "state/split-horizon-group=1")
	s.state(endpointOf("eth2.20"), "state/oper-status=UP", "state/counters/in-pkts=5")
	s.state(endpointOf("to-192.0.2.2"), "state/oper-status=UP", "remote/state/local-label=100000", "remote/state/remote-label=16",
		"remote/state/transmit-control-word=true", "remote/state/receive-control-word=true")
	s.state(endpointOf("to-192.0.2.3"), "state/oper-status=DOWN", "state/down-reason=MTU_MISMATCH", "state/detail=ours is 1500, theirs 9000")
	s.state(blue+"/fdb/mac-table/entries/entry[02:00:00:00:00:01,0]", "state/entry-type=DYNAMIC", "state/age=75", "state/connection-point=eth2.20",
		"interface/interface-ref/state/interface=eth2", "interface/interface-ref/state/subinterface=20")
	s.state(blue+"/fdb/mac-table/entries/entry[02:00:00:00:00:0a,0]", "state/entry-type=STATIC", "state/connection-point=to-192.0.2.2", "state/peer=192.0.2.2")
	return s
}

func TestShowServices(t *testing.T) {
	serveBlue(t)
	expect(t, "show services blue", `
SERVICE  TYPE  STATE  ACS UP  PWS UP  MACS  MTU   REASON
blue     vpls  up     1/1     1/2     2     1500  to-192.0.2.3: mtu-mismatch

POINT         KIND   TO         STATE  FOR  IN PKTS  OUT PKTS  REASON
eth2.20       ac     eth2.20    up     -    5        0         -
to-192.0.2.2  mesh   192.0.2.2  up     -    0        0         -
to-192.0.2.3  spoke  192.0.2.3  down   -    0        0         mtu-mismatch: ours is 1500, theirs 9000
`)
	expect(t, "show services --down", "No services are down.\n")
	expect(t, "show services --down --json", "[]\n")
	for _, what := range []string{"services", "pseudowires", "macs"} {
		expectFailure(t, "show "+what+" red", exitFailure, `there is no service "red"`)
		expectFailure(t, "show "+what+" default", exitFailure, `there is no service "default"`)
	}
}

func TestShowPseudowires(t *testing.T) {
	serveBlue(t)
	expect(t, "show pseudowires", `
SERVICE  PEER       ID   KIND   STATE  FOR  IN LABEL  OUT LABEL  CW   USABLE MTU  REASON
blue     192.0.2.2  100  mesh   up     -    100000    16         yes  -           -
blue     192.0.2.3  100  spoke  down   -    -         -          -    -           mtu-mismatch: ours is 1500, theirs 9000
`)
	expect(t, "show pw --peer 192.0.2.2 --down", "No pseudowires are down.\n")
	var pws []peclient.Pseudowire
	must(t, json.Unmarshal([]byte(run(t, "show pseudowires blue --down --json")), &pws))
	if len(pws) != 1 || pws[0].Reason != "MTU_MISMATCH" || pws[0].PW.ID != 100 {
		t.Errorf("--json gave %+v", pws)
	}
}

func TestShowAndClearMACs(t *testing.T) {
	s := serveBlue(t)
	expect(t, "show macs", `
SERVICE  MAC                VLAN  TYPE     AGE    POINT         VIA
blue     02:00:00:00:00:01  -     dynamic  1m15s  eth2.20       ac eth2.20
blue     02:00:00:00:00:0a  -     static   -      to-192.0.2.2  pw 192.0.2.2
`)
	expect(t, "show macs blue --mac 0200.0000.000A --point eth2.20", "No MACs.\n")
	for args, want := range map[string]string{
		"":                             "||ALL",
		"blue --point eth2.20":         "blue|eth2.20|ALL",
		"blue --mac 02-00-00-00-00-0A": "blue||02:00:00:00:00:0a",
	} {
		expect(t, "clear macs "+args, "Cleared.\n")
		if got := <-s.cleared; got != want {
			t.Errorf("clear macs %s cleared %s, want %s", args, got, want)
		}
	}
	expectFailure(t, "clear macs --mac 00:00:00:00:00:00", exitFailure, "not a station's address")
}

func TestShowNetwork(t *testing.T) {
	s := serve(t, gnmi.Security{})
	expect(t, "show bgp", "No BGP neighbours.\n\nNo service uses BGP.\n")

	ldp := router + "/mpls/signaling-protocols/ldp/neighbors/neighbor"
	s.state(ldp+"[192.0.2.2,0]", "state/session-state=OPERATIONAL", "state/pw-labels=3", "state/md5=true", "state/last-error=old news")
	s.state(ldp+"[192.0.2.2,0]/hello-adjacencies/hello-adjacency[198.51.100.2,198.51.100.1]", "interface-ref/state/interface=core0")
	s.state(ldp+"[192.0.2.3,0]", "state/session-state=NON_EXISTENT", "state/last-error=connection refused")
	expect(t, "show neighbors", `
LSR ID     STATE         FOR  HELLOS  PREFIXES  PWS  MD5  REASON
192.0.2.2  operational   -    core0   0         3    yes  -
192.0.2.3  non-existent  -    -       0         0    no   connection refused
`)

	s.state("tunnels/tunnel[192.0.2.2]/state", "oper-status=UP", "interface=core0", "next-hop=198.51.100.2", "label=0")
	s.state("tunnels/tunnel[192.0.2.3]/state", "oper-status=DOWN", "down-reason=NO_ROUTE")
	expect(t, "show tunnels", `
PEER       STATE  INTERFACE  NEXT HOP      LABEL          STATIC  REASON
192.0.2.2  up     core0      198.51.100.2  explicit-null  no      -
192.0.2.3  down   -          -             -              no      no-route
`)

	s.state("bfd/interfaces/interface[core0]/peers/peer[1]/state", "remote-address=198.51.100.2", "session-state=DOWN",
		"local-diagnostic-code=DETECTION_TIMEOUT", "detection-time=900000")
	expect(t, "show bfd", `
PEER          INTERFACE  STATE  REMOTE  INTERVAL  DETECTION  FAILURES  REASON
198.51.100.2  core0      down   -       -         900ms      0         detection-timeout
`)

	s.state(router+"/protocols/protocol[BGP,bgp]/bgp/neighbors/neighbor[192.0.2.9]/state", "session-state=ACTIVE", "peer-as=64500", "enabled=true")
	s.state(blue+"/bgp-vpls/state", "forwarder=true", "site-id=1")
	s.state(blue+"/bgp-vpls/sites/site[2,192.0.2.2]/label-blocks/label-block[1]/state", "size=8", "base=170000")
	expect(t, "show bgp", `
NEIGHBOR   AS     STATE   FOR  ROUTES  REFUSED  REASON
192.0.2.9  64500  active  -    0       0        no connection yet

SERVICE  PE         VE ID  FORWARDER  LABEL BLOCKS (VE IDS:BASE)
blue     local      1      yes        -
blue     192.0.2.2  2      -          1-8:170000
`)
}

func TestShowDevice(t *testing.T) {
	s := serve(t, gnmi.Security{})
	s.state("interfaces/interface[core0]/state", "role=CORE", "oper-status=UP", "twin=twin0")
	s.state("interfaces/interface[eth0.5]/state", "role=CUSTOMER", "oper-status=NOT_PRESENT")
	expect(t, "show interfaces", `
INTERFACE  ROLE      PORT  STATE  FOR  MTU  ADDRESSES        TWIN   REASON
core0      core      1     up     -    -    198.51.100.1/24  twin0  -
eth0.5     customer  3     down   -    -    -                -      no such interface
`)
	expectFailure(t, "show interfaces eth9", exitFailure, `there is no interface "eth9"`)

	s.state("switch/state", "connected=true", "detail=another controller is primary", "mac-capacity=65536")
	s.state("switch/drops/drop[too-big]/state", "pkts=2", "octets=18000")
	s.state("switch/drops/drop[ttl]/state", "pkts=0")
	expect(t, "show switch", `
TARGET    STATE    MACS     RECONNECTS  UPDATES  REFUSED  AUDITS  REPAIRS  REASON
embedded  standby  0/65536  0           0        0        0       0        another controller is primary

DROPPED FOR  PKTS  OCTETS
too-big      2     18000
`)
}

func TestWatchPrintsEachChangeOnce(t *testing.T) {
	s := serve(t, gnmi.Security{})
	out := start(t, "show tunnels --watch --json --interval 1ms")
	out.await(t, "[]\n")
	s.state("tunnels/tunnel[192.0.2.2]/state", "oper-status=UP")
	if got, want := out.await(t, "UP"), "[]\n"+`[{"peer":"192.0.2.2","oper-status":"UP","static":false}]`+"\n"; got != want {
		t.Errorf("watched %q, want %q", got, want)
	}
}
