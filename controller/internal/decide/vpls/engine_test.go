package vpls

import (
	"maps"
	"net/netip"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// pe is an Engine, with a switch and peers that keep what it told them.
type pe struct {
	*Engine
	t       testing.TB
	ledger  *ledger.Ledger
	records map[[2]string]ledger.Record
	down    map[netip.Addr]status.Reason
	open    map[netip.Addr]bool

	vsis      map[fib.VSIID]*fib.VSI
	stations  map[fib.MACKey]fib.Station
	told      map[ldp.PWKey]ldp.LocalPW
	withdrawn []ldp.MACsWithdrawn
	routes    map[bgp.NLRI]bgp.Route
	states    map[string]*status.Service
}

func newPE(t testing.TB, restored ...ledger.Record) *pe {
	p := &pe{
		t: t, ledger: ledger.New(restored), records: map[[2]string]ledger.Record{},
		down: map[netip.Addr]status.Reason{}, open: map[netip.Addr]bool{},
		vsis: map[fib.VSIID]*fib.VSI{}, stations: map[fib.MACKey]fib.Station{},
		told: map[ldp.PWKey]ldp.LocalPW{}, routes: map[bgp.NLRI]bgp.Route{}, states: map[string]*status.Service{},
	}
	p.Engine = New(p.ledger, p, 1000)
	p.SetReachable(true)
	return p
}

func (p *pe) Open(peer netip.Addr)  { p.open[peer] = true }
func (p *pe) Close(peer netip.Addr) { delete(p.open, peer) }

func (p *pe) Aliases(peer netip.Addr) (lsrID, transportAddress netip.Addr) { return peer, peer }

func (p *pe) Tunnel(peer netip.Addr) transport.Tunnel {
	return transport.Tunnel{Reason: p.down[peer], NextHop: fib.NextHopID(peer.As4()[3]), FloodPorts: []fib.PortID{1}}
}

func (p *pe) setTunnel(n int, reason status.Reason) {
	p.down[peer(n)] = reason
	p.TunnelChanged(peer(n))
	p.settle()
}

func merge[K comparable, V any](into, from map[K]*V) {
	maps.Copy(into, from)
	maps.DeleteFunc(into, func(_ K, v *V) bool { return v == nil })
}

// flush carries out one Output, which the switch has yet to acknowledge.
func (p *pe) flush() Output {
	out := p.Decide()
	for _, r := range p.ledger.Commit(out.Delta.Seq) {
		if p.records[[2]string{r.Pool, r.Key}] = r; r.Size == 0 {
			delete(p.records, [2]string{r.Pool, r.Key})
		}
	}
	merge(p.vsis, out.Delta.VSIs)
	merge(p.states, out.Status.Services)
	for _, c := range out.Delta.MACs {
		if p.stations[c.MACKey] = c.Station; c.Remove {
			delete(p.stations, c.MACKey)
		}
	}
	for _, key := range out.RemovePWs {
		delete(p.told, key)
	}
	maps.Copy(p.told, out.SetPWs)
	p.withdrawn = append(p.withdrawn, out.WithdrawMACs...)
	for _, nlri := range out.WithdrawRoutes {
		delete(p.routes, nlri.Identity())
	}
	for _, r := range out.AdvertiseRoutes {
		p.routes[r.Identity()] = r
	}
	return out
}

func (p *pe) settle() Output {
	out := p.flush()
	p.Programmed(fib.Result{Seq: out.Delta.Seq})
	p.ledger.Settle(out.Delta.Seq, time.Now())
	p.flush()
	return out
}

func peer(n int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}) }

func key(n int) ldp.PWKey { return ldp.PWKey{Peer: peer(n), FEC: ldp.FEC{PWID: 100}} }

func host(n int) ether.MAC { return ether.MAC{2, 0, 0, 0, 0, byte(n)} }

func ac(name string) intent.ConnectionPoint {
	return intent.ConnectionPoint{ID: name, Endpoints: []intent.Endpoint{{ID: name, AC: &intent.SubinterfaceID{Interface: name}}}}
}

// pws is a point with a PW to each of peers, the most preferred first. Each
// endpoint is named by its peer's address.
func pws(id string, group fib.SplitHorizonGroup, peers ...int) intent.ConnectionPoint {
	p := intent.ConnectionPoint{ID: id, Group: group, Revert: true, RevertDelay: time.Minute}
	for _, n := range peers {
		p.Endpoints = append(p.Endpoints, intent.Endpoint{ID: peer(n).String(), PW: &intent.PW{Peer: peer(n), ID: 100, ControlWord: true}})
	}
	return p
}

