package intent

import "testing"

const usualGroup = "$BGP/peer-groups/peer-group[usual]"

// usualBGP calls visit for each leaf that changes nothing at one value, and is refused at the other.
func usualBGP(visit func(at, leaf, good, bad string)) {
	visit("$BGP", "global/graceful-restart/config/helper-only", "false", "true")
	visit("$PEER", "config/neighbor-port", "179", "1179")
	visit("$PEER", "config/peer-type", "INTERNAL", "EXTERNAL")
	for _, at := range []string{"$PEER", usualGroup} {
		visit(at, "config/local-as", "65000", "65001")
		visit(at, "config/route-flap-damping", "false", "true")
		visit(at, "config/send-community-type", "STANDARD,EXTENDED", "STANDARD")
		visit(at, "timers/config/minimum-advertisement-interval", "0", "30")
		visit(at, "as-path-options/config/allow-own-as", "0", "1")
		visit(at, "as-path-options/config/replace-peer-as", "false", "true")
		visit(at, "error-handling/config/treat-as-withdraw", "true", "false")
		visit(at, "logging-options/config/log-neighbor-state-changes", "true", "false")
	}
}

func withUsualBGP() string {
	lines := withBGP + usualGroup + " config/peer-type=INTERNAL\n"
	usualBGP(func(at, leaf, good, _ string) { lines += at + " " + leaf + "=" + good + "\n" })
	return lines
}

func init() {
	c := leafCases[0]
	c.name, c.lines, c.want = "what BGP does anyway", withUsualBGP(), func(v baseValues) { v.bgp() }
	leafCases = append(leafCases, c)
}

func TestOtherBGPValuesAreRefusedByName(t *testing.T) {
	p := newPE(t, Options{}).set(base + withUsualBGP())
	usualBGP(func(at, leaf, _, bad string) { expectFault(t, p.try(at+" "+leaf+"="+bad), leaf, ": ") })
	expectFault(t, p.try("-$PEER/config/peer-type\n$PEER config/peer-group=usual config/peer-as=1"), "[peer-group-name=usual]/config/peer-type", "only be EXTERNAL")
}
