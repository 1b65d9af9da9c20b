package bgp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// Defaults, for the fields of Config that are left zero.
const (
	DefaultPort         = 179
	DefaultHoldTime     = 90 * time.Second
	DefaultConnectRetry = 30 * time.Second
	DefaultRestartTime  = 120 * time.Second
	DefaultStaleTime    = 300 * time.Second
	DefaultMaxRoutes    = 1 << 16
)

// MaxShutdownMessage is the most bytes that every receiver takes (RFC 9003, 3).
const MaxShutdownMessage = 128

// maxPassword is Linux's limit.
const maxPassword = 80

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

// Neighbor configures one session. Its routes are of the family L2VPN VPLS.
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
	ConnectRetry time.Duration

	// MultihopTTL lets an external neighbour be that many hops away.
	MultihopTTL uint8

	ReflectorClient bool
	ClusterID       netip.Addr // the router id if zero

	// MaxRoutes closes the session, for a minute, of a neighbour that sends more.
	MaxRoutes uint32

	// Constrain offers route target constraint (RFC 4684).
	Constrain bool
	// ShutdownMessage tells the neighbour why we disable it or stop (RFC 9003).
	ShutdownMessage string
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
		n.ClusterID = cmp.Or(n.ClusterID, c.RouterID)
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
	case len(n.Password) > maxPassword:
		return fmt.Errorf("the password is longer than %d bytes", maxPassword)
	}
	return nil
}

// sameSession reports whether a session can change from n to o and stay up.
// New timers then apply from the next session.
func (n Neighbor) sameSession(o Neighbor) bool {
	n.HoldTime, n.Keepalive, n.ConnectRetry, n.MaxRoutes = o.HoldTime, o.Keepalive, o.ConnectRetry, o.MaxRoutes
	n.ShutdownMessage = o.ShutdownMessage
	return n == o
}

// sameSessions reports whether sessions can stay up when c changes to o.
func (c Config) sameSessions(o Config) bool {
	g, h := c.GracefulRestart, o.GracefulRestart
	return c.AS == o.AS && c.RouterID == o.RouterID && c.Listen == o.Listen && g.Enabled == h.Enabled && g.RestartTime == h.RestartTime
}
