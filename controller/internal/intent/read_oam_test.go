package intent

import "testing"

const (
	oamOff = "NI[default] mpls/oam/config/enabled=false\n"
	pwBFD  = "$PW/remote/enable-bfd/config enabled=true\n"
)

func init() {
	leafCases = append(leafCases,
		leafCase{"OAM off", oamOff, func(v baseValues) { v.Router.NoOAM = true }},
		leafCase{"BFD in a PW", pwBFD, func(v baseValues) { v.pw.BFD = &BFD{300 * msec, 300 * msec, 3} }},
		leafCase{
			"BFD in a PW, with timers",
			pwBFD + "$PW/remote/enable-bfd/config desired-minimum-tx-interval=50000 required-minimum-receive=60000 detection-multiplier=5",
			func(v baseValues) { v.pw.BFD = &BFD{50 * msec, 60 * msec, 5} },
		})
}

func TestBFDInAPWNeedsOAM(t *testing.T) {
	expectFault(t, newPE(t, Options{}).set(base+pwBFD).try(oamOff), "oam/config/enabled", "while a PW has BFD")
	expectFault(t, newPE(t, Options{}).set(base+oamOff).try(pwBFD), "oam/config/enabled", "while a PW has BFD")
	expect(t, newPE(t, Options{}).set(base+pwBFD).set(oamOff+"-$PW/remote/enable-bfd").last.Router.NoOAM, true)
}
