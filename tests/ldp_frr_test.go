package tests

import (
	"errors"
	"fmt"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// frrPWs are the services that a PE shares with FRR. The PW id of each is one more than its index.
var frrPWs = []struct {
	service                string
	ourControlWord, theirs bool
	ourMTU                 int
}{
	{blue, true, true, 1500},
	{"we-fall-back", true, false, 1500},
	{"frr-falls-back", false, true, 1500},
	{"jumbo", true, true, 9198},
}

// An ldpdPeer is FRR at the far end of frrPWs.
type ldpdPeer struct {
	*lab.Router
	ourRole string
	frr     *frrtest.FRR
	ldpd    *frrtest.Daemon
}

func (p *ldpdPeer) start(pe *lab.PE) {
	config := fmt.Sprintf("mpls ldp\n router-id %[1]s\n address-family ipv4\n  discovery transport-address %[1]s\n"+
		"  interface core0\n exit-address-family\nexit\nl2vpn all type vpls\n", p.Loopback)
	for i, pw := range frrPWs {
		config += fmt.Sprintf(" member pseudowire pw%[1]d\n  neighbor lsr-id %[2]s\n  pw-id %[1]d\n", i+1, pe.Loopback)
		if !pw.theirs {
			config += "  control-word exclude\n"
		}
		config += " exit\n"
	}
	p.ldpd = p.frr.Daemon("ldpd", config+"exit\n")
}

// disagreement compares what the two ends say of each PW.
func (p *ldpdPeer) disagreement(pe *lab.PE) error {
	bindings, err := p.ldpd.Bindings()
	for i, c := range frrPWs {
		ours, theirs, controlWord := pe.PW(c.service, p), bindings[uint32(i+1)], c.ourControlWord && c.theirs
		agreed := theirs.Local != 0 && theirs.Local == ours.PW.RemoteLabel && theirs.Remote == ours.PW.LocalLabel &&
			theirs.RemoteControlWord == controlWord && ours.PW.TxControlWord == controlWord && ours.PW.RxControlWord == controlWord
		if c.ourMTU != 1500 {
			agreed = ours.Reason == "MTU_MISMATCH" && ours.PW.RemoteMTU == 1500 && int(theirs.RemoteMTU) == c.ourMTU
		}
		if !agreed {
			err = errors.Join(err, fmt.Errorf("%s: the PE has %+v %+v, and %s %+v", c.service, ours.Health, ours.PW, p.Name, theirs))
		}
	}
	return err
}

// FRR takes 30 s to call a PW up, so one PE meets it in both roles at once, and the restarts come first.
func TestPseudowiresToFRR(t *testing.T) {
	onTargets(t, []target{embedded, realBMv2}, func(t *testing.T, l *lab.Lab) {
		low, pe, high := l.Router("low"), l.PE("pe"), l.Router("high")
		peers := []*ldpdPeer{{Router: low, ourRole: "ACTIVE"}, {Router: high, ourRole: "PASSIVE"}}
		h := l.Host("h", pe)
		for i, c := range frrPWs {
			service := pe.Config.VSI(c.service).ControlWord(c.ourControlWord).MTU(c.ourMTU)
			service.AC(h.Port.VLAN(frrTag(i).VLAN))
			for _, p := range peers {
				service.PW(p.Loopback, uint32(i+1))
			}
		}
		for _, p := range peers {
			l.Core(pe, p)
			p.frr = frrtest.Start(t, p.Do)
		}
		l.Start()
		agree := func() {
			for _, p := range peers {
				l.Eventually(func() error { return p.disagreement(pe) })
				if role := pe.AwaitSession(p).Role; role != p.ourRole {
					t.Errorf("the PE's role with %s is %s, want %s", p.Name, role, p.ourRole)
				}
			}
		}
		for _, p := range peers {
			p.start(pe)
		}
		agree()

		t.Log("FRR restarts")
		for _, p := range peers {
			p.ldpd.Kill()
			pe.AwaitPW(blue, p, "NO_SESSION")
			p.start(pe)
		}
		agree()

		t.Log("the PE restarts")
		pe.Kill()
		pe.Start()
		agree()

		for _, p := range peers {
			awaitValue(l, "the PWs that "+p.Name+" calls up", "true true true false", func() string {
				up, err := p.ldpd.PWsUp()
				l.Check(err)
				return fmt.Sprint(up[1], up[2], up[3], up[4])
			})
			bindings, err := p.ldpd.Bindings()
			l.Check(err)
			for i, c := range frrPWs[:3] {
				pe.AwaitPW(c.service, p)
				core, f := l.Tap(p.Cores[0].End), h.Frame(vnet.Broadcast)
				l.Check(h.Send(f.Tagged(frrTag(i))))
				checkEncapsulation(t, l, core, f, c.ourControlWord && c.theirs, bindings[uint32(i+1)].Local)
			}
		}
	})
}

func frrTag(i int) vnet.Tag { return vnet.CTag(ether.VLANID(10 + i)) }
