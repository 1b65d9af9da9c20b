package site

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	defaultBlockSize  = 8
	defaultPreference = 100
)

func (c Service) normalized() Service {
	c.BlockOffset = cmp.Or(c.BlockOffset, 1)
	c.BlockSize = cmp.Or(c.BlockSize, defaultBlockSize)
	c.Import, c.Export = slices.Clone(c.Import), slices.Clone(c.Export)
	return c
}

// claim names a Site.
type claim struct {
	id bgp.VEID
	pe netip.Addr
}

// vsi names one PE's part in a VPLS, which can hold several sites.
type vsi struct {
	pe netip.Addr
	rd bgp.RD
}

func (s Site) vsi() vsi { return vsi{s.NextHop, s.RD} }

type service struct {
	Service
	alive bool
	held  bool // see Table.SetHeld
	// queued says that a rival has forwarded since the site came up here.
	queued bool
	paths  set[*path]
	blocks map[blockKey]mpls.Label
	// withdrawn holds the sites that lost a route since the last decision.
	withdrawn set[claim]
	// controlWords says of each remote site, past or present, whether its PW has a control word.
	controlWords map[bgp.VEID]bool
	paused       []bgp.VEID // the offsets of the blocks that wait for Table.Resume

	// The last decision.
	state      State
	advertised []bgp.Route
	newestPath bgp.PathID
}

func newService() *service {
	return &service{paths: set[*path]{}, blocks: map[blockKey]mpls.Label{}, withdrawn: set[claim]{}, controlWords: map[bgp.VEID]bool{}}
}

func compareServices(a, b *service) int { return cmp.Compare(a.Name, b.Name) }

// decide computes the service's state and routes, and adds what is new to c.
func (s *service) decide(c *Changes, endOfRIB bool, blockErr error) {
	if s.AutoDiscovery() {
		s.decideMembers(c)
		return
	}
	next := State{Name: s.Name, BlockError: blockErr, Sites: s.discover()}

	own := s.ownSite()
	rivals := claimsTo(next.Sites, s.VEID)
	// A rival that hands over has heard of us, and to wait would only lengthen the outage.
	s.queued = s.alive && (s.queued || slices.ContainsFunc(rivals, Site.forwarding))
	ready := s.Preference == 0 || endOfRIB && (!s.held || s.queued)
	next.Forwarder = ready && mayForward(own, rivals)
	if !next.Forwarder && len(rivals) > 0 {
		rivals[elect(rivals)].Forwarder = true
	}
	// A single-homed site sends no flag that RFC 4761 and 8395 do not define.
	multihomed := s.Preference != 0 || len(rivals) > 0
	if next.Forwarder && multihomed {
		own.Layer2.Flags |= bgp.FlagForwarder
	}

	var remotes []Site
	for rest := next.Sites; len(rest) > 0; {
		claims := claimsTo(rest, rest[0].VEID)
		rest = rest[len(claims):]
		if claims[0].VEID == s.VEID {
			continue
		}
		winner := &claims[elect(claims)]
		// A site without labels is reached by the PW to its PE's own VE id.
		if winner.Forwarder = true; len(winner.Blocks) > 0 {
			remotes = append(remotes, *winner)
		}
	}
	next.Blocks = s.layOutBlocks(remotes)
	var paused bool
	if multihomed {
		s.paused = nil // a rival would take the pause for a hand-over
	} else {
		paused = s.pause(next.Blocks)
	}
	next.PWs = s.pwsTo(remotes, next)

	if flush := s.relearn(next); paused || len(flush) > 0 || !reflect.DeepEqual(next, s.state) {
		c.Services = append(c.Services, Update{State: next, Flush: flush, Paused: paused})
	}
	s.state = next
	s.advertise(c, s.routes(own, next.Blocks))
}

