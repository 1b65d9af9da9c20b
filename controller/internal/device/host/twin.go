package host

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

var (
	twinPattern = regexp.MustCompile(`^vpls(lag)?\d+(\.\d+)?$`)
	wirePattern = regexp.MustCompile(`^vpls(lag)?\d+(-sw|\.\d+w)$`)
)

// twin is a configured core link and what we know of its Linux interface.
type twin struct {
	CoreLink
	id             fib.CoreLinkID
	port           *port
	name, wireName string
	index, wire    int // once they are set up
	reported       Twin
	stale          bool
	err            error // of the last setTwin
}

func (t *twin) up() bool { return t.Enabled && t.port.reported.Up }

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
	// Our ICMP about an expired label goes to the end of its LSP, and may come back through us.
	netdev.AcceptLocal: 1,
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

// retainTwins removes those of a port's twins that its next configuration lacks.
func (s *state) retainTwins(p *port, next Port) {
	p.twins = slices.DeleteFunc(p.twins, func(t *twin) bool {
		if next.ID == p.ID && slices.ContainsFunc(next.Links, func(l CoreLink) bool { return l.VLAN == t.VLAN }) {
			return false
		}
		s.dropTwin(t)
		delete(s.twins, t.id)
		return true
	})
}

func (s *state) configureTwins(p *port) {
	for _, l := range p.Links {
		id := fib.CoreLinkID{Port: p.ID, VLAN: l.VLAN}
		t := s.twins[id]
		if t == nil {
			t = &twin{id: id, port: p, name: TwinName(id), wireName: wireName(id)}
			s.twins[id], p.twins = t, append(p.twins, t)
		}
		t.CoreLink = l
		s.table.touchLink(t.index)
	}
}

// setTwin makes or adopts a core link's twin. Its port's state is now.
func (s *state) setTwin(t *twin, now Link) error {
	k, mac := s.kernel, cmp.Or(t.port.MAC, now.MAC)
	l, wire, err := s.twinPair(t, mac)
	if err != nil {
		s.forgetTwin(t)
		return err
	}
	if t.index != l.Attrs().Index {
		s.forgetTwin(t)
	}
	if err := s.prepareTwin(t, l, wire); err != nil {
		return err
	}
	// A link that began disabled had no address to make its MAC differ from the far end's.
	if mac == (ether.MAC{}) && macOf(l) == derivedMAC(t.id.Port, nil) {
		mac = derivedMAC(t.id.Port, t.Addresses)
	}
	if err = k.setMAC(l, mac); err != nil || mac == (ether.MAC{}) {
		mac = macOf(l)
	}
	if is := (Twin{MAC: mac, Index: t.index, Enabled: t.Enabled}); is != t.reported {
		t.reported = is
		lazymap.Put(&s.out.Twins, t.id, &is)
	}
	up := now.Up && t.Enabled
	err = errors.Join(err, k.setMTU(l, s.config.twinMTU(t.port.Port, t.CoreLink)), k.setAdmin(l, true), k.setAdmin(wire, up),
		s.setTwinAddresses(t, l), s.setStaticNeighbors(t))
	// Until IFF_RUNNING, which has a notice of its own, a request would be discarded.
	if up && l.Attrs().RawFlags&unix.IFF_RUNNING != 0 {
		s.probeLink(t)
	}
	return err
}

// twinPair returns both ends of a twin's veth pair, which it makes if need be.
func (s *state) twinPair(t *twin, mac ether.MAC) (l, wire netlink.Link, err error) {
	k := s.kernel
	if l, err = k.link(t.name); err != nil {
		return nil, nil, err
	}
	if l == nil {
		mac = cmp.Or(mac, derivedMAC(t.id.Port, t.Addresses))
		pair := netlink.NewVeth(netlink.NewLinkAttrs())
		pair.Name, pair.HardwareAddr, pair.MTU, pair.Group = t.name, mac[:], s.config.twinMTU(t.port.Port, t.CoreLink), twinGroup
		pair.PeerName, pair.PeerMTU = t.wireName, unix.IP_MAXPACKET
		if err := k.changed("make the twin "+t.name, k.LinkAdd(pair)); err != nil {
			return nil, nil, err
		}
		if l, err = k.LinkByName(t.name); err != nil {
			return nil, nil, explain("read "+t.name, err)
		}
	}
	if !isTwin(l) {
		return nil, nil, fmt.Errorf("the twin's name %s is taken by another interface", t.name)
	}
	wire, err = k.LinkByName(t.wireName)
	return l, wire, explain("read "+t.wireName, err)
}

// prepareTwin gives a twin its settings, and joins it to the switch. None of it disturbs one that is in use.
func (s *state) prepareTwin(t *twin, l, wire netlink.Link) error {
	k := s.kernel
	settings := maps.Clone(twinSettings)
	settings[netdev.RPFilter] = rpFilter()
	_ = k.setIPv6(l, false) // only to spare the link its chatter
	err := errors.Join(
		k.setOffloads(l, netdev.TransmitOffloads, false),
		k.setIPv4(l, settings),
		k.setAlias(l, "p4vpls: "+t.Name),
		s.shutOut(t.port, wire, &found{}),
		s.wires.attach(t.id, wire.Attrs().Index),
	)
	if err != nil || t.index != 0 {
		return explain("set up the twin "+t.name, err)
	}
	if settings[netdev.RPFilter] != 0 && slices.ContainsFunc(t.Addresses, netip.Prefix.IsSingleIP) {
		s.opts.Logger.Warn("net.ipv4.conf.all.rp_filter drops the hellos of a neighbour that has no route yet; set it to 0", "interface", t.Name)
	}
	t.index, t.wire = l.Attrs().Index, wire.Attrs().Index
	s.byTwin[t.index] = t
	s.markTwinsChanged()
	s.repeats.schedule(repeatWaits)
	return nil
}

func (s *state) markTwinsChanged() {
	s.stale.statics, s.stale.addresses, s.stale.table, s.stale.arpAll = true, true, true, true
}

func (s *state) forgetTwin(t *twin) {
	if t.index == 0 {
		return
	}
	s.wires.detach(t.id)
	delete(s.byTwin, t.index)
	delete(t.port.filtered, t.wire)
	t.index, t.wire, t.reported = 0, 0, Twin{}
	lazymap.Put(&s.out.Twins, t.id, nil)
	s.markTwinsChanged()
}

func (s *state) dropTwin(t *twin) {
	s.forgetTwin(t)
	t.stale, t.err = true, nil
	if l, _ := s.kernel.link(t.name); l != nil && isTwin(l) {
		if err := s.kernel.LinkDel(l); err != nil {
			s.opts.Logger.Warn("cannot remove a twin", "interface", t.Name, "error", err)
		}
	}
}

// derivedMAC serves a link whose port has no MAC of its own. Its IP addresses make it
// unique on the link, and the same after a restart.
func derivedMAC(port fib.PortID, addresses []netip.Prefix) ether.MAC {
	sum := sha256.Sum256(fmt.Append(nil, port, addresses))
	const local, group = 2, 1
	sum[0] = sum[0]&^group | local
	return ether.MAC(sum[:])
}
