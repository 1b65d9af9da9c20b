// Package site turns VPLS routes into pseudowires (RFC 4761): it assigns label
// blocks, and elects the forwarder of each multi-homed site. For a service that
// LDP signals it finds the peers (RFC 6074). It does no I/O.
//
// The owner of a Table tells it what happened, and then acts on Changes:
//
//	table.Apply(<-speaker.Events())
//	c := table.Changes()
//	// Program c.Services, then:
//	speaker.Import(c.Imports)
//	speaker.Withdraw(c.Withdraw...)
//	speaker.Advertise(c.Advertise...)
package site

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// MaxBlocks is the most label blocks that one service advertises.
const MaxBlocks = 256

// Labels assigns label blocks. A key that is used again, also after a restart,
// gets the same base. One key is always asked for with the same p and size.
type Labels interface {
	Block(key string, p mpls.Payload, size int) (mpls.Label, error)
	Release(key string)
}

// Service is the BGP settings of one VPLS. No two have the same RD and VE id.
type Service struct {
	Name           string
	RD             bgp.RD
	Import, Export []bgp.RouteTarget
	VEID           bgp.VEID
	// BlockOffset and BlockSize describe the first block, and default to 1
	// and 8. Further blocks are a multiple of BlockSize away from it.
	BlockOffset bgp.VEID
	BlockSize   uint16
	MTU         uint16
	ControlWord bool // use one with the PEs that offer it too (RFC 8614)
	// FlowTransmit and FlowReceive are T and R of RFC 8395.
	FlowTransmit, FlowReceive bool
	// Preference is not zero on a multi-homed site, where the highest wins.
	// Such a site does not forward before End-of-RIB. Zero is sent as 100.
	Preference uint16
	NextHop    netip.Addr

	// VPLSID makes it a service that LDP signals. It then has no VE id and no
	// blocks, and NextHop is its PE_addr too.
	VPLSID bgp.VPLSID
	// Configured are the peers that such a service has a PW to already.
	Configured []netip.Addr
}

// Changes is what the owner of a Table must do.
type Changes struct {
	// Imports has the route targets that we now import, and as false those that we no longer do.
	Imports   map[bgp.RouteTarget]bool
	Withdraw  []bgp.NLRI  // to be done before Advertise
	Advertise []bgp.Route // each replaces any with the same identity
	Services  []Update    // ordered by name; a removed service is not listed
}

// Update is the whole new state of one service.
type Update struct {
	State
	// Flush lists the remote sites whose MACs must be forgotten.
	Flush []bgp.VEID
	// Paused says that a block is withdrawn for new labels, until Table.Resume.
	Paused bool
}

// State is what BGP has made of one service. Its slices are never modified.
type State struct {
	Name string
	// Forwarder is false when another PE serves our VE id, or may: the
	// service's ACs and spokes must then be blocked. A single-homed site that
	// is down stays the forwarder.
	Forwarder bool
	Blocks    []bgp.Block // ours as they are advertised, ordered by offset
	// BlockError says why a block that we need is missing.
	BlockError error
	Sites      []Site // ordered by VE id, then next hop
	PWs        []PW   // one for each remote VE id that has labels, in order

	// A service that LDP signals has these in place of blocks, sites and PWs.
	VPLSID         bgp.VPLSID
	PE             netip.Addr // our PE_addr
	Members        []Member   // ordered by PE
	MembersRefused int        // those beyond MaxMembers
}

// Site is one remote PE's claim to a VE id, which may be ours too.
type Site struct {
	VEID       bgp.VEID
	NextHop    netip.Addr
	RD         bgp.RD
	Preference uint32
	Layer2     bgp.Layer2Info
	Blocks     []bgp.Block // ordered by offset
	Forwarder  bool        // it won the election for its VE id
}

// PW is the pseudowire to the forwarder of a remote site.
type PW struct {
	VEID      bgp.VEID
	Peer      netip.Addr // the BGP next hop
	In, Out   Direction
	RemoteMTU uint16
	Reason    Reason
	Carrier   bgp.VEID // with SameVSI, the site whose PW carries this one's frames
}

// Direction is how frames are wrapped on their way in or out.
type Direction struct {
	Label       mpls.Label // zero if no block covers the sender
	ControlWord bool
	FlowLabel   bool
}

// Reason says why a PW must not forward.
type Reason uint8

// The reasons. A PW has the first that applies.
const (
	Usable                Reason = iota
	EncapsulationMismatch        // the peer's is not VPLS
	MTUMismatch
	SequencingRequired // the peer wants numbered frames
	RemoteSiteDown
	NoRemoteBlock // none of the peer's blocks covers our VE id
	NoLocalBlock  // see State.BlockError
	LocalSiteDown
	NotForwarder // another PE serves our site
	Relabelling  // see Update.Paused
	SameVSI      // the PW to another site of the remote VSI serves both
)

func (r Reason) String() string {
	return [...]string{
		Usable:                "usable",
		EncapsulationMismatch: "encapsulation mismatch",
		MTUMismatch:           "MTU mismatch",
		SequencingRequired:    "the peer requires sequencing",
		RemoteSiteDown:        "remote site down",
		NoRemoteBlock:         "no remote label block covers our VE id",
		NoLocalBlock:          "no local label block covers the remote VE id",
		LocalSiteDown:         "local site down",
		NotForwarder:          "not the designated forwarder",
		Relabelling:           "our labels are changing, to agree on the control word",
		SameVSI:               "the PW to another site of that PE serves both",
	}[r]
}
