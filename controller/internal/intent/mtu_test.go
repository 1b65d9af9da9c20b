package intent

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

func TestMTUWarningsBeginOneByteBelowWhatFits(t *testing.T) {
	vlan := fib.VLANMatch{Outer: []fib.VLANRange{{Low: 20, High: 20}}}
	qinq := fib.VLANMatch{Outer: vlan.Outer, Inner: vlan.Outer}
	popped := fib.Attachment{Match: vlan, Ingress: fib.TagOp{Action: fib.Pop}}
	for name, c := range map[string]struct {
		ac         fib.Attachment
		pw         PW
		core, port uint16
	}{
		"plain":            {core: 1536, port: 1514},
		"control word":     {ac: popped, pw: PW{ControlWord: true}, core: 1540, port: 1514},
		"flow label":       {pw: PW{ControlWord: true, FlowLabel: FlowLabel{Transmit: true}}, core: 1544, port: 1514},
		"tagged mode":      {ac: popped, pw: PW{Tagged: true}, core: 1540, port: 1514},
		"a tag that stays": {ac: fib.Attachment{Match: vlan}, core: 1540, port: 1514},
		"two tags":         {ac: fib.Attachment{Match: qinq, Ingress: fib.TagOp{Action: fib.PopTwo}}, core: 1536, port: 1518},
	} {
		id := SubinterfaceID{Interface: "ac0"}
		s := &Service{Name: "blue", MTU: 1500, Points: []ConnectionPoint{{Endpoints: []Endpoint{{AC: &id}, {PW: &c.pw}}}}}
		warnings := func(core, port uint16) []string {
			return Change{
				Interfaces:    map[string]*Interface{"core0": {Name: "core0", Role: Core, MTU: core}, "ac0": {Name: "ac0", MTU: port}},
				Subinterfaces: map[SubinterfaceID]*Subinterface{id: {Attachment: c.ac}},
			}.MTUWarnings(s)
		}
		if got := append(warnings(c.core, c.port), warnings(0, 0)...); got != nil {
			t.Errorf("%s: frames fit, but %q", name, got)
		}
		if got := warnings(c.core-1, c.port-1); len(got) != 2 || !strings.HasPrefix(got[0], "ac0 ") || !strings.HasPrefix(got[1], "core0 ") {
			t.Errorf("%s: got %q, want a warning for each port", name, got)
		}
	}
}
