package lab

import (
	"fmt"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

const (
	pwID       = 100
	providerAS = 64496
)

// site adds a host whose whole port is an AC of the service.
func (d *demo) site(name string, pe *PE) *Host {
	h := d.Host(name, pe)
	h.Join(service)
	pe.Config.VSI(service).ControlWord(true)
	return h
}

func mesh(d *demo) func() {
	d.draw("A full mesh of three PEs around a transit router, signalled with LDP", `
  h1 --- pe1 --- p --- pe2 --- h2
                 |
                pe3 --- h3`)
	pe1, pe2, pe3, p := d.PE("pe1"), d.PE("pe2"), d.PE("pe3"), d.PE("p")
	pes := []*PE{pe1, pe2, pe3}
	for i, pe := range pes {
		d.Core(pe, p)
		d.site(fmt.Sprint("h", i+1), pe)
	}
	d.Mesh(service, pwID, pes...)

	return func() {
		d.Start()
		d.AwaitPWs()
		d.showSessions()
		d.showPWs(pes...)
		d.showPings(d.Hosts...)
		d.showBroadcasts(d.Hosts...)
		d.showMACs(pes...)

		h1, h3 := d.Hosts[0], d.Hosts[2]
		d.heading("MAC withdraw")
		d.Check(h3.Link.Cut())
		d.say("h3's link is cut: pe3's AC is DOWN %s", pe3.AwaitAC(service, h3.AC(), "LINK_DOWN").Reason)
		for _, pe := range []*PE{pe1, pe2} {
			d.Eventually(func() error {
				if pe.Session(pe3).Counters.MACWithdrawsReceived == 0 {
					return fmt.Errorf("%s has had no MAC withdraw from pe3", pe)
				}
				return nil
			})
			pe.AwaitMAC(service, h3.MAC, "")
			d.say("%s had a MAC withdraw from pe3, and forgot %s", pe, h3.MAC)
		}
		d.Check(h3.Link.Restore())
		d.AwaitPWs()
		d.say("h3's link is restored")
		d.ping(h1, h3)
		d.showPWPing(pe1, pe2)
		d.showTrace(h1, d.Hosts[1])
	}
}

func hvpls(d *demo) func() {
	d.draw("Hierarchical VPLS with a dual-homed MTU-s, as in Figure 5 of RFC 4762", `
  ce1 --+       primary spoke
        |     +--------------- pe1 ---+
       mtu ---+                 |    pe2 --- ce3
        |     +--------------- pe3 ---+
  ce2 --+      secondary spoke`)
	pe1, pe2, pe3, mtu := d.PE("pe1"), d.PE("pe2"), d.PE("pe3"), d.PE("mtu")
	primary := d.Core(mtu, pe1)
	d.Core(mtu, pe3)
	d.Core(pe1, pe2)
	d.Core(pe2, pe3)
	d.Core(pe1, pe3)
	ce1, _, ce3 := d.site("ce1", mtu), d.site("ce2", mtu), d.site("ce3", pe2)
	d.Mesh(service, pwID, pe1, pe2, pe3)
	uplink := mtu.Config.VSI(service).Point("uplink")
	for i, pe := range []*PE{pe1, pe3} {
		uplink.PW(pe.Loopback, pwID).Precedence(i + 1)
		pe.Config.VSI(service).ControlWord(true).Spoke(mtu.Loopback, pwID)
	}

	return func() {
		d.Start()
		mtu.AwaitPW(service, pe1)
		pe3.AwaitPW(service, mtu, "REMOTE_STANDBY")
		d.AwaitPWs()
		d.showSessions()
		d.showPWs(mtu, pe1, pe2, pe3)
		d.showPings(d.Hosts...)
		d.showBroadcasts(d.Hosts...)
		d.showMACs(mtu, pe2)

		const interval, frames = 2 * time.Millisecond, 100
		d.heading("Cutting the primary spoke's link, under a frame every %v each way", interval)
		up, down := ce1.Flow(ce3, interval), ce3.Flow(ce1, interval)
		d.AwaitFlow(up, frames)
		d.Check(primary.Cut())
		d.AwaitFlow(up, frames)
		d.AwaitFlow(down, frames)
		d.showOutage("ce1 -> ce3", up)
		d.showOutage("ce3 -> ce1", down)
		mtu.AwaitPW(service, pe3)
		pe2.AwaitMAC(service, ce1.MAC, pe3.Point())
		d.say("pe2 now has ce1 on its PW to pe3")
		d.showPWs(mtu)
	}
}

func (d *demo) showOutage(name string, flow *vnet.Flow) {
	r := flow.Stop()
	d.say("%s: outage %.1f ms; %d of %d frames lost, %d duplicated", name, milliseconds(r.Outage), r.Lost, r.Sent, r.Duplicated)
}

func multidomain(d *demo) func() {
	d.draw("Two meshes whose border PEs are joined by a spoke (RFC 4762, 10.3)", `
  h1 --- pe1 ---+                         +--- pe3 --- h3
          |   border1 --- spoke --- border2     |
  h2 --- pe2 ---+                         +--- pe4 --- h4`)
	pes := []*PE{d.PE("pe1"), d.PE("pe2"), d.PE("pe3"), d.PE("pe4")}
	borders := []*PE{d.PE("border1"), d.PE("border2")}
	d.Core(borders[0], borders[1])
	for i, border := range borders {
		a, b := pes[2*i], pes[2*i+1]
		d.Core(a, b)
		d.Core(a, border)
		d.Core(b, border)
		d.Mesh(service, pwID, a, b, border)
		border.Config.VSI(service).ControlWord(true).Spoke(borders[1-i].Loopback, pwID)
	}
	for i, pe := range pes {
		d.site(fmt.Sprint("h", i+1), pe)
	}

	return func() {
		d.Start()
		d.AwaitPWs()
		d.showSessions()
		d.showPWs(d.PEs...)
		d.showPings(d.Hosts...)
		d.showBroadcasts(d.Hosts...)
		d.showMACs(pes[0], borders[0], borders[1], pes[3])
	}
}

func bgp(d *demo) func() {
	d.draw("PEs that find each other with BGP, through a route reflector (RFC 4761)", `
  h1 --- pe1 ---+      +--- pe3 --- h3
                +- rr -+
  h2 --- pe2 ---+      +--- pe4 --- h4   (joins later)`)
	rr, pes := d.reflectorWithClients()
	for i, h := range d.Hosts {
		h.Join(service).Site(i + 1)
	}
	return func() { d.showJoining(rr, pes) }
}

func discovery(d *demo) func() {
	d.draw("PEs that find each other with BGP, and signal their PWs with LDP (RFC 6074)", `
  h1 --- pe1 ---+      +--- pe3 --- h3
                +- rr -+
  h2 --- pe2 ---+      +--- pe4 --- h4   (joins later, and leaves)`)
	rr, pes := d.reflectorWithClients()
	for _, pe := range pes {
		pe.Config.VSI(service).VPLSID(fmt.Sprintf("%d:%d", providerAS, pwID))
	}

	return func() {
		d.showJoining(rr, pes)
		d.showSessions()

		first, late := pes[:3], pes[3]
		d.heading("pe4 leaves the service; no other PE's configuration changes")
		late.Config.DeleteService(service)
		late.Apply()
		for _, pe := range first {
			d.Eventually(func() error {
				if pe.PW(service, late).PW != nil || len(pe.Session(late).Adjacencies) > 0 {
					return fmt.Errorf("%s still has a PW or a hello adjacency with pe4", pe)
				}
				return nil
			})
			d.say("%s has no PW to pe4, and no hello adjacency with it", pe)
		}
		d.showPWs(first...)
	}
}

// reflectorWithClients declares four PEs around a reflector, each with a host in a service that BGP finds.
func (d *demo) reflectorWithClients() (rr *PE, pes []*PE) {
	pes = []*PE{d.PE("pe1"), d.PE("pe2"), d.PE("pe3"), d.PE("pe4")}
	rr = d.PE("rr")
	for i, pe := range pes {
		d.Core(pe, rr)
		d.site(fmt.Sprint("h", i+1), pe)
		pe.Config.VSI(service).Discover(fmt.Sprintf("%s:%d", pe.Loopback, pwID), fmt.Sprintf("%d:%d", providerAS, pwID))
		pe.Config.BGP(providerAS, pe.Loopback).Neighbor(rr.Loopback)
		rr.Config.BGP(providerAS, rr.Loopback).Client(pe.Loopback).Set("transport/config/passive-mode", true)
	}
	return rr, pes
}

// showJoining starts all but the last PE, and then that one.
func (d *demo) showJoining(rr *PE, pes []*PE) {
	awaitMesh := func(pes []*PE) {
		for _, pe := range pes {
			for _, peer := range pes {
				if peer != pe {
					pe.AwaitPW(service, peer)
				}
			}
		}
	}
	first, late := pes[:3], pes[3]
	d.Start(append([]*PE{rr}, first...)...)
	awaitMesh(first)
	d.showReflector(rr)
	d.showPWs(first...)
	d.showPings(d.Hosts[:3]...)

	d.heading("pe4 starts; no other PE's configuration changes")
	late.Start()
	awaitMesh(pes)
	d.showReflector(rr)
	d.showPWs(late)
	d.heading("Pings")
	for _, h := range d.Hosts[:3] {
		d.ping(d.Hosts[3], h)
	}
	d.showBroadcasts(d.Hosts...)
	d.showMACs(pes[0], late)
}

func (d *demo) showReflector(rr *PE) {
	d.heading("BGP sessions of %s", rr)
	d.table(func(row func(...any)) {
		row("CLIENT", "STATE", "ROUTES")
		for _, n := range Ask(rr, rr.Client.BGPNeighbors) {
			row(d.Name(n.Address), n.State, n.Routes)
		}
	})
}
