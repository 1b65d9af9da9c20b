package host

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

func (r *rig) awaitAudits(n uint64) Stats {
	n += r.Stats().Audits
	r.until("audits", func() bool { return r.Stats().Audits >= n })
	return r.Stats()
}

func TestAuditRepairsWhatHasNoNotice(t *testing.T) {
	r := newRig(t)
	r.auditInterval = 50 * time.Millisecond
	r.start(Local, baseConfig())
	r.awaitTwins()
	before := r.awaitAudits(2).AuditRepairs
	if after := r.awaitAudits(3).AuditRepairs; after != before {
		t.Errorf("%d repairs with nothing wrong", after-before)
	}
	r.sysctl("ipv4/conf/vpls1/arp_announce", "0")
	if n, now := r.awaitAudits(2).AuditRepairs-before, r.setting("ipv4/conf/vpls1/arp_announce"); n != 1 || now != "2" {
		t.Errorf("after %d repairs, arp_announce is %s", n, now)
	}
}

func TestAuditRepairsOurCopy(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	r.awaitTwins()
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
	r.stop()

	r.ip("route add 192.0.2.2 via 198.51.100.6") // with nobody listening
	s := r.state
	s.doubtRoutes = false
	r.inPE(func() (err error) {
		if s.notices, err = subscribe(); err != nil {
			return err
		}
		defer s.notices.close()
		defer r.wires.closeAll()
		return r.withKernel(s.audit)
	})
	r.untilRoute(remote, NextHop{gateway1, untagged(2)})
	if n := r.Stats().AuditRepairs; n != 1 {
		t.Errorf("%d repairs, want 1", n)
	}
}

func TestWhatIsUndoneIsRepairedAtOnce(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	for _, name := range []string{"ac0", "core0", "vpls1-sw"} {
		for _, undo := range []string{"qdisc del dev " + name + " clsact", "filter del dev " + name + " ingress"} {
			before := r.Stats().FilterRepairs
			_, err := r.batch("tc", undo)
			r.check(err)
			r.until("the repair of "+undo, func() bool { return r.shutOut(name) && r.Stats().FilterRepairs > before })
		}
	}

	r.sysctl("ipv4/conf/vpls1/forwarding", "0")
	r.until("forwarding", func() bool { return r.setting("ipv4/conf/vpls1/forwarding") == "1" })
	r.sysctl("ipv6/conf/ac0/disable_ipv6", "0")
	r.until("IPv6 to be off", func() bool { return r.setting("ipv6/conf/ac0/disable_ipv6") == "1" })
	r.ip("link set lo down")
	r.until("lo", func() bool { return adminUp(&netlink.Device{LinkAttrs: *r.attrs("lo")}) })
	r.ip("route replace 192.0.2.2 metric 1 dev vpls2")
	r.until("our route", func() bool { return strings.Contains(r.ip("route show 192.0.2.2 metric 1"), "via 198.51.100.2") })
	r.withEthtool(func(e netdev.Ethtool) error { return e.SetOffloads("vpls1", netdev.TransmitOffloads, true) })
	r.until("offloads to be off", func() bool { return r.offloads("vpls1", netdev.TransmitOffloads) == 0 })
}

func (r *rig) withEthtool(f func(netdev.Ethtool) error) {
	r.inPE(func() error {
		e, err := netdev.OpenEthtool()
		if err != nil {
			return err
		}
		return errors.Join(f(e), e.Close())
	})
}

func (r *rig) offloads(name string, among netdev.Offload) (on netdev.Offload) {
	r.withEthtool(func(e netdev.Ethtool) error { on = e.Offloads(name, among); return nil })
	return on
}
