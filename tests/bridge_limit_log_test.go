package tests

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
)

func TestReachingAMACLimitIsLoggedOnce(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, _ := twoSites(l)
		pe1.Config.VSI(blue).Set("fdb/config/maximum-entries", 1)
		up(t, l)
		for n := range 3 {
			operate(l, pe1, "clear macs "+blue)
			announce(l, h1, nthStation(n), pe1, blue, h1.AC())
		}
		awaitValue(l, "lines about the limit", 1, func() int { return strings.Count(pe1.Log(0), "MAC limit reached") })
	})
}
