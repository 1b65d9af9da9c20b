package host

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

var (
	twinPattern = regexp.MustCompile(`^vpls\d+$`)
	wirePattern = regexp.MustCompile(`^vpls\d+-sw$`)
)

// twinGroup is the link group that marks a twin as ours from the moment it is made.
const twinGroup = 4762

func isTwin(l netlink.Link) bool {
	return l.Attrs().Group == twinGroup && twinPattern.MatchString(l.Attrs().Name)
}

func isWire(l netlink.Link) bool {
	return l.Type() == "veth" && wirePattern.MatchString(l.Attrs().Name)
}

var twinSettings = map[netdev.IPv4Setting]uint32{
	netdev.Forwarding:      1, // the PE is also a transit router
	netdev.AcceptRedirects: 0,
	netdev.SendRedirects:   0,
	// Routers ignore a request whose sender is not on the subnet, as our loopback is not.
	netdev.ARPAnnounce:        2,
	netdev.ARPNotify:          1,
	netdev.PromoteSecondaries: 1,
	// A twin stays administratively up and only loses carrier, so that its routes
	// are passed over while the port is down, and serve again when it returns.
	netdev.IgnoreLinkDownRoutes: 1,
}

// rpFilter is the weakest reverse-path filter that a twin can have. Paths across a core need
// not be symmetric, and on a /32 link the neighbour's hellos come before any route to it.
// Linux goes by the larger of this and the setting of "all", where 1 is strict and 2 loose.
func rpFilter() uint32 {
	if all, _ := netdev.IPv4("all", netdev.RPFilter); all != 0 {
		return 2
	}
	return 0
}

// setTwin makes or adopts a core port's twin, and adds it to now.
func (s *state) setTwin(p *port, now *Link) error {
	k := s.kernel
	mac := p.MAC
	if mac == (ether.MAC{}) {
		mac = now.MAC
	}
	twin, wire, err := s.twinPair(p, mac)
	if err != nil {
		s.forgetTwin(p)
		return err
	}
	if p.twin != twin.Attrs().Index {
		s.forgetTwin(p)
	}
	if err := s.prepareTwin(p, twin, wire); err != nil {
		return err
	}
	if mac == (ether.MAC{}) {
		mac = macOf(twin)
	}
	if err = k.setMAC(twin, mac); err != nil {
		mac = macOf(twin)
	}
	now.TwinIndex, now.TwinMAC = p.twin, mac
	err = errors.Join(err, k.setMTU(twin, s.config.twinMTU(p.Port)), k.setAdmin(twin, true), k.setAdmin(wire, now.Up),
		s.setTwinAddresses(p, twin), s.setStaticNeighbors(p))
	// Until IFF_RUNNING, which has a notice of its own, a request would be discarded.
	if now.Up && twin.Attrs().RawFlags&unix.IFF_RUNNING != 0 {
		s.probePort(p)
	}
	return err
}

// twinPair returns both ends of a port's veth pair, which it makes if need be.
func (s *state) twinPair(p *port, mac ether.MAC) (twin, wire netlink.Link, err error) {
	k, name := s.kernel, TwinName(p.ID)
	if twin, err = k.link(name); err != nil {
		return nil, nil, err
	}
	if twin == nil {
		if mac == (ether.MAC{}) {
			mac = p.derivedMAC()
		}
		pair := netlink.NewVeth(netlink.NewLinkAttrs())
		pair.Name, pair.HardwareAddr, pair.MTU, pair.Group = name, mac[:], s.config.twinMTU(p.Port), twinGroup
		pair.PeerName, pair.PeerMTU = wireName(p.ID), unix.IP_MAXPACKET
		if err := k.changed("make the twin "+name, k.LinkAdd(pair)); err != nil {
			return nil, nil, err
		}
		if twin, err = k.LinkByName(name); err != nil {
			return nil, nil, explain("read "+name, err)
		}
	}
	if !isTwin(twin) {
		return nil, nil, fmt.Errorf("the twin's name %s is taken by another interface", name)
	}
	wire, err = k.LinkByName(wireName(p.ID))
	return twin, wire, explain("read "+wireName(p.ID), err)
}

// prepareTwin gives a twin its settings, and joins it to the switch. None of it disturbs one that is in use.
func (s *state) prepareTwin(p *port, twin, wire netlink.Link) error {
	k, a := s.kernel, twin.Attrs()
	settings := maps.Clone(twinSettings)
	settings[netdev.RPFilter] = rpFilter()
	_ = k.setIPv6(twin, false) // only to spare the link its chatter
	err := errors.Join(
		k.setOffloads(twin, netdev.TransmitOffloads, false),
		k.setIPv4(twin, settings),
		k.setAlias(twin, "p4vpls: "+p.Name),
		s.shutOut(p, wire, &found{}),
		s.wires.attach(p.ID, wire.Attrs().Index),
	)
	if err != nil || p.twin != 0 {
		return explain("set up the twin "+a.Name, err)
	}
	if settings[netdev.RPFilter] != 0 && slices.ContainsFunc(p.Addresses, netip.Prefix.IsSingleIP) {
		s.opts.Logger.Warn("net.ipv4.conf.all.rp_filter drops the hellos of a neighbour that has no route yet; set it to 0", "interface", p.Name)
	}
	p.twin, p.wire, s.byTwin[a.Index] = a.Index, wire.Attrs().Index, p
	s.markTwinsChanged()
	s.repeats.schedule(repeatWaits)
	return nil
}

func (s *state) markTwinsChanged() {
	s.stale.statics, s.stale.addresses, s.stale.table, s.stale.arpAll = true, true, true, true
}

func (s *state) forgetTwin(p *port) {
	if p.twin == 0 {
		return
	}
	s.wires.detach(p.ID)
	delete(s.byTwin, p.twin)
	delete(p.filtered, p.wire)
	p.twin, p.wire = 0, 0
	s.markTwinsChanged()
}

func (s *state) dropTwin(p *port) {
	s.forgetTwin(p)
	if l, _ := s.kernel.link(TwinName(p.ID)); l != nil && isTwin(l) {
		if err := s.kernel.LinkDel(l); err != nil {
			s.opts.Logger.Warn("cannot remove a twin", "interface", p.Name, "error", err)
		}
	}
}

// derivedMAC serves a port that has no MAC of its own. Its IP addresses make it
// unique on the link, and the same after a restart.
func (p Port) derivedMAC() ether.MAC {
	sum := sha256.Sum256(fmt.Append(nil, p.ID, p.Addresses))
	const local, group = 2, 1
	sum[0] = sum[0]&^group | local
	return ether.MAC(sum[:])
}