// discover groups the imported routes by site and PE. Where they disagree, as
// copies from two reflectors do for a while, the latest holds.
func (s *service) discover() []Site {
	paths := slices.SortedFunc(maps.Keys(s.paths), func(a, b *path) int {
		return cmp.Or(cmp.Compare(a.VEID, b.VEID), a.NextHop.Compare(b.NextHop),
			cmp.Compare(a.Offset, b.Offset), cmp.Compare(b.sequence, a.sequence))
	})
	var sites []Site
	var latest uint64
	for _, p := range paths {
		if s.refusal(p) != "" {
			continue
		}
		if n := len(sites); n == 0 || sites[n-1].VEID != p.VEID || sites[n-1].NextHop != p.NextHop {
			sites, latest = append(sites, Site{VEID: p.VEID, NextHop: p.NextHop}), 0
		}
		site := &sites[len(sites)-1]
		if p.sequence > latest {
			site.RD, site.Preference, site.Layer2, latest = p.RD, p.Preference, p.Layer2, p.sequence
		}
		if n := len(site.Blocks); p.Size > 0 && (n == 0 || site.Blocks[n-1].Offset != p.Offset) {
			site.Blocks = append(site.Blocks, p.Block)
		}
	}
	return sites
}

// claimsTo returns the part of the ordered sites that has the VE id.
func claimsTo(sites []Site, id bgp.VEID) []Site {
	low, _ := slices.BinarySearchFunc(sites, id, func(s Site, id bgp.VEID) int { return cmp.Compare(s.VEID, id) })
	end := low
	for end < len(sites) && sites[end].VEID == id {
		end++
	}
	return sites[low:end]
}

// ownSite returns our site as other PEs see it.
func (s *service) ownSite() Site {
	var flags bgp.ControlFlags
	if s.ControlWord {
		flags |= bgp.FlagControlWord
	}
	if s.FlowTransmit {
		flags |= bgp.FlagFlowTransmit
	}
	if s.FlowReceive {
		flags |= bgp.FlagFlowReceive
	}
	if !s.alive {
		flags |= bgp.FlagDown
	}
	return Site{
		VEID:       s.VEID,
		NextHop:    s.NextHop,
		RD:         s.RD,
		Preference: uint32(cmp.Or(s.Preference, defaultPreference)),
		Layer2:     bgp.Layer2Info{Encapsulation: bgp.EncapsulationVPLS, Flags: flags, MTU: s.MTU},
	}
}

// pwsTo uses one PW for each remote VSI, that to its lowest VE id. With two,
// the VSI would get each flooded frame twice.
func (s *service) pwsTo(remotes []Site, local State) []PW {
	var pws []PW
	carriers := map[vsi]bgp.VEID{}
	for _, remote := range remotes {
		pw := s.pwTo(remote, local)
		if carrier, ok := carriers[remote.vsi()]; ok && pw.Reason == Usable {
			pw.Reason, pw.Carrier = SameVSI, carrier
		} else if pw.Reason == Usable {
			carriers[remote.vsi()] = pw.VEID
		}
		pws = append(pws, pw)
	}
	return pws
}

// pwTo follows RFC 4761, 3.2.3 and 3.2.4, RFC 8395, 3 and RFC 8614, 3.
func (s *service) pwTo(remote Site, local State) PW {
	flags := remote.Layer2.Flags
	controlWord := s.ControlWord && flags.Has(bgp.FlagControlWord)
	pw := PW{
		VEID:      remote.VEID,
		Peer:      remote.NextHop,
		RemoteMTU: remote.Layer2.MTU,
		In: Direction{
			Label:       labelFor(local.Blocks, remote.VEID),
			ControlWord: controlWord,
			FlowLabel:   s.FlowReceive && flags.Has(bgp.FlagFlowTransmit),
		},
		Out: Direction{
			Label:       labelFor(remote.Blocks, s.VEID),
			ControlWord: controlWord,
			FlowLabel:   s.FlowTransmit && flags.Has(bgp.FlagFlowReceive),
		},
	}
	switch {
	case remote.Layer2.Encapsulation != bgp.EncapsulationVPLS:
		pw.Reason = EncapsulationMismatch
	case pw.RemoteMTU != s.MTU && pw.RemoteMTU != 0 && s.MTU != 0: // zero states no MTU
		pw.Reason = MTUMismatch
	case flags.Has(bgp.FlagSequenced):
		pw.Reason = SequencingRequired
	case remote.down():
		pw.Reason = RemoteSiteDown
	case pw.Out.Label == 0:
		pw.Reason = NoRemoteBlock
	case pw.In.Label == 0:
		pw.Reason = NoLocalBlock
	case !s.alive:
		pw.Reason = LocalSiteDown
	case !local.Forwarder:
		pw.Reason = NotForwarder
	case s.isPaused(local.Blocks, remote.VEID):
		pw.Reason = Relabelling
	}
	return pw
}

