package tests

import (
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

// pe1.json is plain OpenConfig. Its names, ids and addresses are those that the lab gives a first PE.
func TestUpstreamOpenConfigIsAWholePE(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		file := samples.Path(t, "openconfig/pe1.json")
		pe1, pe2, blue1, blue2 := twoSites(l)
		pe1.ConfigFile = file
		red1, red2 := l.Host("red1", pe1), l.Host("red2", pe2)
		red2.Join("red")
		pe2.Config.VSI("red").ControlWord(true).PW(pe1.Loopback, 200)
		pe2.Config.VSI(blue).ControlWord(true)
		up(t, l)

		blue1.Ping(blue2)
		blue2.Transfer(blue1, 1<<20)
		f := red1.Frame(vnet.Broadcast)
		red1.ExpectAs(f.Tagged(vnet.CTag(20)), map[*lab.Host]vnet.Frame{red2: f})
		f = red2.Frame(red1.MAC)
		red2.ExpectAs(f, map[*lab.Host]vnet.Frame{red1: f.Tagged(vnet.CTag(20))})
		if pw := pe1.PW(blue, pe2).PW; !pw.TxControlWord || !pw.RxControlWord {
			t.Errorf("the control word was not agreed: %+v", pw)
		}
	})
}
