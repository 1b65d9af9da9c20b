package link

import (
	"encoding/hex"
	"testing"

	"golang.org/x/net/bpf"
)

func TestEveryFrameReachesExactlyOneSocket(t *testing.T) {
	takes := func(control bool, frame []byte) bool {
		vm, err := bpf.NewVM(classifier(control))
		if err != nil {
			t.Fatal(err)
		}
		n, err := vm.Run(frame)
		if err != nil {
			t.Fatal(err)
		}
		return n != 0
	}
	for name, c := range map[string]struct {
		afterMACs string
		control   bool
	}{
		"ARP":                       {"0806000108000604", true},
		"unmarked IPv4":             {"0800450000540000", true},
		"IS-IS":                     {"05dcfefe03831b01", true},
		"IPv4 under explicit null":  {"8847000001ff4500", true},
		"CS6 under our label":       {"884724a001ff45c0", true},
		"unmarked transit IPv4":     {"884724a001ff4500", false},
		"a PW of priority 7":        {"8847186a0fff0000", false},
		"a PW under explicit null":  {"8847000000ff45c0", false},
		"a PW with no control word": {"8847586a01ff02c0", false},
		"a label and no more":       {"8847000001ff", false},
	} {
		frame, err := hex.DecodeString("020000000001020000000002" + c.afterMACs)
		if err != nil {
			t.Fatal(err)
		}
		if control, rest := takes(true, frame), takes(false, frame); control != c.control || rest == c.control {
			t.Errorf("%s: the control socket takes it: %v; the other: %v", name, control, rest)
		}
	}
}
