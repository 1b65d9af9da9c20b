package diagnose

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (x *exam) checkPWs() {
	var standby peclient.Health
	for e := range x.endpoints() {
		if e.Standby() {
			standby = e.Health
		}
		if e.PW == nil {
			continue
		}
		// Each of these needs those before it, so the first fault ends a PW's checks.
		for _, check := range []func(peclient.Endpoint) (Check, bool){x.route, x.session, x.label, x.tunnel, x.forwarding} {
			if c, applies := check(e); applies {
				if x.add(c); c.Result == Fault {
					break
				}
			}
		}
	}
	switch {
	case x.service.Up() || x.hasFault():
	case standby.Standby():
		c := failed(PW, x.service.Name, standby).as(Warning)
		c.Detail = fmt.Sprintf("the service forwards nothing on this PE, since %s", c.Detail)
		x.add(c)
	default:
		x.add(failed(PW, x.service.Name, x.service.Health))
	}
}

func (x *exam) tunnelTo(peer netip.Addr) (found peclient.Tunnel) {
	if i := slices.IndexFunc(x.tunnels, func(t peclient.Tunnel) bool { return t.Peer == peer }); i >= 0 {
		found = x.tunnels[i]
	}
	return found
}

// route goes by the tunnel, since a PW gives only one of its reasons.
func (x *exam) route(e peclient.Endpoint) (c Check, applies bool) {
	peer, t := e.PW.Peer.String(), x.tunnelTo(e.PW.Peer)
	c = failed(Route, peer, t.Health)
	switch t.Reason {
	case "NO_ROUTE":
		c.Detail = "there is no route to " + peer
		var down []string
		for _, i := range x.interfaces {
			if i.Role == "CORE" && !i.Up() {
				down = append(down, i.Name+" is down"+strings.TrimSuffix(": "+i.Detail, ": "))
			}
		}
		if len(down) > 0 {
			c = c.because("core-link-down", strings.Join(down, "; "),
				"Check that link's cable and that it is enabled. If the route should not use it, add the route or repair the IGP.")
		}
	case "NEXT_HOP_UNRESOLVED":
		c.Detail = fmt.Sprintf("%s, the next hop to %s on %s, does not answer ARP", t.NextHop, peer, t.Interface)
	case "BFD_DOWN":
	default:
		return passed(Route, peer, "by %s on %s", t.NextHop, t.Interface), t.NextHop.IsValid()
	}
	return c, true
}

func (x *exam) session(e peclient.Endpoint) (c Check, applies bool) {
	peer := e.PW.Peer
	if e.PW.Signalling != "FEC128" && e.PW.Signalling != "FEC129" {
		return c, false
	}
	if e.PW.Stale {
		return Check{Session, peer.String(), Warning, "restarting", "the PW forwards with the labels from before a restart", "Wait for the LDP session to return."}, true
	}
	i := slices.IndexFunc(x.neighbors, func(n peclient.LDPNeighbor) bool {
		return n.LSRID == peer || n.TransportAddress == peer || slices.ContainsFunc(n.Adjacencies, func(a peclient.Adjacency) bool { return a.Remote == peer })
	})
	if i >= 0 && x.neighbors[i].Up() {
		return passed(Session, peer.String(), "LDP is operational"), true
	}
	if i < 0 {
		return x.noSession(Session, peclient.LDPNeighbor{LSRID: peer}, e), true
	}
	return x.noSession(Session, x.neighbors[i], e), true
}

// noSession explains a neighbour that has no session, and so keeps a PW down.
func (x *exam) noSession(stage Stage, n peclient.LDPNeighbor, pw peclient.Endpoint) Check {
	c := failed(stage, n.LSRID.String(), peclient.Health{Reason: "NO_SESSION", Detail: fmt.Sprintf("there is no LDP session with %s", n.LSRID)})
	targeted := slices.ContainsFunc(n.Adjacencies, func(a peclient.Adjacency) bool { return a.Type == "TARGETED" })
	key := "this PE has no MD5 key for it"
	if n.MD5 {
		key = "this PE signs it with an MD5 key"
	}
	switch {
	case len(n.Adjacencies) == 0:
		c = c.because("no-hello", "no hello comes from it", c.Advice)
	case strings.Contains(n.LastError, "refused"):
		c = c.because(c.Cause, "it refuses the connection", c.Advice)
	case x.lastHello[n.LSRID].Before(pw.LastChange.Time):
		// An adjacency outlasts a router that has died.
		c = c.because(c.Cause, "no hello has come since the PW went down", "Check that the peer runs. If it does, diagnose again after its next hello.")
	case targeted:
		// Targeted hellos are routed as the session is, and only the session is signed.
		c = c.because("md5-key", "its hellos arrive, but the session does not come up; "+key,
			"Give both ends the same MD5 key, or none. If they agree, let TCP port 646 through the filters on the way.")
	default:
		c = c.because(c.Cause, "only its link hellos arrive; "+key,
			"Check that it has a route to this PE's transport address, and then that the MD5 keys agree.")
	}
	if n.LastError != "" {
		c.Detail += " (last error: " + n.LastError + ")"
	}
	return c
}

