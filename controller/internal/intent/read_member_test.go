package intent

import "testing"

const blueMember = "NI[blue]/interfaces/interface"

func TestMembersAreACs(t *testing.T) {
	p := newPE(t, Options{}).set(base + vlan10)
	points := p.all.Services["blue"].Points
	expect(t, changed(p.set(blueMember+"[ac0] config/associated-address-families=L2_ETHERNET").last), nil)

	p.set(blueMember + "[ac0.1] config/mac-pinning=false")
	member := ConnectionPoint{ID: "ac0.1", Revert: true, Endpoints: []Endpoint{{ID: "ac", AC: &SubinterfaceID{"ac0", 1}}}}
	expect(t, p.all.Services["blue"].Points, []ConnectionPoint{points[0], member, points[1]})
	expectFault(t, p.try("-IF[ac0]/SUB[1]"), "[id=ac0.1]", "no subinterface 1")
	expectFault(t, p.try(withRed+"NI[red]/interfaces/interface[x] config/interface=ac0 config/subinterface=1"), "[id=x]", `"ac0.1" of "blue"`)

	// A port of that very name is what the id then means.
	p.set(port("ac0.1", 3) + "IF[ac0.1] SUB[0]/config/enabled=true")
	expect(t, p.all.Services["blue"].Points[1].Endpoints[0].AC, &SubinterfaceID{"ac0.1", 0})

	expectFault(t, p.try(blueMember+"[pw] config/interface=ac0 config/subinterface=1"), "[id=pw]/id", "another has")
	expectFault(t, p.try(blueMember+"[core0] config/mac-pinning=false"), "[id=core0]", "cannot be an AC")
	expectFault(t, p.try(blueMember+"[ac0] config/mac-pinning=true"), "mac-pinning", "only be false")
	expectFault(t, p.try(blueMember+"[ac0] config/associated-address-families=IPV4"), "families", "only be L2_ETHERNET")
}
