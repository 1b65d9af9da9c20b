package ldp

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"
)

// Config is the speaker's whole configuration, apart from PWs, prefixes and
// addresses. A zero duration means the default.
type Config struct {
	// LSRID turns LDP off when it is zero.
	LSRID netip.Addr
	// TransportAddress is where our sessions run. It is the LSR id when zero.
	TransportAddress netip.Addr

	Interfaces []Interface
	Targets    []Target
	// Targeted is for PW peers, accepted strangers, and a Target's zero timers.
	Targeted HelloTimers
	// HelloAccept answers targeted hellos from anyone, not only from Targets and PW peers.
	HelloAccept bool

	// MD5Key signs every session; NeighborKeys overrides it by LSR id, where an
	// empty key means none. Changing a session's key restarts that session.
	MD5Key       string
	NeighborKeys map[netip.Addr]string
	// GTSM offers RFC 6720 in link hellos, and enforces it where the peer offers it too.
	GTSM bool

	// KeepAliveTime is the session hold time that we propose (default 180 s).
	// Like GracefulRestart it is negotiated, so a change shows in later sessions.
	KeepAliveTime   time.Duration
	GracefulRestart GracefulRestart
}

// HelloTimers default to a hold time of 15 s on links and 45 s for targets, and
// an interval of a third of the hold time.
type HelloTimers struct {
	Interval time.Duration
	HoldTime time.Duration
}

// Interface is a Linux interface for link hellos. It need not exist yet.
type Interface struct {
	Name string
	HelloTimers
}

// Target is an address for targeted hellos.
type Target struct {
	Address netip.Addr
	HelloTimers
}

// GracefulRestart configures RFC 3478.
type GracefulRestart struct {
	// Enabled asks peers to keep our labels while we restart, and implies Helper.
	Enabled bool
	// Helper keeps a restarting peer's labels.
	Helper bool
	// Restarted says that this process took over forwarding state. Peers are
	// given a non-zero recovery time until ForwardingHoldTime has run out.
	Restarted bool

	// ReconnectTime is how long peers should wait for us, and the longest that we wait for them (default 120 s).
	ReconnectTime time.Duration
	// RecoveryTime is the longest that we keep stale labels once a peer is back (default 120 s).
	RecoveryTime time.Duration
	// ForwardingHoldTime is how long we keep forwarding state after a restart (default 120 s).
	ForwardingHoldTime time.Duration
}

const (
	defaultLinkHoldTime     = 15 * time.Second
	defaultTargetedHoldTime = 45 * time.Second
	defaultKeepAliveTime    = 180 * time.Second
	defaultRestartTime      = 120 * time.Second

	maxKeyLength = 80 // Linux's limit
)

// Validate reports what Configure would refuse.
func (c Config) Validate() error {
	var errs []error
	address := func(what string, a netip.Addr) {
		if !isUnicast(a) {
			errs = append(errs, fmt.Errorf("%s %v is not an IPv4 unicast address", what, a))
		}
	}
	key := func(whose, key string) {
		if len(key) > maxKeyLength {
			errs = append(errs, fmt.Errorf("the MD5 key for %s is longer than %d bytes", whose, maxKeyLength))
		}
	}
	if c.LSRID.IsValid() {
		address("LSR id", c.LSRID)
	}
	if c.TransportAddress.IsValid() {
		address("transport address", c.TransportAddress)
	}
	for _, t := range c.Targets {
		address("target", t.Address)
	}
	key("all neighbours", c.MD5Key)
	for id, k := range c.NeighborKeys {
		address("neighbour", id)
		key(id.String(), k)
	}
	return errors.Join(errs...)
}

// withDefaults returns a copy of c that shares no memory with it.
func (c Config) withDefaults() Config {
	c.Interfaces, c.Targets, c.NeighborKeys = slices.Clone(c.Interfaces), slices.Clone(c.Targets), maps.Clone(c.NeighborKeys)
	c.TransportAddress = cmp.Or(c.TransportAddress, c.LSRID)
	for i := range c.Interfaces {
		c.Interfaces[i].fill(HelloTimers{HoldTime: defaultLinkHoldTime})
	}
	c.Targeted.HoldTime = cmp.Or(c.Targeted.HoldTime, defaultTargetedHoldTime)
	for i := range c.Targets {
		c.Targets[i].fill(c.Targeted)
	}
	c.Targeted.fill(HelloTimers{})
	c.KeepAliveTime = wholeSeconds(cmp.Or(c.KeepAliveTime, defaultKeepAliveTime))
	gr := &c.GracefulRestart
	gr.Helper = gr.Helper || gr.Enabled
	gr.ReconnectTime = cmp.Or(gr.ReconnectTime, defaultRestartTime)
	gr.RecoveryTime = cmp.Or(gr.RecoveryTime, defaultRestartTime)
	gr.ForwardingHoldTime = cmp.Or(gr.ForwardingHoldTime, defaultRestartTime)
	return c
}

func (t *HelloTimers) fill(from HelloTimers) {
	t.HoldTime = wholeSeconds(cmp.Or(t.HoldTime, from.HoldTime))
	t.Interval = max(cmp.Or(t.Interval, from.Interval, t.HoldTime/3), firstRetry)
}

// names reports whether addr is our LSR id or our transport address.
func (c Config) names(addr netip.Addr) bool { return addr == c.LSRID || addr == c.TransportAddress }

func (c Config) keyFor(lsrID netip.Addr) string {
	if key, ok := c.NeighborKeys[lsrID]; ok {
		return key
	}
	return c.MD5Key
}

// wholeSeconds returns the nearest time that a 16-bit field of seconds can carry.
func wholeSeconds(d time.Duration) time.Duration {
	return min(max(d.Round(time.Second), time.Second), math.MaxUint16*time.Second)
}

func isUnicast(a netip.Addr) bool {
	return a.Is4() && (a.IsGlobalUnicast() || a.IsLoopback() || a.IsLinkLocalUnicast())
}
