package vpls

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// electionHold is how long a multi-homed site that has come up waits for its
// rivals' routes. Otherwise two PEs that come up together would both forward.
const electionHold = 2 * time.Second

// relabelPause is how long a block is withdrawn before it returns with other
// labels. It outlasts a router that looks at its routes only every second.
const relabelPause = 3 * time.Second

// RoutesChanged takes a batch of BGP's events.
func (e *Engine) RoutesChanged(events bgp.Events) {
	e.sites.Apply(events)
	if events.EndOfRIB {
		// The election comes first, so that a forwarder that has restarted never pauses.
		e.now = time.Now()
		e.collectSites()
		e.endOfRIB = true
		e.touchAll()
	}
}

func (e *Engine) setRouter(r *intent.Router) {
	var routerID netip.Addr
	if r.BGP != nil {
		routerID = r.BGP.RouterID
	}
	if e.routerID == routerID && e.lsrID == r.LDP.LSRID {
		return
	}
	e.routerID, e.lsrID = routerID, r.LDP.LSRID
	for _, s := range e.services {
		if s.config.BGP != nil {
			e.setSite(s)
		}
	}
}

func (e *Engine) setSite(s *service) {
	c := s.config.BGP
	e.forgetVPLSID(s)
	if c == nil {
		if s.site != nil {
			e.sites.RemoveService(s.config.Name)
			s.site = nil
		}
		return
	}
	// What was discovered under another VPLS id, or none, is of no use.
	if s.site == nil || s.site.VPLSID != c.VPLSID {
		s.site = &site.State{Forwarder: c.Preference == 0, VPLSID: c.VPLSID, PE: e.lsrID}
	}
	settings := site.Service{
		Name: s.config.Name, RD: c.RD, Import: routeTargets(c.Import), Export: routeTargets(c.Export),
		VEID: bgp.VEID(c.VEID), BlockOffset: bgp.VEID(c.BlockOffset), BlockSize: c.BlockSize,
		MTU: s.config.MTU, ControlWord: c.ControlWord,
		FlowTransmit: c.FlowLabel.Transmit, FlowReceive: c.FlowLabel.Receive,
		Preference: c.Preference, NextHop: e.routerID,
	}
	if c.AutoDiscovery() {
		// The other PEs open an LDP session to our next hop.
		settings.VPLSID, settings.NextHop, settings.Configured = c.VPLSID, e.lsrID, configuredPeers(s.config)
		e.vplsIDs[c.VPLSID] = s
	}
	e.sites.SetService(settings)
}

func routeTargets(wire [][8]byte) []bgp.RouteTarget {
	targets := make([]bgp.RouteTarget, len(wire))
	for i, t := range wire {
		targets[i] = t
	}
	return targets
}

// siteAlive says whether the service has anything to offer the BGP mesh.
func (s *service) siteAlive() bool {
	return slices.ContainsFunc(s.points, func(p *point) bool {
		return !p.discovered && slices.ContainsFunc(p.endpoints, func(ep *endpoint) bool { return ep.fault.ok() })
	})
}

// offerSite tells BGP whether the site is up here, and has been for long enough.
func (e *Engine) offerSite(s *service) {
	alive := s.siteAlive()
	switch {
	case !alive:
		s.electionAt = time.Time{}
	case slices.ContainsFunc(s.points, e.wasForwarding):
		s.electionAt = e.now
	case s.electionAt.IsZero() && e.endOfRIB:
		s.electionAt = e.now.Add(electionHold)
	}
	waiting := s.config.BGP.Preference != 0 && e.now.Before(s.electionAt)
	if waiting {
		e.wake(s, s.electionAt)
	}
	if e.now.Before(s.resumeAt) {
		e.wake(s, s.resumeAt)
	} else if !s.resumeAt.IsZero() {
		s.resumeAt = time.Time{}
		e.sites.Resume(s.config.Name)
	}
	e.sites.SetAlive(s.config.Name, alive)
	e.sites.SetHeld(s.config.Name, waiting || s.electionAt.IsZero())
}

// collectSites waits for the services that are about to say whether they are
// alive, so that a site is never advertised as down merely because it is new.
func (e *Engine) collectSites() {
	for s := range e.dirty {
		if s.site != nil {
			return
		}
	}
	changes := e.sites.Changes()
	for rt, imported := range changes.Imports {
		lazymap.Put(&e.out.Imports, rt, imported)
	}
	// Withdrawals are carried out first, so they must also cancel what is queued.
	if len(changes.Withdraw) > 0 && len(e.out.AdvertiseRoutes) > 0 {
		withdrawn := map[bgp.NLRI]bool{}
		for _, n := range changes.Withdraw {
			withdrawn[n.Identity()] = true
		}
		e.out.AdvertiseRoutes = slices.DeleteFunc(e.out.AdvertiseRoutes, func(r bgp.Route) bool { return withdrawn[r.Identity()] })
	}
	e.out.WithdrawRoutes = join(e.out.WithdrawRoutes, changes.Withdraw)
	e.out.AdvertiseRoutes = join(e.out.AdvertiseRoutes, changes.Advertise)
	for _, update := range changes.Services {
		s := e.services[update.Name]
		if s.site.Forwarder && !update.Forwarder && slices.ContainsFunc(s.points, (*point).servesSite) {
			e.yieldSeq = e.seq
		}
		s.site = &update.State
		if update.Paused {
			s.resumeAt = e.now.Add(relabelPause)
		}
		e.build(s)
		for _, p := range s.points {
			if p.discovered && p.id != 0 && slices.Contains(update.Flush, p.endpoints[0].pw.site.VEID) {
				e.macs.Flush(p.id)
				e.snoopLoss(p)
			}
		}
	}
}

