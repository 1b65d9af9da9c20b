package telemetry

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func init() { featureRigs = append(featureRigs, policedRig) }

func policedRig(t *testing.T) *rig {
	r := newRig(t, testConfig+`
qos:
  scheduler-policies:
    scheduler-policy: [{name: gold, schedulers: {scheduler: [{sequence: 1, one-rate-two-color: {config: {cir: 1000000}}}]}}]
  interfaces:
    interface: [{interface-id: ac0, input: {scheduler-policy: {config: {name: gold}}}}]
`)
	r.show(status.Update{Subinterfaces: map[intent.SubinterfaceID]*status.Subinterface{ac0: {Enabled: true, Circuit: 1}}})
	return r
}
