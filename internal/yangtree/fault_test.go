package yangtree

import (
	"strings"
	"testing"
)

func TestHintsAreForSlipsAlone(t *testing.T) {
	names := strings.Fields("boot-time ipv4 mtu in-pkts mac-aging-time mac-learning description L2VSI")
	for wrong, want := range map[string]string{
		"mut": "mtu", "descrption": "description", "mac_aging_time": "mac-aging-time", "mac-aging": "mac-aging-time", "l2vs": "L2VSI",
		"hostname": "", "ipv6": "", "out-pkts": "", "mac": "", "L3VRF": "", "up-time": "",
	} {
		hint := suggest(wrong, names)
		if want == "" && !strings.Contains(hint, "expected one of") || want != "" && hint != `; did you mean "`+want+`"?` {
			t.Errorf("%s: got %q, want %q", wrong, hint, want)
		}
	}
}
