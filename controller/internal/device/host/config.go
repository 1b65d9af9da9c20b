package host

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Placement says where the switch's ports are.
type Placement uint8

// The placements.
const (
	// Embedded ports are Linux interfaces here, read by this process.
	Embedded Placement = iota
	// Local ports are Linux interfaces here, read by another process. That one
	// may not cope with merged segments, so receive offloads are turned off, nor
	// with an interface that is down, so a disabled port keeps its carrier.
	Local
	// Elsewhere ports are unknown to this kernel. Each is up until SetCarrier
	// says otherwise.
	Elsewhere
)

// Config is all that the host should have. It is not changed once handed over.
type Config struct {
	// Loopbacks go on lo, each as a /32: Linux would answer for the whole of a
	// shorter prefix.
	Loopbacks []netip.Addr
	Ports     []Port
	Routes    []StaticRoute
	// ServiceMTU is the largest MTU of any service, and 1500 when zero.
	ServiceMTU uint16
	// MaxTwinMTU, unless zero, is the longest IP packet that the switch passes to and from a twin.
	MaxTwinMTU int
	// IPTunnels makes room on core ports for PWs in IP.
	IPTunnels bool
}

// Port is a port of the switch, or an aggregate of them. An aggregate is no Linux
// interface, and is down until SetCarrier says otherwise.
type Port struct {
	Name    string // in the configuration, and in Linux unless the switch is Elsewhere
	ID      fib.PortID
	Core    bool // it carries core links: its own, or its aggregate's
	Enabled bool
	// MTU includes the 14-byte Ethernet header, and is set exactly. When it is
	// zero, the link's MTU is raised if need be, and never lowered, to carry
	// Config.ServiceMTU with tags, and on a core port with a PW's headers too.
	MTU uint16
	MAC ether.MAC // optional
	// HoldUp and HoldDown are how long a change of carrier must last to be reported.
	HoldUp, HoldDown time.Duration
	Links            []CoreLink
}

func (p Port) isAggregate() bool {
	_, ok := p.ID.Aggregate()
	return ok
}

// CoreLink is what a twin should have.
type CoreLink struct {
	Name    string
	VLAN    ether.VLANID // 0 when untagged
	Enabled bool
	// IPMTU, unless zero, is less than what the port's MTU would give.
	IPMTU uint16
	// Unnumbered says that any gateway is on the link.
	Unnumbered bool
	Addresses  []netip.Prefix
	Neighbors  map[netip.Addr]ether.MAC
}

// StaticRoute is an IPv4 route for the main table.
type StaticRoute struct {
	Prefix   netip.Prefix
	NextHops []StaticNextHop
}

// StaticNextHop is one way to a prefix. The lowest Metric wins, and equals share.
type StaticNextHop struct {
	Gateway   netip.Addr // the zero Addr for a prefix that is on Interface's link
	Interface string     // a core link's name; optional with a Gateway
	Metric    uint32
}

// TwinName is the Linux interface that stands for a core link. Routing daemons
// run on it.
func TwinName(id fib.CoreLinkID) string {
	name := fmt.Sprintf("vpls%d", id.Port)
	if n, ok := id.Port.Aggregate(); ok {
		name = fmt.Sprintf("vplslag%d", n)
	}
	if id.VLAN != 0 {
		name += fmt.Sprintf(".%d", id.VLAN)
	}
	return name
}

// wireName is the other end of a twin's veth pair, where we read and write frames.
func wireName(id fib.CoreLinkID) string {
	if id.VLAN != 0 {
		return TwinName(id) + "w" // Linux's 15 bytes leave room for no more
	}
	return TwinName(id) + "-sw"
}

const (
	ethernetHeader = 14
	defaultMTU     = 1500
	tagRoom        = 3 * 4
	// pwRoom is the customer's header, the transport, PW and flow labels, and the control word.
	pwRoom = ethernetHeader + 4*4
	// ipTunnelRoom is the IPv4 and UDP headers, less the transport label that they replace.
	ipTunnelRoom = 20 + 8 - 4
)

// linkMTU is the Linux MTU that p's own interface should have.
func (c Config) linkMTU(p Port, current int) int {
	if p.MTU != 0 {
		return int(p.MTU) - ethernetHeader
	}
	need := max(int(c.ServiceMTU), defaultMTU) + tagRoom
	if p.Core {
		need += pwRoom
		if c.IPTunnels {
			need += ipTunnelRoom
		}
	}
	return max(current, need)
}

// twinMTU is the IP MTU of a core link. Room made for labels is not offered to
// IP, since the neighbour need not have it.
func (c Config) twinMTU(p Port, l CoreLink) int {
	mtu := defaultMTU
	if p.MTU != 0 {
		mtu = int(p.MTU) - ethernetHeader
	}
	return min(mtu, cmp.Or(int(l.IPMTU), mtu), cmp.Or(c.MaxTwinMTU, mtu))
}