func (x *exam) label(e peclient.Endpoint) (c Check, applies bool) {
	switch e.Reason {
	case "NO_REMOTE_LABEL", "MTU_MISMATCH", "TYPE_MISMATCH", "CONTROL_WORD_MISMATCH", "LABEL_RELEASED":
		return failed(Label, e.PW.Peer.String(), e.Health), true
	}
	pw := e.PW
	return passed(Label, pw.Peer.String(), "%s: %d in, %d out", pw.Name(), pw.LocalLabel, pw.RemoteLabel), pw.RemoteLabel != 0
}

func (x *exam) tunnel(e peclient.Endpoint) (c Check, applies bool) {
	peer, t := e.PW.Peer.String(), x.tunnelTo(e.PW.Peer)
	switch {
	case !t.Peer.IsValid():
		return c, false
	case t.Reason == "NO_TRANSPORT_LABEL":
		return x.noTransportLabel(t, e), true
	case !t.Up():
		return failed(Tunnel, peer, t.Health), true
	case e.PW.UsableMTU != 0 && e.PW.UsableMTU < x.service.MTU:
		return Check{
			Tunnel, peer, Fault, "core-mtu",
			fmt.Sprintf("the way to %s by %s carries payloads of only %d bytes, and the service's MTU is %d", peer, links(t), e.PW.UsableMTU, x.service.MTU),
			fmt.Sprintf("Raise the MTU of the core links by at least %d bytes, or lower the service's.", x.service.MTU-e.PW.UsableMTU),
		}, true
	}
	for _, p := range t.Paths {
		x.checkMembers(Tunnel, p.Interface)
	}
	for _, p := range t.Paths {
		if !p.Up() && !p.Standby() {
			c = failed(Tunnel, peer, p.Health).as(Warning)
			c.Detail = fmt.Sprintf("the path to %s on %s is not used: %s", peer, p.Interface, p.Detail)
			return c, true
		}
	}
	switch {
	case t.InIP():
		c = passed(Tunnel, peer, "in %s from %s", t.Encapsulation, t.Source)
	case len(t.Paths) > 1:
		c = passed(Tunnel, peer, "an LSP over %d paths", len(t.Paths))
	case t.Label == nil || *t.Label == mpls.ImplicitNull:
		c = passed(Tunnel, peer, "an LSP that needs no label")
	default:
		c = passed(Tunnel, peer, "an LSP with label %d", *t.Label)
	}
	return c, true
}

// links names the core links that a tunnel uses.
func links(t peclient.Tunnel) string {
	names := []string{t.Interface}
	for _, p := range t.Paths {
		if p.Up() && !slices.Contains(names, p.Interface) {
			names = append(names, p.Interface)
		}
	}
	return strings.Join(names, " or ")
}

// noTransportLabel looks at LDP with the next hop.
func (x *exam) noTransportLabel(t peclient.Tunnel, pw peclient.Endpoint) Check {
	t.Detail = fmt.Sprintf("the next hop %s has given no label for %s", t.NextHop, t.Peer)
	c := failed(Tunnel, t.Peer.String(), t.Health)
	for _, n := range x.neighbors {
		if !slices.ContainsFunc(n.Adjacencies, func(a peclient.Adjacency) bool { return a.Remote == t.NextHop }) {
			continue
		}
		if !n.Up() {
			session := x.noSession(Tunnel, n, pw)
			return c.because(session.Cause, session.Detail, session.Advice)
		}
		return c.because(c.Cause, "its LDP session is up, so the LSP is broken further on", fmt.Sprintf("See that each router on the way has a host route to %s, and runs LDP on its link toward it.", t.Peer))
	}
	return c.because("no-ldp-on-link", "no LDP hello comes from it on "+t.Interface, "Run LDP on both ends of that link. Across a core without MPLS, carry the PWs in GRE or UDP.")
}

// forwarding has whatever reason is left.
func (x *exam) forwarding(e peclient.Endpoint) (c Check, applies bool) {
	switch peer := e.PW.Peer.String(); {
	case e.Up() && e.PW.VCCVBFD == "NOT_OFFERED":
		return Check{PW, peer, Warning, "bfd-not-offered", "the PW is up, but unwatched: " + peer + " does not offer BFD in it", "Enable BFD on the peer's end of the PW too."}, true
	case e.Up():
		return passed(PW, peer, "up"), true
	case e.Standby():
		return passed(PW, peer, "on standby: %s", e.Detail), true
	default:
		return failed(PW, peer, e.Health), true
	}
}
