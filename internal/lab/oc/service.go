package oc

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Service is an L2VSI or L2P2P network instance.
type Service struct{ *Node }

// VSI returns the VPLS of that name, which it adds if need be.
func (c Config) VSI(name string) Service { return c.service(name, "L2VSI") }

// P2P returns the point-to-point service of that name, which it adds if need be.
func (c Config) P2P(name string) Service { return c.service(name, "L2P2P") }

func (c Config) service(name, kind string) Service {
	return Service{c.At("network-instances/network-instance[name=%s]", name).Set("config/type", kind)}
}

// DeleteService removes a service.
func (c Config) DeleteService(name string) {
	c.Delete("network-instances/network-instance[name=" + name + "]")
}

// Set is Node.Set, and returns the service.
func (s Service) Set(path string, value any) Service { return Service{s.Node.Set(path, value)} }

// ControlWord says whether the service's PWs offer the control word.
func (s Service) ControlWord(on bool) Service { return s.Set("encapsulation/config/control-word", on) }

// MTU sets the largest customer payload.
func (s Service) MTU(mtu int) Service { return s.Set("config/mtu", mtu) }

// StaticMAC pins a MAC to a connection point.
func (s Service) StaticMAC(mac ether.MAC, vlan ether.VLANID, point string) Service {
	s.At("fdb/mac-table/entries/entry[mac-address=%s][vlan=%d]", mac, vlan).Set("config/connection-point", point)
	return s
}

// Discover joins the service to BGP VPLS. It also needs a VPLSID, or a Site on one of its ACs.
func (s Service) Discover(rd, routeTarget string) Service {
	s.At("inter-instance-policies/import-export-policy/config").
		Set("import-route-target", []string{routeTarget}).Set("export-route-target", []string{routeTarget})
	return s.Set("config/route-distinguisher", rd)
}

// VPLSID has LDP signal the PWs to the peers that Discover finds, in place of a Site.
func (s Service) VPLSID(id string) Service { return s.Set("bgp-discovery/config/vpls-id", id) }

// AC adds a connection point for a subinterface. Both it and its endpoint are named as in "ac0.20".
func (s Service) AC(sub Subinterface) Endpoint { return s.Point(sub.String()).AC(sub) }

// PW adds a connection point for a mesh PW. Both it and its endpoint are named by To.
func (s Service) PW(peer netip.Addr, id uint32) Endpoint { return s.Point(To(peer)).PW(peer, id) }

// Spoke is PW, outside the mesh's split horizon.
func (s Service) Spoke(peer netip.Addr, id uint32) Endpoint {
	e := s.PW(peer, id)
	e.Point.Set("config/spoke", true)
	return e
}

// To names the endpoint of the PW to a peer.
func To(peer netip.Addr) string { return fmt.Sprint("to-", peer) }

// Point is a connection point.
type Point struct{ *Node }

// Point returns the connection point of that name, which it adds if need be.
func (s Service) Point(id string) Point {
	return Point{s.At("connection-points/connection-point[connection-point-id=%s]", id)}
}

// DeletePoint removes a connection point.
func (s Service) DeletePoint(id string) {
	s.Delete("connection-points/connection-point[connection-point-id=" + id + "]")
}

// AC adds a LOCAL endpoint.
func (p Point) AC(sub Subinterface) Endpoint {
	return p.endpoint(sub.String(), "LOCAL").Set("local/config/interface", sub.Port).Set("local/config/subinterface", sub.Index)
}

// PW adds a REMOTE endpoint, signalled with FEC 128.
func (p Point) PW(peer netip.Addr, id uint32) Endpoint {
	return p.endpoint(To(peer), "REMOTE").Set("remote/config/remote-system", peer).Set(pwID, id)
}

const pwID = "remote/config/virtual-circuit-identifier"

func (p Point) endpoint(id, kind string) Endpoint {
	return Endpoint{p.At("endpoints/endpoint[endpoint-id=%s]", id), p}.Set("config/type", kind)
}

// Endpoint is an AC or a PW.
type Endpoint struct {
	*Node
	Point Point
}

// Set is Node.Set, and returns the endpoint.
func (e Endpoint) Set(path string, value any) Endpoint {
	e.Node.Set(path, value)
	return e
}

// Precedence orders the endpoints of one point: the lowest that is usable forwards.
func (e Endpoint) Precedence(n int) Endpoint { return e.Set("config/precedence", n) }

// Site gives an AC's service its VE id in BGP VPLS.
func (e Endpoint) Site(id int) Endpoint { return e.Set("local/config/site-id", id) }

// Tagged puts a PW in Ethernet tagged mode.
func (e Endpoint) Tagged() Endpoint { return e.Set("remote/config/pw-type", "ETHERNET_TAGGED") }

// FEC129 signals a PW by its AGI, such as "65000:1", in place of its id.
func (e Endpoint) FEC129(agi string) Endpoint {
	e.Delete(pwID)
	return e.Set("remote/fec129/config/agi", agi)
}

// Static gives a PW its labels, in place of its id.
func (e Endpoint) Static(in, out mpls.Label) Endpoint {
	e.Delete(pwID)
	return e.Set("remote/static/config/local-label", in).Set("remote/static/config/remote-label", out)
}
