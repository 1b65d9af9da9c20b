package bgp

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	"github.com/osrg/gobgp/v4/pkg/config/oc"
	gobgp "github.com/osrg/gobgp/v4/pkg/server"
)

const (
	// deferralTime bounds the wait for all neighbours' routes (RFC 4724, 4.1).
	deferralTime = 30 * time.Second
	// ceaseTime bounds the wait for a neighbour that has stopped reading.
	ceaseTime = time.Second
	// maxAddPaths is how many PEs' routes we send for one NLRI (RFC 7911).
	// With only the best, a PE would hide its own route behind its rival's.
	maxAddPaths = 8

	networkControl = 0xc0 // DSCP CS6
)

// identity is the part of Config that only a new server can change.
type identity struct {
	as       uint32
	routerID netip.Addr
	listen   netip.AddrPort
}

// report is one thing that GoBGP tells us: at most one field is set.
type report struct {
	path     *apiutil.Path
	endOfRIB *apiutil.Path
	peer     *apiutil.Peer
}

// server is a running GoBGP. Its calls wait for GoBGP's loop, never for a peer.
type server struct {
	identity
	gobgp   *gobgp.BgpServer
	reports chan report
	unwatch context.CancelFunc
	echoes  echoes
	own     map[string]NLRI // by the name in an echo
}

func startServer(id identity, log *slog.Logger) (*server, error) {
	ctx, cancel := context.WithCancel(context.Background())
	s := &server{
		identity: id,
		own:      map[string]NLRI{},
		reports:  make(chan report, 256),
		unwatch:  cancel,
	}
	s.echoes.wake = s.reports
	s.gobgp = gobgp.NewBgpServer(gobgp.LoggerOption(slog.New(logHandler{Handler: log.Handler(), echoes: &s.echoes}), nil))
	go s.gobgp.Serve()
	err := s.gobgp.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn:             id.as,
		RouterId:        id.routerID.String(),
		ListenAddresses: []string{id.listen.Addr().String()},
		ListenPort:      int32(id.listen.Port()),
		Families:        []uint32{uint32(oc.AFI_SAFI_TYPE_L2VPN_VPLS.ToInt())},
	}})
	if err == nil {
		err = errors.Join(s.keepNextHops(ctx), s.watch(ctx))
	}
	if err != nil {
		s.stop(false)
		return nil, err
	}
	return s, nil
}

// keepNextHops stops GoBGP from naming us as the next hop of a route that it
// passes to another AS: the labels in it are not ours.
func (s *server) keepNextHops(ctx context.Context) error {
	policy := &api.Policy{Name: "keep-next-hop", Statements: []*api.Statement{{
		Name:    "all",
		Actions: &api.Actions{Nexthop: &api.NexthopAction{Unchanged: true}, RouteAction: api.RouteAction_ROUTE_ACTION_ACCEPT},
	}}}
	if err := s.gobgp.AddPolicy(ctx, &api.AddPolicyRequest{Policy: policy}); err != nil {
		return err
	}
	return s.gobgp.AddPolicyAssignment(ctx, &api.AddPolicyAssignmentRequest{Assignment: &api.PolicyAssignment{
		Name:          "global",
		Direction:     api.PolicyDirection_POLICY_DIRECTION_EXPORT,
		Policies:      []*api.Policy{policy},
		DefaultAction: api.RouteAction_ROUTE_ACTION_ACCEPT,
	}})
}

// watch asks for every neighbour's routes, not just the best: an election needs all.
func (s *server) watch(ctx context.Context) error {
	send := func(r report) {
		select {
		case s.reports <- r:
		case <-ctx.Done():
		}
	}
	return s.gobgp.WatchEvent(ctx, gobgp.WatchEventMessageCallbacks{
		OnPathUpdate: func(paths []*apiutil.Path, _ time.Time) {
			for _, p := range paths {
				send(report{path: p})
			}
		},
		OnPathEor: func(p *apiutil.Path, _ time.Time) { send(report{endOfRIB: p}) },
		OnPeerUpdate: func(e *apiutil.WatchEventMessage_PeerEvent, _ time.Time) {
			if e.Type == apiutil.PEER_EVENT_STATE {
				send(report{peer: &e.Peer})
			}
		},
	}, gobgp.WatchPostUpdate(false, "", ""), gobgp.WatchEor(false), gobgp.WatchPeer())
}

func (s *server) stop(graceful bool) {
	s.unwatch()
	if !graceful {
		s.cease()
	}
	// It fails only if the server has stopped already.
	_ = s.gobgp.StopBgp(context.Background(), &api.StopBgpRequest{AllowGracefulRestart: graceful})
	s.gobgp.Stop() // this alone ends GoBGP's own BFD goroutine
}

// cease ends every session with a notification. StopBgp may close a connection
// before it has sent one, which a neighbour takes for a graceful restart.
func (s *server) cease() {
	for _, addr := range s.established() {
		_ = s.disablePeer(addr, "BGP was stopped") // it fails only if the peer has gone
	}
	for deadline := time.Now().Add(ceaseTime); len(s.established()) > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}

