package tests

import (
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestSmallCoreIsWarnedOfShownAndCounted(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		core := pe1.Cores[0].Name
		pe1.Config.Interface(core).Set("config/mtu", 1514)
		up(t, l)

		// The neighbour needs no transport label, which leaves the PW's and the customer's header.
		const usable = 1500 - 4 - 14
		awaitValue(l, "the usable MTU", usable, func() uint16 { return pe1.PW(blue, pe2).PW.UsableMTU })
		warning := core + ` has mtu 1514, but needs 1536 for the 1500-byte payloads of service `
		l.Check(lacks(operate(l, pe1, "check "+configAsFile(t, pe1)), "warning: "+warning+blue))
		l.Check(lacks(operate(l, pe1, "show services"), warning+blue))
		l.Check(lacks(operate(l, pe1, "show pseudowires"), ` up .* 1482 +the core link drops payloads over 1482 bytes`))
		l.Check(lacks(operate(l, pe1, "service add red --id 7 --control-word=false --peer "+pe2.Loopback.String()), "warning: "+warning+"red"))

		f := h1.Frame(vnet.Broadcast)
		h1.Expect(f.Sized(usable), h2)
		h1.Expect(f.Sized(usable + 1))
		awaitValue(l, "frames too long for the core", 1, func() uint64 { return pe1.Drops("core-mtu-exceeded") })
	})
}

func TestWhatASocketRefusesIsCounted(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		_, pe2, h1, h2 := twoSites(l)
		up(t, l)
		h1.Expect(h1.Frame(vnet.Broadcast), h2)

		// A veth refuses a frame that is too long for its far end, which no PE can know.
		l.Check(h2.SetMTU(1000))
		h1.Expect(h1.Frame(vnet.Broadcast).Sized(1400))
		awaitValue(l, "frames that the socket refused", 1, func() uint64 { return pe2.Drops("send-failed") })
	})
}
