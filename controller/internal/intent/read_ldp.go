package intent

import (
	"cmp"
	"net/netip"
	"time"
)

const (
	familyList       = "address-families/address-family"
	transportAddress = "global/config/transport-address"

	// RFC 5036, 3.5.2.
	defaultLinkHold     = 15 * time.Second
	defaultTargetedHold = 45 * time.Second
)

// readLDP fills in all but the LSR id.
func (k *check) readLDP(c *cursor) {
	ldp := &k.router.LDP
	if c.has(transportAddress) {
		ldp.TransportAddress = k.local(c, transportAddress)
	}
	ldp.KeepAlive = c.seconds("global/config/session-holdtime")
	ldp.GTSM = c.flag("global/config/gtsm")
	ldp.GracefulRestart = readLDPRestart(c.in("global/graceful-restart/config"))
	ldp.Key = readLDPKey(c.in("global/authentication/config"), "")
	k.readLDPInterfaces(c.in("interface-attributes"))
	k.readLDPTargets(c.in("targeted"))

	for neighbor := range c.each("neighbors/neighbor") {
		id := k.remote(neighbor, "lsr-id")
		if neighbor.number("label-space-id") != 0 {
			neighbor.fail("label-space-id", "only the platform-wide label space, 0, is supported")
		}
		neighbor.only("labels are advertised unsolicited", isFalse, "config/enable-downstream-on-demand")
		if auth := neighbor.in("authentication/config"); auth.present() {
			if ldp.NeighborKeys == nil {
				ldp.NeighborKeys = map[netip.Addr]string{}
			}
			ldp.NeighborKeys[id] = readLDPKey(auth, ldp.Key)
		}
	}
}

func readLDPKey(c *cursor, inherited string) string {
	const key = "authentication-key"
	switch {
	case !c.enabledBy("enable", key):
		return ""
	case !c.has(key) && inherited != "":
		return inherited
	}
	return c.key(key)
}

func readLDPRestart(c *cursor) LDPGracefulRestart {
	gr := LDPGracefulRestart{
		Helper:         c.flag("helper-enable"),
		Reconnect:      c.timer("reconnect-time", 1),
		Recovery:       c.timer("recovery-time", 1),
		ForwardingHold: c.timer("forwarding-holdtime", 1),
	}
	if gr.Helper {
		gr.Enabled = c.enabledBy("enabled", "forwarding-holdtime")
	} else {
		gr.Enabled = c.enabledBy("enabled", "reconnect-time", "recovery-time", "forwarding-holdtime")
	}
	if gr.Enabled && !gr.Helper {
		c.refuse("cannot be false: an LSR that restarts gracefully also helps its peers to", "helper-enable")
		gr.Helper = true
	}
	return gr
}

// readHello returns the timers in force, and those that c hands down, in which
// an interval that nobody gave is still 0.
func readHello(c *cursor, inherited Hello) (inForce, handed Hello) {
	const interval, hold = "config/hello-interval", "config/hello-holdtime"
	handed = Hello{
		Interval: cmp.Or(c.timer(interval, 1), inherited.Interval),
		Hold:     cmp.Or(c.timer(hold, 1), inherited.Hold),
	}
	if handed.Interval >= handed.Hold && handed != inherited {
		c.fail("config", "the hello interval, %v, must be shorter than the hold time, %v", handed.Interval, handed.Hold)
	}
	return Hello{Interval: cmp.Or(handed.Interval, handed.Hold/3), Hold: handed.Hold}, handed
}

func isIPv4(family *cursor) bool {
	ok := family.text("afi-name") == "IPV4"
	if !ok {
		family.fail("afi-name", "IPv6 is not supported")
	}
	return ok
}

func (k *check) readLDPInterfaces(attributes *cursor) {
	_, timers := readHello(attributes, Hello{Hold: defaultLinkHold})
	ids := map[string]string{}
	for c := range attributes.each("interfaces/interface") {
		name, path := k.listedLink(c, "interface-id")
		in := LDPInterface{Name: name}
		if other, taken := ids[in.Name]; taken {
			c.fail(path, "%q is already LDP interface %q", in.Name, other)
		}
		ids[in.Name] = c.text("interface-id")
		in.Hello, _ = readHello(c, timers)
		in.BFD = k.readBFD(c, "link "+in.Name)

		enabled := true
		for family := range c.each(familyList) {
			enabled = isIPv4(family) && family.flag("config/enabled")
		}
		if enabled {
			k.router.LDP.Interfaces = append(k.router.LDP.Interfaces, in)
		}
	}
}

func (k *check) readLDPTargets(targeted *cursor) {
	ldp := &k.router.LDP
	var timers Hello
	ldp.Targeted, timers = readHello(targeted, Hello{Hold: defaultTargetedHold})
	ldp.HelloAccept = targeted.flag("config/hello-accept")
	for family := range targeted.each(familyList) {
		if !isIPv4(family) {
			continue
		}
		for c := range family.each("targets/target") {
			target := LDPTarget{Address: k.remote(c, "remote-address")}
			target.Hello, _ = readHello(c, timers)
			target.BFD = k.readBFD(c, "multihop "+target.Address.String())
			if c.enabledBy("config/enabled", "config/hello-interval", "config/hello-holdtime", "enable-bfd") {
				ldp.Targets = append(ldp.Targets, target)
			}
		}
	}
}
