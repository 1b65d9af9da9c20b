package cli

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestShowInterfaceCounters(t *testing.T) {
	s := serve(t, gnmi.Security{})
	s.state("interfaces/interface[core0]", "state/role=CORE", "state/oper-status=UP", "state/mtu=9014", "ethernet/state/port-speed=SPEED_10GB")
	s.state("interfaces/interface[core0]/state/counters", "in-pkts=1", "in-octets=60", "out-pkts=2", "out-octets=120", "in-discards=3")
	s.state("interfaces/interface[core0]/subinterfaces/subinterface[0]/state", "oper-status=UP")
	expect(t, "show interfaces core0", `
INTERFACE  ROLE  PORT  STATE  FOR  MTU   ADDRESSES        TWIN  REASON
core0      core  1     up     -    9014  198.51.100.1/24  -     -

INTERFACE  SPEED  IN PKTS  IN OCTETS  OUT PKTS  OUT OCTETS  DISCARDS IN/OUT  ERRORS IN/OUT
core0      10G    1        60         2         120         3/0              -

SUBINTERFACE  STATE  IN PKTS  IN OCTETS  OUT PKTS  OUT OCTETS
core0.0       up     -        -          -         -
`)
}

func TestWatchShowsRates(t *testing.T) {
	rates := &peclient.Rates{InPackets: 999, InBits: 999_600, OutPackets: 0, OutBits: 12_340_000_000}
	ports := (&show{watch: true}).portTable([]peclient.Interface{{Name: "ac0", Counters: &peclient.PortCounters{}, Rates: rates}})
	for row, want := range []string{"IN PKT/S,IN BIT/S,OUT PKT/S,OUT BIT/S", "999,1M,0,12.3G"} {
		if got := strings.Join(ports.rows[row], ","); !strings.Contains(got, ","+want+",") {
			t.Errorf("%s lacks %s", got, want)
		}
	}
}
