package bgp

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"
)

// Defaults, for the fields of Config that are left zero.
const (
	DefaultPort         = 179
	DefaultHoldTime     = 90 * time.Second
	DefaultConnectRetry = minConnectRetry
	DefaultRestartTime  = 120 * time.Second
	DefaultStaleTime    = 300 * time.Second
	DefaultMaxRoutes    = 1 << 16
)

// minConnectRetry is GoBGP's shortest.
const minConnectRetry = 2 * time.Second

// maxRestartTime is the most that the capability holds (RFC 4724, 3).
const maxRestartTime = 4095 * time.Second

// Config is the whole of BGP's configuration. The zero value turns BGP off.
type Config struct {
	AS       uint32
	RouterID netip.Addr
	// Listen is where neighbours connect to. The zero value is port 179 of
	// every IPv4 address.
	Listen          netip.AddrPort
	Neighbors       []Neighbor
	GracefulRestart GracefulRestart
	// Restarted says that the switch kept forwarding while this process was
	// away. It counts only in the first Config that turns BGP on.
	Restarted bool
}

// GracefulRestart configures RFC 4724, in both roles, for all neighbours.
type GracefulRestart struct {
	Enabled bool
	// RestartTime is how long neighbours should wait for us; at most 4095 s.
	RestartTime time.Duration
	// StaleTime is how long we keep the old routes of a neighbour that has
	// come back but has not sent End-of-RIB.
	StaleTime time.Duration
}

// Neighbor configures one session. Its only family is L2VPN VPLS.
type Neighbor struct {
	Address      netip.Addr
	Port         uint16
	AS           uint32
	LocalAddress netip.Addr // optional
	Password     string     // TCP MD5 (RFC 2385), if not empty
	Passive      bool
	Enabled      bool

	HoldTime     time.Duration
	Keepalive    time.Duration // a third of HoldTime if zero
	ConnectRetry time.Duration // 2 s at least

	// MultihopTTL lets an external neighbour be that many hops away.
	MultihopTTL uint8

	ReflectorClient bool
	ClusterID       netip.Addr // the router id if zero

	// MaxRoutes closes the session, for a minute, of a neighbour that sends more.
	MaxRoutes uint32
}

func (c Config) withDefaults() Config {
	c.Listen = cmp.Or(c.Listen, netip.AddrPortFrom(netip.IPv4Unspecified(), DefaultPort))
	c.GracefulRestart.RestartTime = min(cmp.Or(c.GracefulRestart.RestartTime, DefaultRestartTime), maxRestartTime)
	c.GracefulRestart.StaleTime = cmp.Or(c.GracefulRestart.StaleTime, DefaultStaleTime)
	if !c.GracefulRestart.Enabled {
		c.GracefulRestart = GracefulRestart{}
	}
	c.Neighbors = slices.Clone(c.Neighbors)
	for i := range c.Neighbors {
		n := &c.Neighbors[i]
		n.Port = cmp.Or(n.Port, DefaultPort)
		n.HoldTime = cmp.Or(n.HoldTime, DefaultHoldTime)
		n.Keepalive = cmp.Or(n.Keepalive, n.HoldTime/3)
		n.ConnectRetry = cmp.Or(n.ConnectRetry, DefaultConnectRetry)
		n.MaxRoutes = cmp.Or(n.MaxRoutes, DefaultMaxRoutes)
	}
	return c
}

func (n Neighbor) check(localAS uint32) error {
	switch {
	case !n.Address.Is4():
		return errors.New("its address is not IPv4")
	case n.AS == 0:
		return errors.New("it has no AS")
	case n.ReflectorClient && n.AS != localAS:
		return errors.New("a reflector's client must be in our AS")
	case n.HoldTime < 3*time.Second:
		return errors.New("the hold time is less than 3 s")
	}
	return nil
}

// sameSession reports whether a session can change from n to o and stay up.
// New timers then apply from the next session.
func (n Neighbor) sameSession(o Neighbor) bool {
	n.HoldTime, n.Keepalive, n.ConnectRetry, n.MaxRoutes = o.HoldTime, o.Keepalive, o.ConnectRetry, o.MaxRoutes
	return n == o
}

// sameCapability reports whether g and o are announced alike.
func (g GracefulRestart) sameCapability(o GracefulRestart) bool {
	return g.Enabled == o.Enabled && g.RestartTime == o.RestartTime
}
