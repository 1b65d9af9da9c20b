package controller

import (
	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
)

func (t *term) configureSpeakers() {
	if t.phase != signalling {
		return
	}
	if err := t.ldp.Configure(t.ldpConfig()); err != nil {
		t.log.Error("LDP keeps its last configuration", "error", err)
	}
	t.bgp.Configure(t.bgpConfig())
	t.configureBFD()
}

func (t *term) ldpConfig() ldp.Config {
	c := t.config.Router.LDP
	restart := c.GracefulRestart
	config := ldp.Config{
		LSRID: c.LSRID, TransportAddress: c.TransportAddress, Targeted: helloTimers(c.Targeted), HelloAccept: c.HelloAccept,
		MD5Key: c.Key, NeighborKeys: c.NeighborKeys, GTSM: c.GTSM, KeepAliveTime: c.KeepAlive,
		GracefulRestart: ldp.GracefulRestart{
			Enabled: t.graceful().LDP, Helper: restart.Helper || restart.Enabled, Restarted: t.restarted,
			ReconnectTime: restart.Reconnect, RecoveryTime: restart.Recovery, ForwardingHoldTime: restart.ForwardingHold,
		},
	}
	for _, i := range c.Interfaces {
		config.Interfaces = append(config.Interfaces, ldp.Interface{Name: host.TwinName(t.linkNamed(i.Name)), HelloTimers: helloTimers(i.Hello)})
	}
	for _, target := range c.Targets {
		config.Targets = append(config.Targets, ldp.Target{Address: target.Address, HelloTimers: helloTimers(target.Hello)})
	}
	return config
}

func helloTimers(h intent.Hello) ldp.HelloTimers {
	return ldp.HelloTimers{Interval: h.Interval, HoldTime: h.Hold}
}

func (t *term) bgpConfig() bgp.Config {
	c := t.config.Router.BGP
	if c == nil {
		return bgp.Config{}
	}
	config := bgp.Config{
		AS: c.AS, RouterID: c.RouterID, Restarted: t.restarted,
		GracefulRestart: bgp.GracefulRestart{Enabled: c.GracefulRestart.Enabled, RestartTime: c.GracefulRestart.RestartTime},
	}
	for _, n := range c.Neighbors {
		config.Neighbors = append(config.Neighbors, bgp.Neighbor{
			Address: n.Address, AS: n.AS, LocalAddress: n.LocalAddress, Password: n.Key,
			Passive: n.Passive, Enabled: n.Enabled,
			HoldTime: n.Hold, Keepalive: n.KeepAlive, ConnectRetry: n.ConnectRetry,
			MultihopTTL: n.MultihopTTL, ReflectorClient: n.ReflectorClient, ClusterID: n.ClusterID,
			Constrain: !n.Unconstrained, ShutdownMessage: n.ShutdownMessage,
		})
	}
	return config
}

func (t *term) onLDP(events []ldp.Event) {
	for _, event := range events {
		switch e := event.(type) {
		case ldp.PWChanged:
			t.engine.PWChanged(e)
		case ldp.MACsWithdrawn:
			t.engine.MACsWithdrawn(e)
		case ldp.PrefixBound:
			t.transport.Bind(e.Peer, e.Prefix, e.Label)
		case ldp.PrefixUnbound:
			t.transport.Unbind(e.Peer, e.Prefix)
		case ldp.AddressesChanged:
			t.transport.SetPeerAddresses(e.Peer, e.Addresses)
		case ldp.NeighborChanged:
			t.onLDPNeighbor(e)
		}
	}
}

func (t *term) signal(out vpls.Output, paths transport.Changes) {
	for prefix, label := range t.transport.Signallable(paths, out.Delta.Seq) {
		if label == nil {
			t.ldp.WithdrawPrefix(prefix)
		} else {
			t.ldp.AdvertisePrefix(prefix, *label)
		}
	}
	for _, key := range out.RemovePWs {
		t.ldp.RemovePW(key)
	}
	for key, pw := range out.SetPWs {
		t.ldp.SetPW(key, pw)
	}
	for _, w := range out.WithdrawMACs {
		t.ldp.WithdrawMACs(w.Key, w.MACWithdraw)
	}
	t.bgp.Import(out.Imports)
	if len(out.WithdrawRoutes)+len(out.AdvertiseRoutes) > 0 {
		t.bgp.Withdraw(out.WithdrawRoutes...)
		t.bgp.Advertise(out.AdvertiseRoutes...)
	}
}