// relearn returns the sites whose MACs, learned under the last decision, may
// now be elsewhere.
func (s *service) relearn(next State) []bgp.VEID {
	// A site that left and came back between two decisions has only new paths.
	newest := s.newestPath
	for p := range s.paths {
		if p.ID <= s.newestPath {
			delete(s.withdrawn, claim{p.VEID, p.NextHop})
		}
		newest = max(newest, p.ID)
	}
	// A PW leads to every site of its VSI, and to those that its PE advertises without labels.
	lost := slices.DeleteFunc(slices.Clone(s.state.Sites), func(old Site) bool { return !s.hasLeft(old, next) })
	var flush []bgp.VEID
	for _, old := range s.state.PWs {
		if old.Reason != Usable {
			continue
		}
		to, _ := findSite(s.state.Sites, claim{old.VEID, old.Peer})
		now, found := findPW(next.PWs, old.VEID)
		if !found || now.Reason != Usable ||
			slices.ContainsFunc(lost, func(l Site) bool { return l.NextHop == to.NextHop && (l.RD == to.RD || len(l.Blocks) == 0) }) {
			flush = append(flush, old.VEID)
		}
	}
	s.newestPath = newest
	clear(s.withdrawn)
	return flush
}

// hasLeft reports whether a site that was served by its PE may have ceased to be.
func (s *service) hasLeft(old Site, next State) bool {
	if !old.Forwarder || old.down() {
		return false
	}
	name := claim{old.VEID, old.NextHop}
	now, ok := findSite(next.Sites, name)
	return !ok || !now.Forwarder || now.down() || old.forwarding() && !now.forwarding() || s.withdrawn.has(name)
}

func findPW(pws []PW, id bgp.VEID) (PW, bool) {
	if i, found := slices.BinarySearchFunc(pws, id, func(pw PW, id bgp.VEID) int { return cmp.Compare(pw.VEID, id) }); found {
		return pws[i], true
	}
	return PW{}, false
}

func findSite(sites []Site, name claim) (Site, bool) {
	for _, s := range claimsTo(sites, name.id) {
		if s.NextHop == name.pe {
			return s, true
		}
	}
	return Site{}, false
}

// routes has none for a site that is down (RFC 4761, 3.3): every router flushes
// on a withdrawal, while only some know the D flag.
func (s *service) routes(own Site, blocks []bgp.Block) []bgp.Route {
	var routes []bgp.Route
	for _, b := range blocks {
		if !own.down() && !slices.Contains(s.paused, b.Offset) {
			routes = append(routes, bgp.Route{
				NLRI:       bgp.NLRI{RD: own.RD, VEID: own.VEID, Block: b},
				Targets:    s.Export,
				NextHop:    own.NextHop,
				Layer2:     own.Layer2,
				Preference: own.Preference,
			})
		}
	}
	return routes
}

// advertise adds the difference in our routes to c.
func (s *service) advertise(c *Changes, routes []bgp.Route) {
	old := make(map[bgp.NLRI]bgp.Route, len(s.advertised))
	for _, r := range s.advertised {
		old[r.Identity()] = r
	}
	for _, r := range routes {
		if !r.Equal(old[r.Identity()]) {
			c.Advertise = append(c.Advertise, r)
		}
		delete(old, r.Identity())
	}
	for _, r := range s.advertised {
		if _, gone := old[r.Identity()]; gone {
			c.Withdraw = append(c.Withdraw, r.NLRI)
		}
	}
	s.advertised = routes
}