// discovered adds a point for each remote site.
func (b *builder) discovered() {
	if b.s.site == nil || b.s.config.BGP.AutoDiscovery() {
		return
	}
	name := b.s.config.Name
	pws := slices.Clone(b.s.site.PWs)
	for _, id := range b.restart.sites[name] {
		if !slices.ContainsFunc(pws, func(w site.PW) bool { return w.VEID == id }) {
			pws = append(pws, site.PW{VEID: id, Reason: site.NoRemoteBlock})
		}
	}
	for _, discovered := range pws {
		key, id := siteKey(name, discovered.VEID), fmt.Sprintf("site-%d", discovered.VEID)
		p := b.point(key, &intent.ConnectionPoint{ID: id, Group: b.s.config.BGP.Group})
		p.discovered = true
		w := b.pw(b.endpoint(p, key, id), discovered.Peer)
		w.site = discovered
		if r := b.restart.pws[w.circuit]; r != nil && r.in != 0 {
			b.sites.RestoreControlWord(name, discovered.VEID, r.in.Payload().ControlWord)
		}
	}
}

func agreedByBGP(s *service, w *pw) (status.PW, fault) {
	d := w.site
	agreed := status.PW{
		Signalling: status.BGP, Peer: d.Peer, RemoteVEID: uint16(d.VEID), RemoteMTU: d.RemoteMTU,
		LocalLabel: d.In.Label, RxControlWord: d.In.ControlWord, RxFlowLabel: d.In.FlowLabel,
		RemoteLabel: d.Out.Label, TxControlWord: d.Out.ControlWord, TxFlowLabel: d.Out.FlowLabel,
	}
	var f fault
	switch d.Reason {
	case site.EncapsulationMismatch:
		f = fault{status.TypeMismatch, fmt.Sprintf("the encapsulation at %s is not VPLS (19)", d.Peer)}
	case site.MTUMismatch:
		f = mtuMismatch(s, d.Peer, d.RemoteMTU)
	case site.SequencingRequired:
		f = fault{status.ControlWordMismatch, fmt.Sprintf("%s requires sequenced delivery", d.Peer)}
	case site.RemoteSiteDown:
		agreed.RemoteStatus = status.NotForwarding
		f = fault{status.RemoteFault, fmt.Sprintf("site %d is down at %s", d.VEID, d.Peer)}
	case site.NoRemoteBlock:
		f = fault{status.NoRemoteLabel, fmt.Sprintf("no label block of site %d covers our site %d", d.VEID, s.config.BGP.VEID)}
	case site.NoLocalBlock:
		f = fault{status.NoResources, fmt.Sprintf("no label block for site %d: %v", d.VEID, s.site.BlockError)}
	case site.LocalSiteDown:
		f = fault{status.TooFewPorts, "our own site has no AC or spoke that is up"}
	case site.NotForwarder:
		f = notForwarder(s)
	case site.Relabelling:
		f = fault{status.ControlWordMismatch, fmt.Sprintf("our labels are changing, to agree with %s on the control word", d.Peer)}
	case site.SameVSI:
		f = fault{status.Standby, fmt.Sprintf("site %d is at %s too, and its PW serves both", d.Carrier, d.Peer)}
	}
	return agreed, f
}

func notForwarder(s *service) fault {
	id := s.config.BGP.VEID
	for _, rival := range s.site.Sites {
		if rival.VEID == bgp.VEID(id) && rival.Layer2.Flags.Has(bgp.FlagForwarder) {
			return fault{status.NotForwarder, fmt.Sprintf("%s forwards for site %d", rival.NextHop, id)}
		}
	}
	return fault{status.NotForwarder, fmt.Sprintf("this PE has not won the election for site %d", id)}
}

func (p *point) servesSite() bool { return p.active != nil && !p.mesh() }

// yields is true of an AC or spoke while another PE serves the site (RFC 4761, 3.5).
func (p *point) yields() bool {
	return p.service.site != nil && !p.service.site.Forwarder && !p.mesh()
}

func siteStatus(s *site.State) *status.BGPSite {
	if s == nil || s.VPLSID != (bgp.VPLSID{}) {
		return nil
	}
	out := &status.BGPSite{Forwarder: s.Forwarder, Blocks: blockStatus(s.Blocks)}
	for _, remote := range s.Sites {
		out.Sites = append(out.Sites, status.RemoteSite{
			VEID: uint16(remote.VEID), Peer: remote.NextHop, Blocks: blockStatus(remote.Blocks),
		})
	}
	return out
}

func blockStatus(blocks []bgp.Block) []status.LabelBlock {
	var out []status.LabelBlock
	for _, b := range blocks {
		out = append(out, status.LabelBlock{Offset: uint16(b.Offset), Size: b.Size, Base: b.Base})
	}
	return out
}
