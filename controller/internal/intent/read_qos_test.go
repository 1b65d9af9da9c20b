package intent

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	gold    = "$RATE one-rate-two-color/config/cir=8000000\n"
	policed = gold + "QOS[ac0] input/scheduler-policy/config/name=gold\n"
)

var ac0 = SubinterfaceID{"ac0", 0}

func init() {
	leafCases = append(leafCases, leafCase{"policer", policed, func(v baseValues) {
		v.Subinterfaces[ac0].Policing, v.Subinterfaces[ac0].Policer = Policing{"ac0", 1}, fib.Policer{BitsPerSecond: 8e6, BurstOctets: 100_000}
	}}, leafCase{"policer in full", vlan10 + gold + `
		$RATE config/type=ONE_RATE_TWO_COLOR
		$RATE/one-rate-two-color config/bc=5000 config/queuing-behavior=POLICE exceed-action/config/drop=true
		QOS[x] input/scheduler-policy/config/name=gold interface-ref/config/interface=ac0 interface-ref/config/subinterface=1`, func(v baseValues) {
		sub := v.sub(ranges(10, 10), nil)
		sub.Policing, sub.Policer = Policing{"x", 1}, fib.Policer{BitsPerSecond: 8e6, BurstOctets: 5000}
	}})
}

func TestAPolicerFollowsItsPolicyAndOutlastsOtherChanges(t *testing.T) {
	p := newPE(t, Options{}).set(base + policed)
	for _, lines := range []string{"$RATE one-rate-two-color/config/cir=64000", "IF[ac0]/SUB[0] config/link-local=DROP", "IF[ac0] config/id=7"} {
		expect(t, p.set(lines).last.Subinterfaces[ac0].Policer, fib.Policer{BitsPerSecond: 64_000, BurstOctets: 16_384})
	}
	for _, lines := range []string{port("p", 9), "IF[ac0]/SUB[0] config/description=x"} {
		if changed := p.set(lines).last.Subinterfaces; len(changed) > 0 {
			t.Errorf("%q changed %v", lines, changed)
		}
	}
}

func TestBadPolicersAreRefused(t *testing.T) {
	for _, c := range []struct{ lines, at, message string }{
		{"$RATE one-rate-two-color/config/cir=10", "cir", "64000"},
		{"$RATE one-rate-two-color/config/bc=100", "bc", "1600"},
		{"$RATE one-rate-two-color/config/queuing-behavior=SHAPE", "queuing-behavior", "no queues"},
		{"qos/scheduler-policies/scheduler-policy[gold]/schedulers/scheduler[2] one-rate-two-color/config/cir=64000", "[sequence=2]", "one scheduler"},
		{"QOS[core0] input/scheduler-policy/config/name=gold", "[interface-id=core0]", "no customer's subinterface"},
		{"QOS[ac0.0] input/scheduler-policy/config/name=gold", "[interface-id=ac0.0]", "already has a policer"},
		{"-NI[blue]/CP[ac]\n-IF[ac0]/SUB[0]", "[interface-id=ac0]", "no customer's subinterface"},
	} {
		expectFault(t, newPE(t, Options{}).set(base+policed).try(c.lines), c.at, c.message)
	}
	expectFault(t, newPE(t, Options{Lacks: []fib.Feature{fib.Policing}}).try(base+policed), "name", "compiled without policers")
}
