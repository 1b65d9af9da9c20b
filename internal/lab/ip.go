package lab

import (
	"context"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// IPLink joins a PE to a router that knows no MPLS, so the PE neither runs LDP there nor takes labelled frames.
func (l *Lab) IPLink(pe *PE, r *Router) *vnet.Link {
	l.t.Helper()
	link := l.Core(pe, r)
	name := link.A.Name
	pe.Config.LDP().Delete("interface-attributes/interfaces/interface[interface-id=" + name + "]")
	pe.Config.MPLS().At("global/interface-attributes/interface[interface-id=%s]", name).Set("config/mpls-enabled", false)
	return link
}

func plainIP(d *demo) func() {
	d.draw("Two PEs with MPLS in UDP (RFC 7510), across a Linux router that knows no MPLS", `
  h1 --- pe1 --- router --- pe2 --- h2`)
	pe1, pe2, router := d.PE("pe1"), d.PE("pe2"), d.Router("router")
	d.IPLink(pe1, router)
	d.IPLink(pe2, router)
	h1, h2 := d.site("h1", pe1), d.site("h2", pe2)
	d.Mesh(service, pwID, pe1, pe2)
	pe1.Config.IPTunnel(pe2.Loopback, "UDP")
	pe2.Config.IPTunnel(pe1.Loopback, "UDP")

	return func() {
		d.Start()
		d.AwaitPWs()
		d.showPWs(pe1, pe2)
		d.heading("Tunnels")
		d.table(func(row func(...any)) {
			row("PE", "PEER", "IN", "SOURCE", "NEXT HOP")
			for _, pe := range d.PEs {
				for _, t := range Ask(pe, pe.Client.Tunnels) {
					row(pe, d.Name(t.Peer), t.Encapsulation, t.Source, t.NextHop)
				}
			}
		})
		d.showPings(h1, h2)
		d.Within(func(ctx context.Context) error {
			_, err := h1.Node.Ping(ctx, h2.Addr, 1472)
			return err
		})
		d.say("and with a packet of 1500 bytes")
		d.showBroadcasts(h1, h2)
		d.showMACs(pe1, pe2)

		d.heading("A frame from h1, as the router gets it")
		tap, f := d.Tap(router.Cores[0].End), h1.Frame(h2.MAC)
		h1.Expect(f, h2)
		packet := gopacket.NewPacket(d.AwaitFrame(tap, f.SamePayload).Payload, layers.LayerTypeIPv4, gopacket.Default)
		ip, isIP := packet.NetworkLayer().(*layers.IPv4)
		udp, isUDP := packet.TransportLayer().(*layers.UDP)
		if !isIP || !isUDP {
			d.Check(fmt.Errorf("that is not UDP: %v", packet))
		}
		d.say("UDP from %s:%d to %s:%d, TTL %d, %s, %d bytes", ip.SrcIP, udp.SrcPort, ip.DstIP, udp.DstPort, ip.TTL, ip.Flags, ip.Length)
		d.say("it is not encrypted: the router can read the customer's frame")
	}
}
