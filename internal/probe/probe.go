// Package probe is what a PE and its clients exchange about LSP ping and traceroute.
package probe

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/call"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Ping is the call. It fails with FailedPrecondition when there is nothing to send a probe
// into, and with NotFound when there is no such PW.
var Ping = call.Call[Request, Result]{Name: "ping", Sends: true}

// What one call may ask for.
const (
	MaxCount    = 10_000
	MaxSize     = 16_000
	MaxTTL      = 64
	MinInterval = 10 * time.Millisecond
	MaxWait     = time.Minute // for an interval, and for a reply
	MaxDuration = time.Hour
)

// Mode says which probes are sent.
type Mode string

// The modes.
const (
	Repeat     Mode = "ping"       // Count probes of one size
	Sweep      Mode = "sweep"      // a search for the largest size that is answered
	Traceroute Mode = "traceroute" // one probe for each hop
)

// Request asks for probes. Zero values take defaults.
type Request struct {
	Mode Mode `json:"mode,omitempty"`
	// Service selects its PWs: the one to Peer, or all. Without it, the target is the LSP to Peer.
	Service string     `json:"service,omitempty"`
	Peer    netip.Addr `json:"peer,omitzero"`
	// AllPaths probes each equal-cost path in turn, and not only the first.
	AllPaths bool `json:"all-paths,omitempty"`
	// Count is in a sweep how often a size is tried.
	Count int `json:"count,omitempty"`
	// Size is that of the IP packet in an LSP. In a PW it is the payload of the
	// customer's frame that is as long as the probe, and so compares with the service's MTU.
	// One that is too small for the request is raised. In a sweep it is the largest to try.
	Size int `json:"size,omitempty"`
	// FullSize takes the service's MTU for Size.
	FullSize bool `json:"full-size,omitempty"`
	// MaxTTL is the last hop of a traceroute.
	MaxTTL   int           `json:"max-ttl,omitempty"`
	Interval time.Duration `json:"interval-ns,omitempty"`
	// Timeout is how long each probe waits for its reply.
	Timeout time.Duration `json:"timeout-ns,omitempty"`
}

// Outcome is what became of a probe.
type Outcome string

// The outcomes.
const (
	Answered    Outcome = "answered"    // by the egress, which agrees about the FEC
	Switched    Outcome = "switched"    // by a router on the way, which would have sent it on
	Refused     Outcome = "refused"     // by a router that found a fault; Code says which
	Lost        Outcome = "lost"        // no reply came in time
	TooBig      Outcome = "too-big"     // not sent: our own core port would not carry it
	Unavailable Outcome = "unavailable" // not sent: Detail says why there is nothing to send it into
)

// Path is one way to a peer.
type Path struct {
	Peer      netip.Addr `json:"peer"`
	Interface string     `json:"interface,omitempty"`
	NextHop   netip.Addr `json:"next-hop,omitzero"`
	// Labels are those that the probe leaves with, outermost first.
	Labels []mpls.Label `json:"labels,omitempty"`
	// Endpoint names the PW: its connection point and, if that has several, a slash and the endpoint.
	Endpoint string `json:"endpoint,omitempty"`
	// Channel is how a probe is told from the frames of the PW.
	Channel string `json:"control-channel,omitempty"`
	// ServiceMTU is what a PW should carry.
	ServiceMTU int `json:"service-mtu,omitempty"`
}

// Result is one probe's. Those of one path follow each other.
type Result struct {
	Path Path `json:"path,omitzero"`
	// Sequence starts at 1 on each path.
	Sequence int     `json:"sequence"`
	Size     int     `json:"size"`
	TTL      int     `json:"ttl,omitempty"` // in a traceroute
	Outcome  Outcome `json:"outcome"`

	From netip.Addr    `json:"from,omitzero"`
	RTT  time.Duration `json:"rtt-ns,omitempty"`
	// Code and Subcode are those of RFC 8029. Detail has them in words, or why nothing was sent.
	Code       uint8        `json:"return-code,omitempty"`
	Subcode    uint8        `json:"return-subcode,omitempty"`
	Detail     string       `json:"detail,omitempty"`
	Downstream []Downstream `json:"downstream,omitempty"`
}

// Downstream is where a router on the way would send the probe.
type Downstream struct {
	Address netip.Addr   `json:"address,omitzero"`
	MTU     int          `json:"mtu"`
	Labels  []mpls.Label `json:"labels"`
}