func blue(points ...intent.ConnectionPoint) *intent.Service {
	return &intent.Service{Name: "blue", MTU: 1500, FDB: intent.FDB{Learning: true}, Points: points}
}

// change configures the services, with their ACs on links that are up.
func (p *pe) change(services ...*intent.Service) intent.Change {
	c := intent.Change{Services: map[string]*intent.Service{}, Subinterfaces: map[intent.SubinterfaceID]*intent.Subinterface{}}
	for _, s := range services {
		c.Services[s.Name] = s
		for _, point := range s.Points {
			for _, ep := range point.Endpoints {
				if ep.AC != nil {
					c.Subinterfaces[*ep.AC] = &intent.Subinterface{Enabled: true}
					p.SetLink(ep.AC.Interface, "")
				}
			}
		}
	}
	return c
}

func (p *pe) configure(services ...*intent.Service) Output {
	p.Apply(p.change(services...))
	return p.settle()
}

func (p *pe) agreed(n int, remote ldpwire.PWStatus) ldp.PWChanged {
	return ldp.PWChanged{Key: key(n), PWState: ldp.PWState{
		Reason: ldp.Agreed, SessionUp: true, LocalLabel: p.told[key(n)].Label, ControlWord: true, HasRemote: true,
		Remote: ldp.RemotePW{Label: mpls.Label(1000 + n), MTU: 1500, Status: remote},
	}}
}

func (p *pe) agree(peers ...int) {
	for _, n := range peers {
		p.PWChanged(p.agreed(n, 0))
	}
	p.settle()
}

func (p *pe) point(id string) status.Point {
	p.t.Helper()
	for _, point := range p.states["blue"].Points {
		if point.ID == id {
			return point
		}
	}
	p.t.Fatalf("no point %s", id)
	return status.Point{}
}

// port returns what the switch has for a point, or nil if it does not forward.
func (p *pe) port(id string) *fib.BridgePort {
	p.t.Helper()
	for _, port := range p.vsis[p.states["blue"].VSI].Ports {
		if port.ID == p.point(id).BridgePort {
			return &port
		}
	}
	return nil
}

func (p *pe) see(point string, hosts ...int) {
	port := p.port(point)
	for _, n := range hosts {
		p.Learn([]fib.Station{{MACKey: fib.MACKey{VSI: p.states["blue"].VSI, MAC: host(n)}, Port: port.ID, Epoch: port.Epoch}})
	}
	p.settle()
}

func (p *pe) wantReasons(point string, want ...status.Reason) {
	p.t.Helper()
	for i, ep := range p.point(point).Endpoints {
		if ep.Reason != want[i] || (ep.Reason == "") != (ep.Detail == "") {
			p.t.Errorf("%s, endpoint %s: reason %q (%s), want %q", point, ep.ID, ep.Reason, ep.Detail, want[i])
		}
	}
}

func (p *pe) wantStatus(n int, want status.PWStatus) {
	p.t.Helper()
	if got := status.PWStatus(p.told[key(n)].Status); got != want {
		p.t.Errorf("we signal %#x to %s, want %#x", got, peer(n), want)
	}
}

// wantWithdrawn checks, and then forgets, the MAC withdrawals that were sent.
func (p *pe) wantWithdrawn(kind ldp.WithdrawKind, peers ...int) {
	p.t.Helper()
	ok := len(p.withdrawn) == len(peers)
	for i := 0; ok && i < len(peers); i++ {
		ok = p.withdrawn[i].Key == key(peers[i]) && p.withdrawn[i].Kind == kind
	}
	if !ok {
		p.t.Errorf("sent %v, want kind %d to peers %v", p.withdrawn, kind, peers)
	}
	p.withdrawn = nil
}

func (p *pe) wantHosts(want ...int) {
	p.t.Helper()
	ok := len(p.stations) == len(want)
	for _, n := range want {
		_, found := p.stations[fib.MACKey{VSI: p.states["blue"].VSI, MAC: host(n)}]
		ok = ok && found
	}
	if !ok {
		p.t.Errorf("the switch has %v, want hosts %v", p.stations, want)
	}
}
