package bgp

import (
	"context"
	"io"
	"log"
	"net/netip"
	"os"
	"os/exec"
	"testing"

	"github.com/osrg/gobgp/v4/api"
	gobgp "github.com/osrg/gobgp/v4/pkg/server"
)

// goBGPVariable makes the test binary a GoBGP that listens at its value. GoBGP's
// server has data races, so it gets a process of its own, where they are not reported.
const goBGPVariable = "P4VPLS_TEST_GOBGP"

// runGoBGP reflects for the next two addresses until its standard input closes.
func runGoBGP(listen string) {
	at, ctx := netip.MustParseAddrPort(listen), context.Background()
	s := gobgp.NewBgpServer()
	go s.Serve()
	err := s.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: testAS, RouterId: routerID(1).String(), ListenAddresses: []string{at.Addr().String()}, ListenPort: int32(at.Port()),
	}})
	for client := at.Addr().Next(); err == nil && client != at.Addr().Next().Next().Next(); client = client.Next() {
		err = s.AddPeer(ctx, &api.AddPeerRequest{Peer: &api.Peer{
			Conf:           &api.PeerConf{NeighborAddress: client.String(), PeerAsn: testAS, SendSoftwareVersion: true},
			Transport:      &api.Transport{PassiveMode: true},
			RouteReflector: &api.RouteReflector{RouteReflectorClient: true},
			AfiSafis: []*api.AfiSafi{{
				Config:   &api.AfiSafiConfig{Family: &api.Family{Afi: api.Family_AFI_L2VPN, Safi: api.Family_SAFI_VPLS}, Enabled: true},
				AddPaths: &api.AddPaths{Config: &api.AddPathsConfig{Receive: true, SendMax: maxAddPaths}},
			}},
		}})
	}
	if err != nil {
		log.Fatal(err)
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}

func TestThroughAGoBGPReflector(t *testing.T) {
	lo := newLoopback(t)
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), goBGPVariable+"="+lo.endpoint(1).String(), "GORACE=exitcode=0 halt_on_error=0")
	if _, err := cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it

	// GoBGP misses a change in the instant when a session comes up, so ours come after its End-of-RIB.
	a, b := lo.start(lo.config(2, 1)), lo.start(lo.config(3, 1))
	for _, s := range []*testSpeaker{a, b} {
		s.wantState(lo.addr(1), Established)
		s.until("End-of-RIB", func() bool { return s.endOfRIB })
	}
	ra, rb := testRoute(2, 2), testRoute(3, 3)
	a.Advertise(ra)
	b.Advertise(rb)
	a.wantRoutes(rb)
	b.wantRoutes(ra)
	ra.Base += 8
	a.Advertise(ra)
	b.wantRoutes(ra)
	b.Withdraw(rb.NLRI)
	a.wantRoutes()
	a.stop()
	b.wantRoutes()
	if n := b.Neighbors()[0]; n.EstablishedTransitions != 1 || !n.Capabilities.AddPaths {
		t.Errorf("the session is %+v", n)
	}
}
