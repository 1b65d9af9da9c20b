package lab

import (
	"fmt"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/frr"
)

const (
	ospfRouter = `router ospf
 timers throttle spf 0 50 500
 timers throttle lsa all 100
 timers lsa min-arrival 0
interface lo
 ip ospf area 0
`
	ospfInterface = `interface %s
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf cost 10
 ip ospf hello-interval 1
 ip ospf dead-interval 10
`
)

func needOSPF() error { return frr.Find("ospfd") }

func (d *demo) startOSPF(pe *PE) {
	config := ospfRouter
	for _, core := range pe.Cores {
		config += fmt.Sprintf(ospfInterface, core.Twin())
	}
	router, err := frr.Start(pe.Do)
	d.Check(err)
	d.Net.Defer(router.Close)
	_, err = router.Daemon("ospfd", config)
	d.Check(err)
	d.shells = append(d.shells, shell{pe.Name + "'s FRR", router.ShellCommand()})
}

func ospf(d *demo) func() {
	d.draw("Two PEs and a transit router, with FRR's OSPF on their twins and no static route", `
  h1 --- pe1 ------- pe2 --- h2
          |           |
          +---- p ----+`)
	pe1, pe2, p := d.PE("pe1"), d.PE("pe2"), d.PE("p")
	direct := d.Core(pe1, pe2)
	d.Core(pe1, p)
	d.Core(p, pe2)
	h1, h2 := d.site("h1", pe1), d.site("h2", pe2)
	d.Mesh(service, pwID, pe1, pe2)
	d.IGP = true

	// Each PE's first core link is the direct one.
	showPaths := func(core int) {
		d.table(func(row func(...any)) {
			row("FROM", "TO", "OSPF AND THE TUNNEL LEAVE BY", "NEXT HOP", "LABEL")
			for _, ends := range [][2]*PE{{pe1, pe2}, {pe2, pe1}} {
				by := ends[0].Cores[core]
				tunnel, label := ends[0].AwaitPath(ends[1], by), "-"
				if tunnel.Label != nil {
					label = fmt.Sprint(*tunnel.Label)
				}
				row(ends[0], ends[1], by.Name, by.Far.Node.Name, label)
			}
		})
	}
	return func() {
		d.Start()
		for _, pe := range d.PEs {
			d.startOSPF(pe)
		}
		d.AwaitPWs()
		d.showSessions()
		d.showPWs(pe1, pe2)
		d.heading("Paths")
		showPaths(0)
		d.showPings(h1, h2)

		const interval, frames = 2 * time.Millisecond, 100
		for core, step := range []struct {
			title string
			do    func() error
		}{{"Cutting", direct.Cut}, {"Restoring", direct.Restore}} {
			d.heading("%s the direct link, under a frame every %v each way", step.title, interval)
			east, west := h1.Flow(h2, interval), h2.Flow(h1, interval)
			d.Check(step.do())
			showPaths(1 - core)
			d.AwaitFlow(east, frames)
			d.AwaitFlow(west, frames)
			d.showOutage("h1 -> h2", east)
			d.showOutage("h2 -> h1", west)
		}
	}
}
