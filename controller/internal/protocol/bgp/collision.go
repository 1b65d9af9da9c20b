package bgp

import (
	"net/netip"
	"time"
)

// confirmTime bounds the wait for the KEEPALIVE that answers an OPEN.
const confirmTime = 10 * time.Second

// collisions has the time since which each neighbour has been in OpenConfirm.
//
// GoBGP resolves a collision (RFC 4271, 6.8) only if both OPENs are there at once.
// Otherwise two of its kind can each settle on another connection, and wait out the
// hold time there. That can outlast a graceful restart.
type collisions map[netip.Addr]time.Time

// resolve starts such sessions again, which keeps their stale routes.
func (c collisions) resolve(r *router, now time.Time) {
	for addr := range c {
		if n := r.session(addr); n == nil || n.State != OpenConfirm {
			delete(c, addr)
		}
	}
	for addr, n := range r.neighbors {
		since, waiting := c[addr]
		switch {
		case n.State != OpenConfirm:
		case !waiting:
			c[addr] = now
		case now.Sub(since) >= confirmTime:
			delete(c, addr)
			n.log.Warn("BGP neighbour does not confirm the session; starting again")
			n.pardonAt = now.Add(retryInterval)
			if err := r.server.disablePeer(addr, "no KEEPALIVE followed the OPEN"); err != nil {
				n.log.Error("BGP cannot close the session", "err", err)
			}
		}
	}
}