func (s *server) established() (peers []netip.Addr) {
	// It fails only if the server has not started.
	_ = s.gobgp.ListPeer(context.Background(), &api.ListPeerRequest{}, func(p *api.Peer) {
		addr, err := netip.ParseAddr(p.GetConf().GetNeighborAddress())
		if err == nil && p.GetState().GetSessionState() == api.PeerState_SESSION_STATE_ESTABLISHED {
			peers = append(peers, addr)
		}
	})
	return peers
}

func (s *server) addPeer(n Neighbor, gr GracefulRestart, restarted bool) error {
	if err := checkPassword(n); err != nil {
		return err
	}
	return s.gobgp.AddPeer(context.Background(), &api.AddPeerRequest{Peer: peerConfig(n, gr, restarted)})
}

func (s *server) updatePeer(n Neighbor, gr GracefulRestart) error {
	_, err := s.gobgp.UpdatePeer(context.Background(), &api.UpdatePeerRequest{Peer: peerConfig(n, gr, false)})
	return err
}

func (s *server) deletePeer(n Neighbor, gr GracefulRestart) error {
	var err error
	if n.Password != "" {
		// DeletePeer would leave the key on the listening socket.
		n.Password, n.Enabled = "", false
		err = s.updatePeer(n, gr)
	}
	return errors.Join(err, s.gobgp.DeletePeer(context.Background(), &api.DeletePeerRequest{Address: n.Address.String()}))
}

func (s *server) resend(addr netip.Addr) error {
	return s.gobgp.ResetPeer(context.Background(), &api.ResetPeerRequest{
		Address: addr.String(), Soft: true, Direction: api.ResetPeerRequest_DIRECTION_OUT,
	})
}

func (s *server) disablePeer(addr netip.Addr, why string) error {
	return s.gobgp.DisablePeer(context.Background(), &api.DisablePeerRequest{Address: addr.String(), Communication: why})
}

func (s *server) enablePeer(addr netip.Addr) error {
	return s.gobgp.EnablePeer(context.Background(), &api.EnablePeerRequest{Address: addr.String()})
}

func (s *server) advertise(r Route) error {
	p, err := encodeRoute(r)
	if err == nil {
		s.own[p.Nlri.String()] = r.NLRI
		_, err = s.gobgp.AddPath(apiutil.AddPathRequest{Paths: []*apiutil.Path{p}})
	}
	return err
}

func (s *server) withdraw(n NLRI) error {
	p := encodeNLRI(n)
	p.Withdrawal = true
	delete(s.own, p.Nlri.String())
	return s.gobgp.DeletePath(apiutil.DeletePathRequest{Paths: []*apiutil.Path{p}})
}

func peerConfig(n Neighbor, gr GracefulRestart, restarted bool) *api.Peer {
	family := &api.Family{Afi: api.Family_AFI_L2VPN, Safi: api.Family_SAFI_VPLS}
	seconds := func(d time.Duration) uint64 { return uint64(d / time.Second) }
	p := &api.Peer{
		Conf: &api.PeerConf{
			NeighborAddress:     n.Address.String(),
			PeerAsn:             n.AS,
			AuthPassword:        n.Password,
			AdminDown:           !n.Enabled,
			SendSoftwareVersion: true, // see adjRIB.keyedOnLabels
		},
		Transport: &api.Transport{RemotePort: uint32(n.Port), PassiveMode: n.Passive, IpTos: networkControl},
		Timers: &api.Timers{Config: &api.TimersConfig{
			HoldTime:          seconds(n.HoldTime),
			KeepaliveInterval: seconds(n.Keepalive),
			ConnectRetry:      seconds(n.ConnectRetry),
		}},
		EbgpMultihop:   &api.EbgpMultihop{Enabled: n.MultihopTTL > 0, MultihopTtl: uint32(n.MultihopTTL)},
		RouteReflector: &api.RouteReflector{RouteReflectorClient: n.ReflectorClient},
		GracefulRestart: &api.GracefulRestart{
			Enabled:         gr.Enabled,
			RestartTime:     uint32(seconds(gr.RestartTime)),
			DeferralTime:    uint32(seconds(deferralTime)),
			LocalRestarting: gr.Enabled && restarted,
		},
		AfiSafis: []*api.AfiSafi{{
			Config:            &api.AfiSafiConfig{Family: family, Enabled: true},
			MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: gr.Enabled}},
			AddPaths:          &api.AddPaths{Config: &api.AddPathsConfig{Receive: true, SendMax: maxAddPaths}},
		}},
	}
	if n.LocalAddress.IsValid() {
		p.Transport.LocalAddress = n.LocalAddress.String()
	}
	if n.ClusterID.IsValid() {
		p.RouteReflector.RouteReflectorClusterId = n.ClusterID.String()
	}
	return p
}
