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

	// The last decision.
	state      State
	advertised []bgp.Route
	newestPath bgp.PathID
}

func newService() *service {
	return &service{paths: set[*path]{}, blocks: map[blockKey]mpls.Label{}, withdrawn: set[claim]{}}
}

func compareServices(a, b *service) int { return cmp.Compare(a.Name, b.Name) }

// decide computes the service's state and routes, and adds what is new to c.
func (s *service) decide(c *Changes, endOfRIB bool, blockErr error) {
	next := State{Name: s.Name, Blocks: s.sortedBlocks(), BlockError: blockErr, Sites: s.discover()}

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
	if next.Forwarder && (s.Preference != 0 || len(rivals) > 0) {
		own.Layer2.Flags |= bgp.FlagForwarder
	}

	for rest := next.Sites; len(rest) > 0; {
		claims := claimsTo(rest, rest[0].VEID)
		rest = rest[len(claims):]
		if claims[0].VEID != s.VEID {
			winner := &claims[elect(claims)]
			winner.Forwarder = true
			next.PWs = append(next.PWs, s.pwTo(*winner, next))
		}
	}

	if flush := s.relearn(next); len(flush) > 0 || !reflect.DeepEqual(next, s.state) {
		c.Services = append(c.Services, Update{State: next, Flush: flush})
	}
	s.state = next
	s.advertise(c, own, next.Blocks)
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
		if p.NextHop == s.NextHop {
			continue // our own, come back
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

// pwTo follows RFC 4761, 3.2.3 and 3.2.4, and RFC 8395, 3.
func (s *service) pwTo(remote Site, local State) PW {
	flags := remote.Layer2.Flags
	pw := PW{
		VEID:      remote.VEID,
		Peer:      remote.NextHop,
		RemoteMTU: remote.Layer2.MTU,
		In: Direction{
			Label:       labelFor(local.Blocks, remote.VEID),
			ControlWord: s.ControlWord,
			FlowLabel:   s.FlowReceive && flags.Has(bgp.FlagFlowTransmit),
		},
		Out: Direction{
			Label:       labelFor(remote.Blocks, s.VEID),
			ControlWord: flags.Has(bgp.FlagControlWord),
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
	var flush []bgp.VEID
	for _, old := range s.state.PWs {
		if old.Reason != Usable {
			continue
		}
		i, found := slices.BinarySearchFunc(next.PWs, old.VEID, func(pw PW, id bgp.VEID) int { return cmp.Compare(pw.VEID, id) })
		if !found || next.PWs[i].Reason != Usable || next.PWs[i].Peer != old.Peer ||
			s.withdrawn.has(claim{old.VEID, old.Peer}) ||
			saysItForwards(s.state.Sites, old) && !saysItForwards(next.Sites, old) {
			flush = append(flush, old.VEID)
		}
	}
	s.newestPath = newest
	clear(s.withdrawn)
	return flush
}

func saysItForwards(sites []Site, pw PW) bool {
	return slices.ContainsFunc(claimsTo(sites, pw.VEID), func(s Site) bool { return s.NextHop == pw.Peer && s.forwarding() })
}

// advertise adds the difference in our routes to c. A site that is down has no
// routes (RFC 4761, 3.3): every router flushes on a withdrawal, while only some
// know the D flag.
func (s *service) advertise(c *Changes, own Site, blocks []bgp.Block) {
	if own.down() {
		blocks = nil
	}
	old := make(map[bgp.NLRI]bgp.Route, len(s.advertised))
	for _, r := range s.advertised {
		old[r.NLRI] = r
	}
	var routes []bgp.Route
	for _, b := range blocks {
		r := bgp.Route{
			NLRI:       bgp.NLRI{RD: own.RD, VEID: own.VEID, Block: b},
			Targets:    s.Export,
			NextHop:    own.NextHop,
			Layer2:     own.Layer2,
			Preference: own.Preference,
		}
		if !r.Equal(old[r.NLRI]) {
			c.Advertise = append(c.Advertise, r)
		}
		delete(old, r.NLRI)
		routes = append(routes, r)
	}
	for _, r := range s.advertised {
		if _, gone := old[r.NLRI]; gone {
			c.Withdraw = append(c.Withdraw, r.NLRI)
		}
	}
	s.advertised = routes
}
