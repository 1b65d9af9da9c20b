package telemetry

import (
	"log/slog"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

func init() { featureRigs = append(featureRigs, watchedRig) }

func watchedRig(t *testing.T) *rig {
	r, service := newRig(t, testConfig), blue()
	service.Points[1].Endpoints[0].PW.VCCV = status.VCCV{Channel: ldpwire.CCRouterAlert, BFD: status.VCCVBFDUp}
	r.showBlue(service)
	return r
}

// OAMCounters are a real agent's, so that each of its reasons must have a leaf.
func (*source) OAMCounters() status.OAMCounters {
	return oam.New(oam.Options{Logger: slog.New(slog.DiscardHandler)}).Counters()
}
