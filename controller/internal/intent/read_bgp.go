package intent

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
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
	restart.only("graceful restart is in both roles or in none", isFalse, "helper-only")

	family := familyEnabled(global, true)
	groups := map[string]*cursor{}
	for group := range c.each("peer-groups/peer-group") {
		groups[group.name("peer-group-name")] = group
		checkUsualBGP(group, b.AS)
	}
	for neighbor := range c.each("neighbors/neighbor") {
		s, inherited := bgpSettings{neighbor: neighbor}, family
		if neighbor.has("config/peer-group") {
			if s.group = groups[neighbor.text("config/peer-group")]; s.group == nil {
				neighbor.fail("config/peer-group", "there is no peer group %q", neighbor.text("config/peer-group"))
				continue
			}
			inherited = familyEnabled(s.group, family)
		}
		n := k.readBGPNeighbor(s, b)
		checkUsualBGP(neighbor, b.AS)
		checkUsualNeighbor(s, n.AS == b.AS)
		n.Enabled = enabled && neighbor.flag("config/enabled") && familyEnabled(neighbor, inherited)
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

// bgpSettings reads a neighbour's leaves, and its peer group's where it has none of its own.
type bgpSettings struct{ neighbor, group *cursor }

// of returns where a leaf or container is written, and the neighbour if nowhere.
func (s bgpSettings) of(path string) *cursor {
	if s.group != nil && !s.neighbor.has(path) && s.group.has(path) {
		return s.group
	}
	return s.neighbor
}

func (s bgpSettings) has(path string) bool  { return s.of(path).has(path) }
func (s bgpSettings) flag(path string) bool { return s.of(path).flag(path) }

func (s bgpSettings) timer(leaf string, least uint64) time.Duration {
	return s.of("timers/config/"+leaf).timer("timers/config/"+leaf, least)
}

// enabledBy is that of a cursor, with the switch and the setting in either place.
func (s bgpSettings) enabledBy(path, setting string) bool {
	if s.has(path) {
		return s.flag(path)
	}
	return s.of(setting).enabledBy(path, setting)
}

func (k *check) readBGPNeighbor(s bgpSettings, b *BGP) BGPNeighbor {
	const (
		as, key, local = "config/peer-as", "config/auth-password", "transport/config/local-address"
		message        = "config/shutdown-message"
		keepalive      = "timers/config/keepalive-interval"
	)
	n := BGPNeighbor{
		Address:         k.remote(s.neighbor, "neighbor-address"),
		LocalAddress:    k.readLocalAddress(s.of(local), local),
		AS:              readAS(s.of(as), as),
		Passive:         s.flag("transport/config/passive-mode"),
		Hold:            s.timer("hold-time", 3),
		KeepAlive:       s.timer("keepalive-interval", 1),
		ConnectRetry:    s.timer("connect-retry", 2),
		Unconstrained:   !s.flag("config/route-target-constraint"),
		ShutdownMessage: s.of(message).text(message),
	}
	n.BFD = k.readBFD(s.of("enable-bfd"), "multihop "+n.Address.String())
	if s.has(key) {
		n.Key = s.of(key).key(key)
	}
	if len(n.ShutdownMessage) > bgp.MaxShutdownMessage {
		s.of(message).fail(message, "has %d bytes, and a neighbour may take no more than %d", len(n.ShutdownMessage), bgp.MaxShutdownMessage)
	}
	if !s.has(keepalive) {
		n.KeepAlive = min(n.KeepAlive, (n.Hold / 3).Truncate(time.Second))
	} else if n.KeepAlive >= n.Hold {
		s.of(keepalive).fail(keepalive, "must be shorter than the hold time, %v", n.Hold)
	}

	const multihop, ttl = "ebgp-multihop/config/enabled", "ebgp-multihop/config/multihop-ttl"
	if hops := s.of(ttl).within(ttl, 1, math.MaxUint8); s.enabledBy(multihop, ttl) {
		n.MultihopTTL = uint8(cmp.Or(hops, math.MaxUint8))
		if n.AS == b.AS {
			s.neighbor.fail(multihop, "is for an external neighbour, and this one is in our AS")
		}
	}

	const client, cluster = "route-reflector/config/route-reflector-client", "route-reflector/config/route-reflector-cluster-id"
	if n.ReflectorClient = s.enabledBy(client, cluster); n.ReflectorClient {
		n.ClusterID = b.RouterID
		if id := s.of(cluster).value(cluster); id.IsNumber() {
			n.ClusterID = netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(id.Uint()))))
		} else if id.IsSet() {
			n.ClusterID = readQuad(s.of(cluster), cluster)
		}
		if n.AS != b.AS {
			s.neighbor.fail(client, "is for an internal neighbour, and this one is in AS %d", n.AS)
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
