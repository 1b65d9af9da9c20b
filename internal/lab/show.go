package lab

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// service is the one VPLS of every topology.
const service = "blue"

func (d *demo) heading(format string, args ...any) { fmt.Fprintf(d.out, "\n"+format+"\n", args...) }

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, "  "+format+"\n", args...) }

// table prints the rows that fill gives it, in aligned columns.
func (d *demo) table(fill func(row func(cells ...any))) {
	w := tabwriter.NewWriter(d.out, 0, 0, 2, ' ', 0)
	defer w.Flush()
	fill(func(cells ...any) {
		for _, cell := range cells {
			fmt.Fprint(w, "\t", cell)
		}
		fmt.Fprintln(w)
	})
}

// draw prints a title, and a picture that begins with a line break.
func (d *demo) draw(title, picture string) {
	where := ""
	if d.Kernel {
		where = ", in the kernel"
	}
	fmt.Fprintf(d.out, "%s (%s switch%s)\n%s\n", title, d.Target, where, picture)
}

func (d *demo) showTopology() {
	d.heading("Nodes")
	d.table(func(row func(...any)) {
		for _, pe := range d.PEs {
			var links []string
			for _, e := range pe.Ports {
				links = append(links, e.Name+" to "+e.Peer.Node.Name)
			}
			row(pe, pe.Loopback, strings.Join(links, ", "))
		}
		for _, h := range d.Hosts {
			row(h, h.Addr, h.MAC)
		}
	})
}

// showSessions waits for the LDP sessions between neighbours, and lists every session once.
func (d *demo) showSessions() {
	d.heading("LDP sessions")
	d.table(func(row func(...any)) {
		row("BETWEEN", "AND", "STATE", "DISCOVERY")
		for _, pe := range d.PEs {
			for _, core := range pe.Cores {
				pe.AwaitSession(core.Far.router)
			}
			for _, n := range Ask(pe, pe.Client.LDPNeighbors) {
				var kinds []string
				for _, a := range n.Adjacencies {
					kinds = append(kinds, strings.ToLower(a.Type))
				}
				if pe.Loopback.Less(n.LSRID) {
					row(pe, d.Name(n.LSRID), n.State, strings.Join(kinds, ", "))
				}
			}
		}
	})
}

func (d *demo) showPWs(pes ...*PE) {
	d.heading("Pseudowires")
	d.table(func(row func(...any)) {
		row("PE", "PEER", "KIND", "SIGNALLING", "LOCAL LABEL", "REMOTE LABEL", "STATE")
		for _, pe := range pes {
			for _, point := range pe.Service(service).Points {
				kind := "mesh"
				if point.Group == 0 {
					kind = "spoke"
				}
				for _, e := range point.Endpoints {
					if pw := e.PW; pw != nil {
						row(pe, d.Name(pw.Peer), kind, pw.Signalling, pw.LocalLabel, pw.RemoteLabel, strings.TrimSpace(e.Status+" "+e.Reason))
					}
				}
			}
		}
	})
}

// showPings has each host ping those after it.
func (d *demo) showPings(hosts ...*Host) {
	d.heading("Pings")
	for i, from := range hosts {
		for _, to := range hosts[i+1:] {
			d.ping(from, to)
		}
	}
}

func (d *demo) ping(from, to *Host) {
	d.say("%s -> %s (%s): reply in %.2f ms", from, to, to.Addr, milliseconds(from.Ping(to)))
}

func milliseconds(t time.Duration) float64 { return float64(t) / float64(time.Millisecond) }

// showBroadcasts has each host broadcast, which teaches every PE its MAC too.
func (d *demo) showBroadcasts(hosts ...*Host) {
	d.heading("Broadcasts")
	for _, from := range hosts {
		others := slices.DeleteFunc(slices.Clone(hosts), func(h *Host) bool { return h == from })
		from.Expect(from.Frame(vnet.Broadcast), others...)
		d.say("from %s: exactly one copy at each of %v", from, others)
	}
}

// showMACs waits until each PE knows every host, and prints the tables.
func (d *demo) showMACs(pes ...*PE) {
	d.heading("MAC tables")
	d.table(func(row func(...any)) {
		row("PE", "MAC", "HOST", "LEARNED ON")
		for _, pe := range pes {
			for _, h := range d.Hosts {
				var found []peclient.MAC
				d.Eventually(func() error {
					if found = pe.macs(peclient.MACFilter{Service: service, MAC: h.MAC}); len(found) == 0 {
						return fmt.Errorf("%s has not learned %s", pe, h.MAC)
					}
					return nil
				})
				row(pe, found[0].Address, h, d.place(found[0]))
			}
		}
	})
}

func (d *demo) place(m peclient.MAC) string {
	if peer, err := netip.ParseAddr(m.Peer); err == nil {
		return "PW to " + d.Name(peer)
	}
	return "AC " + m.Point
}

func (d *demo) showShells() {
	d.heading("The lab stays up until Ctrl-C. For a shell in a node, run in another terminal:")
	d.table(func(row func(...any)) {
		for _, pe := range d.PEs {
			row(pe, pe.ShellCommand())
		}
		for _, h := range d.Hosts {
			row(h, h.Node.ShellCommand())
		}
		for _, s := range d.shells {
			row(s.name, s.command)
		}
	})
	d.heading("In a PE, try: %s show pseudowires", d.Binary)
	fmt.Fprintf(d.out, "Each PE's configuration and log are under %s\n", d.Dir)
}
