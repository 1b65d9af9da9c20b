package host

import (
	"fmt"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// describe is all of an interface that a PE may change.
func (r *rig) describe(name string) string {
	a := r.attrs(name)
	return fmt.Sprintf("MTU %d, flags %v, MAC %v, alias %q, filter %t, disable_ipv6 %s, offloads %d", a.MTU, a.Flags&1,
		a.HardwareAddr, a.Alias, r.shutOut(name), r.setting("ipv6/conf/"+name+"/disable_ipv6"), r.offloads(name, netdev.ReceiveOffloads))
}

func TestPortsAreGivenBackAsFound(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*rig, Placement, Config){
		"clean stop":                 func(r *rig, _ Placement, _ Config) { r.inPE(r.Clean) },
		"crash, then a clean stop":   func(r *rig, p Placement, c Config) { r.start(p, c); r.stop(); r.inPE(r.Clean) },
		"crash, then another config": func(r *rig, p Placement, _ Config) { r.start(p, Config{}) },
	} {
		for _, placement := range []Placement{Embedded, Local} {
			t.Run(fmt.Sprint(name, "/", placement), func(t *testing.T) {
				r := newRig(t)
				r.ip(`link set ac0 mtu 1400 alias "to the bakery"`)
				r.check(r.ac.A.SetUp(placement == Local))
				r.sysctl("ipv6/conf/core0/disable_ipv6", "0")
				r.withEthtool(func(e netdev.Ethtool) error { return e.SetOffloads("core1", netdev.ReceiveOffloads, true) })
				c := baseConfig()
				c.Ports[0].MAC, c.Ports[1].Enabled = ether.MAC{2, 0, 0, 0, 0, 0x99}, false
				before := map[string]string{}
				for _, p := range c.Ports {
					before[p.Name] = r.describe(p.Name)
				}

				r.start(placement, c)
				r.stop()
				end(r, placement, c)
				for name, want := range before {
					if got := r.describe(name); got != want {
						t.Errorf("%s\nis  %s\nwas %s", name, got, want)
					}
				}
			})
		}
	}
}

func TestPortThatLinuxUsesIsLeftAlone(t *testing.T) {
	t.Parallel()
	for cause, c := range map[string]struct{ use, end []string }{
		"203.0.113.1/24": {[]string{"address add 203.0.113.1/24 dev ac0"}, []string{"address flush dev ac0"}},
		"2001:db8::1/64": {[]string{"address add 2001:db8::1/64 dev ac0"}, []string{"address flush dev ac0"}},
		"bridge":         {[]string{"link add br0 type bridge", "link set ac0 master br0"}, []string{"link del br0"}},
		"carries upper":  {[]string{"link add upper link ac0 type macvlan", "address add 203.0.113.1/24 dev upper"}, []string{"link del upper"}},
	} {
		t.Run(cause, func(t *testing.T) {
			r := newRig(t)
			r.sysctl("ipv6/conf/ac0/disable_ipv6", "0")
			if _, err := r.batch("ip", c.use...); err != nil && strings.Contains(err.Error(), "Unknown device type") {
				t.Skipf("this kernel lacks the interface: %v", err)
			}
			before := r.describe("ac0")
			r.inPE(func() error {
				if uses := PortsInUse([]string{"core0", "ac0", "absent"}); len(uses) != 1 || !strings.Contains(fmt.Sprint(uses["ac0"]), cause) {
					t.Errorf("in use: %v", uses)
				}
				return nil
			})
			config := baseConfig()
			config.Ports[2].MTU = 1514
			r.start(Embedded, config)
			if l, now := r.seen.Links["ac0"], r.describe("ac0"); l.Up || !l.InUse || !strings.Contains(l.Fault, cause) || now != before {
				t.Errorf("ac0 = %+v\nis  %s\nwas %s", l, now, before)
			}

			r.ip(c.end...)
			r.untilLink("ac0", func(l Link) bool { return l.Up && !l.InUse && l.Fault == "" })
			if !r.shutOut("ac0") {
				t.Error("the port is up, and the kernel listens on it")
			}
		})
	}
}

func TestPortThatAnEarlierReleaseTookIsFreedIfLinuxUsesIt(t *testing.T) {
	r := newRig(t)
	r.check(r.pe.AddAddress("ac0", prefix("203.0.113.1/24")))
	r.check(r.ac.A.HideFromKernel())
	r.start(Embedded, baseConfig())
	if r.shutOut("ac0") {
		t.Error("the operator is still cut off")
	}
}

func FuzzAlias(f *testing.F) {
	f.Add("to the bakery")
	f.Add(`uplink p4vpls/1:{"mtu":1500,"up":true,"ipv6":false,"ipv4":{"8":2}}`)
	f.Fuzz(func(t *testing.T, alias string) {
		theirs, was, _ := splitAlias(alias)
		was.MAC = was.mac().String()
		if again, _, ok := splitAlias(joinAlias(theirs, was)); !ok || again != theirs {
			t.Errorf("the operator's %q came back as %q", theirs, again)
		}
	})
}
