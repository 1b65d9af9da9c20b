package cli

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestBGPFlagsThatDoNotGoTogether(t *testing.T) {
	for want, spec := range map[string]peclient.BGPSpec{
		"give one":             {VPLSID: "1:1", SiteID: 1},
		"need --vpls-id":       {RouteTarget: "1:1"},
		"needs --route-target": {SiteID: 1},
	} {
		if err := checkBGPFlags(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", spec, err, want)
		}
	}
}
