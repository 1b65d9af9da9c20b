package ldp

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// PW 1 agrees; on 2 FRR has no control word, and on 3 we have none; on 4 the MTUs differ.
const frrConfig = `
mpls ldp
 router-id %[1]v
 neighbor %[2]v password secret
 address-family ipv4
  discovery transport-address %[1]v
  label local advertise explicit-null
  interface eth1
 exit-address-family
exit
l2vpn blue type vpls
 member pseudowire pw1
  neighbor lsr-id %[2]v
  pw-id 1
 exit
 member pseudowire pw2
  neighbor lsr-id %[2]v
  pw-id 2
  control-word exclude
 exit
 member pseudowire pw3
  neighbor lsr-id %[2]v
  pw-id 3
 exit
 member pseudowire pw4
  neighbor lsr-id %[2]v
  pw-id 4
 exit
exit
`

// agrees reports whether FRR has the labels and the control word of pw.
func agrees(ldpd *frrtest.Daemon, id uint32, pw PWState) bool {
	bindings, _ := ldpd.Bindings() // there are none while ldpd starts
	b := bindings[id]
	return b.Local == pw.Remote.Label && b.Remote == pw.LocalLabel && b.RemoteControlWord == pw.ControlWord
}

func TestFRR(t *testing.T) {
	isolatedInBothRoles(t, func(t *testing.T, id netip.Addr) {
		needMD5(t)
		far := newNamespace(t)
		wire(t, far, id)
		frr, config := frrtest.Start(t, far.do), fmt.Sprintf(frrConfig, id, self)
		ldpd := frr.Daemon("ldpd", config)

		plain, jumbo := ethernet(3), ethernet(4)
		plain.ControlWord, jumbo.MTU = false, 9198
		generalized := PWKey{id, FEC{AGI: AGI{7: 1}}}
		start := func() *node {
			n := onKernel(t)
			first := ethernet(1)
			first.Description, first.FlowReceive = "blue", true
			n.SetPW(key(id, 1), first)
			n.SetPW(key(id, 2), ethernet(2))
			n.SetPW(key(id, 3), plain)
			n.SetPW(key(id, 4), jumbo)
			n.SetPW(generalized, ethernet(5))
			n.AdvertisePrefix(netip.PrefixFrom(self, 32), mpls.ImplicitNull)
			n.SetAddresses([]netip.Addr{netip.MustParseAddr("10.1.0.1")})
			n.configure(Config{LSRID: self, Interfaces: onLink, GTSM: true, MD5Key: "secret", GracefulRestart: GracefulRestart{Enabled: true}})
			return n
		}
		n := start()
		agreed := func(pwID uint32, controlWord bool) {
			t.Helper()
			eventually(t, fmt.Sprint("agreement on PW ", pwID), func() bool {
				pw := n.pw(key(id, pwID))
				return pw.Reason == Agreed && pw.ControlWord == controlWord && agrees(ldpd, pwID, pw)
			})
		}
		converged := func() {
			t.Helper()
			agreed(1, true)
			agreed(2, false)
			agreed(3, false)
			eventually(t, "an MTU mismatch", func() bool { return n.pw(key(id, 4)).Reason == MTUMismatch })
			eventually(t, "an explicit-null label for FRR's LSR id", func() bool {
				n.catchUp()
				l, ok := n.prefixes[netip.PrefixFrom(id, 32)]
				return ok && l == mpls.ExplicitNull
			})
			n.wantReason(generalized, NoRemoteLabel)
		}
		converged()
		eventually(t, "both adjacencies", func() bool { return len(n.neighbor(id).Adjacencies) == 2 })
		before := n.neighbor(id)
		t.Logf("%+v", before)

		// None of this may cost the session.
		n.WithdrawMACs(key(id, 1), MACWithdraw{FlushListed, make([]ether.MAC, 1000)})
		n.WithdrawMACs(key(id, 1), MACWithdraw{Kind: FlushAllButMine})
		n.WithdrawMACs(key(id, 1), MACWithdraw{Kind: FlushAllFromMe})
		standby := ethernet(1)
		standby.Status = ldpwire.PWStandby
		n.SetPW(key(id, 1), standby)
		n.SetPW(key(id, 4), ethernet(4))
		agreed(4, true)
		n.SetPW(key(id, 4), jumbo)
		n.SetPW(key(id, 2), ethernet(22))
		n.SetPW(key(id, 3), ethernet(33)) // FRR does not renegotiate, but the PW must return
		eventually(t, "the new label", func() bool { return n.pw(key(id, 3)).LocalLabel == ethernet(33).LabelWithoutCW })
		converged()
		after := n.neighbor(id)
		if after.Counters.Sessions != before.Counters.Sessions || !after.MD5 || after.Counters.NotificationsReceived == 0 {
			t.Fatalf("neighbour = %+v", after)
		}
		equal(t, "messages of FRR's that we refused", n.Refusals()[RefusedMessage], 0)

		t.Log("FRR restarts")
		ldpd.Kill()
		eventually(t, "the session's end", func() bool { return n.pw(key(id, 1)).Reason == NoSession })
		ldpd = frr.Daemon("ldpd", config)
		agreed(3, true)
		n.SetPW(key(id, 3), plain)
		converged()

		t.Log("the speaker restarts")
		n.stop()
		n = start()
		converged()
	})
}
