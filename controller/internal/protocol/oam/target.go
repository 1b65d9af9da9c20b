package oam

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// ErrNoPW says that a request names no PW.
var ErrNoPW = errors.New("there is no PW")

// target is one path of an LSP or of a PW.
type target struct {
	peer netip.Addr
	path transport.Downstream
	fec  echo.FEC
	pw   *PW // nil for an LSP
	// unavailable says why a PW takes no probe.
	unavailable string
}

func (a *Agent) targets(ctx context.Context, r probe.Request, source netip.Addr) (targets []target, err error) {
	var pws []*PW
	if r.Service != "" {
		if pws = a.table.ofService(r.Service, r.Peer); len(pws) == 0 && r.Peer.IsValid() {
			return nil, fmt.Errorf("%w to %v in a service %q", ErrNoPW, r.Peer, r.Service)
		} else if len(pws) == 0 {
			return nil, fmt.Errorf("%w in a service %q", ErrNoPW, r.Service)
		}
	}
	add := func(t target, paths []transport.Downstream) {
		for _, t.path = range paths {
			if targets = append(targets, t); !r.AllPaths {
				return
			}
		}
	}
	failed := a.opts.Consult(ctx, func(lsps LSPs) {
		if r.Service == "" {
			var paths []transport.Downstream
			if paths, err = lspPaths(lsps, r.Peer); err == nil {
				add(target{peer: r.Peer, fec: lspFEC(lsps, r.Peer, paths[0])}, paths)
			}
		}
		for _, w := range pws {
			_, remote := lsps.Aliases(w.Peer)
			t, paths := target{peer: w.Peer, pw: w, fec: w.FEC.echo(source, remote)}, lsps.TunnelPaths(w.Peer)
			if t.unavailable = w.unavailable(paths); t.unavailable != "" {
				paths = make([]transport.Downstream, 1)
			}
			add(t, paths)
		}
	})
	return targets, errors.Join(failed, err)
}

// follow brings t up to date, since its labels and ids could come to mean something else during a long ping.
// It keeps to its path while that lasts, and then takes another unless each path is being probed.
func (a *Agent) follow(ctx context.Context, t *target, r probe.Request, source netip.Addr) error {
	eachPath := r.AllPaths
	r.Peer, r.AllPaths = t.peer, true
	all, err := a.targets(ctx, r, source)
	if err != nil {
		return err
	}
	all = slices.DeleteFunc(all, func(o target) bool { return o.pw != nil && o.pw.Endpoint != t.pw.Endpoint })
	same := slices.IndexFunc(all, func(o target) bool { return o.path.Hop == t.path.Hop })
	switch {
	case len(all) == 0:
		return errors.New("the PW is gone")
	case all[0].unavailable != "":
		return errors.New(all[0].unavailable)
	case same < 0 && eachPath:
		return errors.New("the path is gone")
	}
	*t = all[max(same, 0)]
	return nil
}

// lspPaths prefers the tunnel that the peer's PWs use, whose entries are then tested too.
func lspPaths(lsps LSPs, peer netip.Addr) ([]transport.Downstream, error) {
	if paths := lsps.TunnelPaths(peer); len(paths) > 0 && paths[0].IP.Kind == 0 {
		return paths, nil
	}
	paths, reason := lsps.PathsTo(peer)
	if len(paths) == 0 {
		return nil, fmt.Errorf("there is no LSP to %v: %s", peer, reason)
	}
	return paths, nil
}

func lspFEC(lsps LSPs, peer netip.Addr, path transport.Downstream) echo.FEC {
	if prefix := lsps.FECTo(peer); prefix.IsValid() && !path.Static {
		return echo.Prefix{Prefix: prefix}
	}
	return echo.Prefix{Prefix: netip.PrefixFrom(peer, peer.BitLen()), Generic: true}
}

// unavailable keeps a probe from a peer that might hand it to a customer.
func (w *PW) unavailable(paths []transport.Downstream) string {
	switch {
	case len(paths) == 0:
		return "there is no tunnel to the peer"
	case w.Out == 0:
		return "the PW's labels are not agreed"
	case w.VCCV.CC == 0 || w.VCCV.CV&ldpwire.CVLSPPing == 0:
		return "the peer does not offer VCCV with LSP ping"
	}
	return ""
}

var channelNames = map[ldpwire.CCTypes]string{
	ldpwire.CCAssociatedChannel: "associated channel", ldpwire.CCRouterAlert: "router alert", ldpwire.CCTTLExpiry: "TTL expiry",
}

func (t target) labelled() bool { return t.path.IP.Kind == 0 && t.path.Label != mpls.ImplicitNull }

func (t target) describe() probe.Path {
	p := probe.Path{Peer: t.peer, Interface: t.path.Interface, NextHop: t.path.Hop.Addr}
	if t.unavailable == "" && t.labelled() {
		p.Labels = append(p.Labels, t.path.Label)
	}
	if w := t.pw; w != nil {
		if p.Endpoint, p.ServiceMTU = w.Endpoint, int(w.MTU); t.unavailable == "" {
			p.Labels, p.Channel = append(p.Labels, w.Out), channelNames[w.VCCV.CC]
		}
	}
	return p
}

// overhead is how much longer than its size a probe is, after the tunnel's own headers.
func (t target) overhead() int {
	if t.pw == nil {
		return 0
	}
	return intent.PWOverhead(mpls.Payload{ControlWord: t.pw.ControlWord, FlowLabel: t.pw.FlowLabel}, t.pw.Tagged)
}

// largest returns the largest size that the first link carries.
func (t target) largest() int {
	if t.path.MTU == 0 {
		return probe.MaxSize
	}
	room := t.path.MTU - ether.HeaderLength - t.overhead()
	if t.labelled() || t.path.IP.Kind != 0 {
		room -= intent.TunnelOverhead(t.path.IP.Kind)
	}
	return min(room, probe.MaxSize)
}
