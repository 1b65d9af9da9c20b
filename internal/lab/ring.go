package lab

import (
	"fmt"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// ringVLANs are in MST instances 1 and 2, whose roots are pe1 and pe2.
var ringVLANs = []ether.VLANID{10, 20}

type ringDemo struct {
	*demo
	*Island
	near *Host
}

// A ringFault is something that befalls the ring, and how it ends.
type ringFault struct {
	name          string
	begin, repair func()
}

func ring(d *demo) func() {
	d.draw("An access ring on two PEs, which share its VLANs with MSTP (RFC 4762, 11.2)", `
  near --- s1 --- pe1 ---+
           |            pe3 --- far
           s2 --- pe2 ---+`)
	// The ring's switches are this program too, with no core.
	s1, s2 := d.PE("s1"), d.PE("s2")
	r := ringDemo{demo: d, Island: d.Island(s1.Node, s2.Node)}
	end, across := d.attachSwitch(s1, s2.Node)
	ports := map[*PE][]oc.Port{
		s1: {across, s1.AddPort(r.Sides[0].Access)},
		s2: {s2.AddPort(end), s2.AddPort(r.Sides[1].Access)},
	}
	r.near = d.Host("near", s1)
	s1.Config.MSTP("access").Port(r.near.Port).Set("edge-port", "EDGE_ENABLE").Set("bpdu-guard", true)
	ports[s1] = append(ports[s1], r.near.Port)
	for n, vlan := range ringVLANs {
		r.Serve(vlan)
		r.Sides[n].Config.MSTP("access").Priority(4096*(n+1)).Instance(n+1, 4096, vlan).Instance(2-n, 8192, ringVLANs[1-n])
		for s, ports := range ports {
			for _, port := range ports {
				s.Config.MSTP("access").Instance(n+1, 32768, vlan).Port(port)
				s.Config.VSI(VLANService(vlan)).AC(port.VLAN(vlan))
			}
		}
	}

	var faults []ringFault
	for _, link := range []*vnet.Link{r.Sides[0].Access.Link, end.Link, r.Sides[1].Access.Link} {
		name := fmt.Sprintf("link %s - %s is cut", link.A.Node.Name, link.B.Node.Name)
		faults = append(faults, ringFault{name, func() { d.Check(link.Cut()) }, func() { d.Check(link.Restore()) }})
	}
	for _, side := range r.Sides {
		faults = append(faults, r.faultsOf(side)...)
	}

	return func() {
		d.Start()
		r.awaitSharing()
		r.showTrees()
		d.heading("Each fault and its repair, under broadcasts both ways and unicast to near, in both VLANs")
		for _, f := range faults {
			r.suffer(f)
		}
	}
}

func (r ringDemo) faultsOf(side IslandSide) []ringFault {
	cut := func() { r.Check(side.Uplink.Cut()) }
	restore := func() { r.Check(side.Uplink.Restore()) }
	return []ringFault{
		{side.String() + " loses the core", cut, restore},
		{side.String() + " loses power", func() {
			side.Kill()
			side.StopSwitch()
			cut()
			r.Check(side.Access.Link.Cut())
		}, func() {
			restore()
			r.Check(side.Access.Link.Restore())
			side.Start()
		}},
	}
}

// awaitSharing waits until each PE carries one instance, and blocks the other.
func (r ringDemo) awaitSharing() {
	for n, side := range r.Sides {
		side.AwaitRole(uint16(1+n), "DESIGNATED")
		side.AwaitRole(uint16(2-n), "ALTERNATE")
	}
	r.Far.AwaitAllUp()
}

func (r ringDemo) showTrees() {
	r.heading("The PEs' ports to the ring")
	r.table(func(row func(...any)) {
		row("PE", "VLAN", "TREE", "ROOT", "ROLE", "STATE")
		for _, side := range r.Sides {
			for n, tree := range Ask(side.PE, side.Client.Islands)[0].Trees[1:] {
				row(side, ringVLANs[n], tree.Instance, tree.RootAddress, strings.ToLower(tree.Ports[0].Role), strings.ToLower(tree.Ports[0].State))
			}
		}
	})
}

// suffer says what a fault and its repair cost, and fails if a frame circles.
func (r ringDemo) suffer(f ringFault) {
	broke := r.under(f.begin)
	mended := r.under(func() {
		f.repair()
		r.awaitSharing()
	})
	r.say("%-22s outage %6.1f ms, and %6.1f ms at its repair; %d of %d frames came twice", f.name+":",
		milliseconds(broke.Outage), milliseconds(mended.Outage), broke.Duplicated+mended.Duplicated, broke.Sent+mended.Sent)
	if broke.Looped || mended.Looped {
		r.Fatalf("frames went round the ring when %s", f.name)
	}
}

// under runs a step under traffic, and returns the sum of the flows, with their longest outage.
func (r ringDemo) under(step func()) (sum vnet.FlowResult) {
	interval := 10 * time.Millisecond
	if r.Target == BMv2 {
		interval *= 10 // five of them, when they have more to do, lose BPDUs too
	}

	var flows []*vnet.Flow
	start := func(from, to *Host, f vnet.Frame) {
		flow, err := vnet.StartFlow(from.End, to.End, f, interval)
		r.Check(err)
		flows = append(flows, flow)
	}
	far := r.Host
	for _, vlan := range ringVLANs {
		start(r.near, far, r.near.Frame(vnet.Broadcast).Tagged(vnet.CTag(vlan)))
		start(far, r.near, far.Frame(vnet.Broadcast).Tagged(vnet.CTag(vlan)))
		start(far, r.near, far.Frame(r.near.MAC).Tagged(vnet.CTag(vlan)))
	}
	await := func() {
		for _, flow := range flows {
			r.AwaitFlow(flow, 1)
		}
	}
	await()
	step()
	await()
	for _, flow := range flows {
		result := flow.Stop()
		sum.Looped = sum.Looped || result.Looped
		sum.Sent, sum.Duplicated, sum.Outage = sum.Sent+result.Sent, sum.Duplicated+result.Duplicated, max(sum.Outage, result.Outage)
	}
	return sum
}
