package tests

import (
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
)

// pe1 is configured as other vendors' routers are: with no port ids, a router id
// for LDP, its AC in the instance's list of interfaces, and leaves that state the usual.
func TestOrdinaryOpenConfig(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := l.Host("h1", pe1), site(l, "h2", pe2)
		config, core := pe1.Config, pe1.Config.Interface("core0")
		config.Set("system/config/hostname", "edge-1")
		config.Default().Set("config/router-id", pe1.Loopback).At("interfaces/interface[id=core0.0]")
		config.Default().At("protocols/protocol[identifier=DIRECTLY_CONNECTED][name=DEFAULT]")
		config.LDP().Delete("global/config/lsr-id")
		config.MPLS().At("global/interface-attributes/interface[interface-id=core0]").Set("config/mpls-enabled", true)
		core.Delete("config/id").Set("config/loopback-mode", "NONE").Set("ethernet/config/auto-negotiate", true)
		core.Whole().Set("ipv4/config/enabled", true)
		h1.Port.Delete("config/id").Set("hold-time/config/down", 0)
		config.VSI(blue).At("interfaces/interface[id=customer]").Set("config/interface", "ac0").Set("config/subinterface", h1.Port.Whole().Index)
		pe1.Args = append(pe1.Args, "--metrics", monitorAddress)
		up(t, l)
		h1.Ping(h2)

		l.Check(lacks(operate(l, pe1, "show services blue"), `^customer +ac +ac0.0 +up `))
		l.Check(lacks(operate(l, pe1, "show routes"),
			`^192.0.2.1/32 +connected +- +lo `, `^192.0.2.2/32 +static +198.51.100.2 +core0 +implicit-null `, `^198.51.100.0/30 +connected +- +core0 `))
		l.Check(lacks(pe1.Log(0), `endpoint up.* hostname=edge-1$`))
		_, metrics := monitor(l, pe1, "/metrics")
		l.Check(lacks(metrics, `^p4vpls_system_info{hostname="edge-1"} 1$`))
		pe1.Await("/system/state/hostname", "edge-1")
		pe1.Await(config.LDP().Path()+"/global/state/lsr-id", pe1.Loopback.String())

		// Chosen afresh, the ids would follow the order of the names.
		const ids, want = "/interfaces/interface[name=*]/state/id", "507\n509\n508"
		config.Interface("aa").Set("config/type", "ethernetCsmacd")
		pe1.Apply()
		pe1.Await(ids, want)
		pe1.Stop()
		pe1.Start()
		l.AwaitPWs()
		pe1.Await(ids, want)
		pe1.Await(core.Path()+"/state/twin", "vpls508")
		h1.Ping(h2)

		// A port that loses its id keeps the number, which is then not free for another.
		numbered := config.Port("ab", 1)
		pe1.Apply()
		numbered.Delete("config/id")
		pe1.Apply()
		l.Check(lacks(operate(l, pe1, "service add red --ac ac9"), `ac9 as port 2`))
	})
}

func TestPortWithoutMPLSCarriesNoPW(t *testing.T) {
	onEmbedded(t, func(_ *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe1.Config.LDP().Delete("interface-attributes")
		pe2.Config.LDP().Delete("interface-attributes")
		port := pe1.Config.MPLS().At("global/interface-attributes/interface[interface-id=core0]").Set("config/mpls-enabled", false)
		l.Start()
		pe1.AwaitSession(pe2)
		pe1.AwaitPW(blue, pe2, "NO_ROUTE")

		port.Set("config/mpls-enabled", true)
		pe1.Apply()
		l.AwaitPWs()
		h1.Ping(h2)
	})
}

func TestHoldTimeDelaysAPort(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		const hold = 400 * time.Millisecond
		pe := l.PE("pe1")
		h := site(l, "h1", pe)
		h.Port.Set("hold-time/config/up", hold.Milliseconds()).Set("hold-time/config/down", hold.Milliseconds())
		l.Start()
		status := h.Port.Path() + "/state/oper-status"
		pe.Await(status, "UP")
		for _, step := range []struct {
			change func() error
			status string
		}{{h.Link.Cut, "DOWN"}, {h.Link.Restore, "UP"}} {
			began := time.Now()
			l.Check(step.change())
			if pe.Await(status, step.status); time.Since(began) < hold {
				t.Errorf("the port was %s after %v, with a hold time of %v", step.status, time.Since(began), hold)
			}
		}
	})
}
