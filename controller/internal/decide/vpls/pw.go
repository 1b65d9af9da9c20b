package vpls

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// pw is a pseudowire, however it is signalled.
type pw struct {
	peer    netip.Addr
	circuit fib.CircuitID // 0 while err says why it has none
	err     error

	// config is nil for a PW that BGP discovered.
	config *intent.PW
	site   site.PW

	// LDP only.
	offset mpls.Label
	ldp    ldp.PWState
	told   ldp.LocalPW

	// agreed is what signalling has settled, in the same form for every kind.
	agreed status.PW
	// reported is the copy of it that telemetry has.
	reported *status.PW
	// restored is what an earlier process left, used until signalling is back.
	restored *restoredPW
	// labelSeq is the Delta that first installed its incoming label.
	labelSeq uint64
	checks   pwChecks
}

func (w *pw) usesLDP() bool { return w.config != nil && w.config.Static == nil }

func (b *builder) configurePW(ep *endpoint, config *intent.PW) {
	w := b.pw(ep, config.Peer)
	w.config = config
	if !w.usesLDP() {
		return
	}
	b.signalled[ldpKey(config)] = ep
	if w.err == nil && w.offset == 0 {
		if offset, err := b.ids.labels.Take(ep.key); b.got(&w.err, err) {
			w.offset = offset
		}
	}
}

// pw makes ep a PW to peer, with a circuit.
func (b *builder) pw(ep *endpoint, peer netip.Addr) *pw {
	if ep.pw == nil {
		ep.pw = &pw{}
	}
	w := ep.pw
	b.setPeer(ep, peer)
	if w.err = nil; w.circuit == 0 {
		if circuit, err := b.ids.pws.Take(ep.key); b.got(&w.err, err) {
			w.circuit = circuit
			b.resetCounters(circuit)
		}
	}
	return w
}

func (e *Engine) retirePW(ep *endpoint) {
	if w := ep.pw; w.usesLDP() {
		key := ldpKey(w.config)
		e.out.RemovePWs = append(e.out.RemovePWs, key)
		// The same commit may have given the FEC to another service.
		if e.signalled[key] == ep {
			delete(e.signalled, key)
		}
	}
	e.retireChecks(ep.pw)
	e.setPeer(ep, netip.Addr{})
	e.ids.pws.Release(ep.key)
	e.ids.labels.Release(ep.key)
}

// setPeer keeps a tunnel open for as long as a PW needs it.
func (e *Engine) setPeer(ep *endpoint, peer netip.Addr) {
	old := ep.pw.peer
	if old == peer {
		return
	}
	ep.pw.peer = peer
	if old.IsValid() {
		if delete(e.peers[old], ep); len(e.peers[old]) == 0 {
			delete(e.peers, old)
			e.tunnels.Close(old)
		}
	}
	if peer.IsValid() {
		if e.peers[peer] == nil {
			e.peers[peer] = set[*endpoint]{}
			e.tunnels.Open(peer)
		}
		e.peers[peer][ep] = struct{}{}
	}
}

// assessPW brings w.agreed up to date, and returns why the PW cannot be used.
func (e *Engine) assessPW(s *service, w *pw) fault {
	var f fault
	switch {
	case w.config == nil:
		w.agreed, f = agreedByBGP(s, w)
	case w.usesLDP():
		w.agreed, f = agreedByLDP(s, w)
	default:
		w.agreed = agreedStatically(w.config)
	}
	silent := e.assessVCCV(s, w, f)
	if w.err != nil {
		return fault{status.NoResources, w.err.Error()}
	}
	// A broken path explains a missing session, and our peer's complaint about it too.
	tunnel := e.tunnelFault(w)
	if f.ok() || f.reason == status.RemoteFault || f.reason == status.RemoteStandby ||
		f.reason == status.NoSession && tunnel.reason != status.NoTransportLabel {
		if !tunnel.ok() {
			f = tunnel
		} else if !silent.ok() {
			f = silent
		}
	}
	// After our restart, the peer's mapping for another type may come before the one for ours,
	// and BFD comes up after both.
	if w.restored != nil && (f.reason == status.TypeMismatch || f.reason == status.VCCVDown && w.checks.verdict == bfd.NeverUp) {
		f.reason = status.NoRemoteLabel
	}
	return w.bridgeRestart(f)
}

func agreedStatically(c *intent.PW) status.PW {
	return status.PW{
		Signalling: status.Static, Peer: c.Peer,
		LocalLabel: c.Static.In, RemoteLabel: c.Static.Out,
		TxControlWord: c.ControlWord, RxControlWord: c.ControlWord,
		TxFlowLabel: c.FlowLabel.Transmit, RxFlowLabel: c.FlowLabel.Receive,
		RemoteRequestedVLAN: c.RequestedVLAN,
	}
}

var tunnelDetails = map[status.Reason]string{
	status.NoRoute:           "no route to %s through a core link that is up",
	status.NoTransportLabel:  "the next hop has given no label for an LSP that ends at %s",
	status.NextHopUnresolved: "the next hop to %s does not answer ARP",
	status.BFDDown:           "BFD has lost the path to %s",
	status.TunnelRefused:     "ICMP says that %s has no IP tunnel to us, or that a filter is in the way",
	status.NoResources:       "no next hop is free for %s",
}

func (e *Engine) tunnelFault(w *pw) fault {
	if !w.peer.IsValid() {
		return fault{}
	}
	tunnel := e.tunnels.Tunnel(w.peer)
	if tunnel.Reason == "" {
		return fault{}
	}
	detail := fmt.Sprintf(tunnelDetails[tunnel.Reason], w.peer)
	if tunnel.DownLink != "" {
		detail += "; " + tunnel.DownLink
	}
	return fault{tunnel.Reason, detail}
}
