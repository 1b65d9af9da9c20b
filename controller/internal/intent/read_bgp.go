package intent

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"time"
)

const (
	afiSafiList = "afi-safis/afi-safi"

	maxRestartTime = 1<<12 - 1 // seconds, in twelve bits (RFC 4724, 3)
)

// readBGP keeps a protocol that is not enabled, with every neighbour disabled,
// so that its services stay valid.
func (k *check) readBGP(c *cursor, name string, enabled bool) {
	global := c.in("global")
	restart := global.in("graceful-restart/config")
	b := &BGP{
		Protocol: name,
		AS:       readAS(global, "config/as"),
		RouterID: cmp.Or(k.router.ID, k.router.LDP.LSRID),
		GracefulRestart: BGPGracefulRestart{
			Enabled:     restart.enabledBy("enabled", "restart-time"),
			RestartTime: time.Duration(restart.within("restart-time", 1, maxRestartTime)) * time.Second,
		},
	}
	if global.has("config/router-id") || !b.RouterID.IsValid() {
		b.RouterID = k.local(global, "config/router-id")
	}
	k.router.BGP = b

	family := familyEnabled(global, true)
	for neighbor := range c.each("neighbors/neighbor") {
		n := k.readBGPNeighbor(neighbor, b)
		n.Enabled = enabled && neighbor.flag("config/enabled") && familyEnabled(neighbor, family)
		b.Neighbors = append(b.Neighbors, n)
	}
}

func readAS(c *cursor, path string) uint32 {
	c.require(path)
	return uint32(c.within(path, 1, math.MaxUint32))
}

// familyEnabled reads L2VPN_VPLS, which is the only family in the schema.
func familyEnabled(c *cursor, inherited bool) bool {
	for family := range c.each(afiSafiList) {
		if v := family.value("config/enabled"); v.IsSet() {
			return v.Bool()
		}
	}
	return inherited
}

func (k *check) readBGPNeighbor(c *cursor, b *BGP) BGPNeighbor {
	timers := c.in("timers/config")
	n := BGPNeighbor{
		Address:      k.remote(c, "neighbor-address"),
		LocalAddress: k.readLocalAddress(c, "transport/config/local-address"),
		AS:           readAS(c, "config/peer-as"),
		Passive:      c.flag("transport/config/passive-mode"),
		Hold:         timers.timer("hold-time", 3),
		KeepAlive:    timers.timer("keepalive-interval", 1),
		ConnectRetry: timers.timer("connect-retry", 2),
	}
	if c.has("config/auth-password") {
		n.Key = c.key("config/auth-password")
	}
	if !timers.has("keepalive-interval") {
		n.KeepAlive = min(n.KeepAlive, (n.Hold / 3).Truncate(time.Second))
	} else if n.KeepAlive >= n.Hold {
		timers.fail("keepalive-interval", "must be shorter than the hold time, %v", n.Hold)
	}

	multihop := c.in("ebgp-multihop/config")
	if ttl := multihop.within("multihop-ttl", 1, math.MaxUint8); multihop.enabledBy("enabled", "multihop-ttl") {
		n.MultihopTTL = uint8(cmp.Or(ttl, math.MaxUint8))
		if n.AS == b.AS {
			multihop.fail("enabled", "is for an external neighbour, and this one is in our AS")
		}
	}

	const client, cluster = "route-reflector-client", "route-reflector-cluster-id"
	reflector := c.in("route-reflector/config")
	if n.ReflectorClient = reflector.enabledBy(client, cluster); n.ReflectorClient {
		n.ClusterID = b.RouterID
		if id := reflector.value(cluster); id.IsNumber() {
			n.ClusterID = netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(id.Uint()))))
		} else if id.IsSet() {
			n.ClusterID = readQuad(reflector, cluster)
		}
		if n.AS != b.AS {
			reflector.fail(client, "is for an internal neighbour, and this one is in AS %d", n.AS)
		}
	}
	return n
}

// readLocalAddress reads an optional address of ours, or the name of an interface that has one.
func (k *check) readLocalAddress(c *cursor, path string) netip.Addr {
	if !c.has(path) {
		return netip.Addr{}
	}
	if _, err := netip.ParseAddr(c.text(path)); err == nil {
		return k.local(c, path)
	}
	if in := k.interfaces.get(c.text(path)); in != nil && len(in.Addresses) > 0 {
		return in.Addresses[0].Addr()
	}
	c.fail(path, "%q is neither an address nor an interface that has one", c.text(path))
	return netip.Addr{}
}
