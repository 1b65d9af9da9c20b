package telemetry

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (r *rig) interfaceStates() map[string]string {
	interfaces, err := r.pe.Interfaces(r.ctx, "")
	r.check(err)
	states := map[string]string{}
	for _, i := range interfaces {
		states[i.Name] = i.Role + " " + i.Status
		for _, sub := range i.Subinterfaces {
			states[i.Name] += " " + sub.Status
		}
	}
	return states
}

func TestInterfaces(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	equal(t, "states", r.interfaceStates(), map[string]string{
		"core0": "CORE UP UP", "ac0": "CUSTOMER NOT_PRESENT LOWER_LAYER_DOWN", "lo": "LOOPBACK UNKNOWN LOWER_LAYER_DOWN",
	})
}

func TestPortChangesRole(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	core0 := intent.SubinterfaceID{Interface: "core0", Index: 5}
	r.apply(strings.Replace(testConfig, "index: 0, ipv4: {addresses: {address: [{ip: 198.51.100.1, config: {prefix-length: 24}}]}}", "index: 5", 1))
	r.show(status.Update{Subinterfaces: map[intent.SubinterfaceID]*status.Subinterface{core0: {Circuit: 2}}})
	equal(t, "as a customer port", r.interfaceStates()["core0"], "CUSTOMER UP DOWN")

	r.apply(testConfig)
	r.show(status.Update{Subinterfaces: map[intent.SubinterfaceID]*status.Subinterface{core0: nil}})
	equal(t, "as a core port again", r.interfaceStates()["core0"], "CORE UP UP")
}

func TestPortCounters(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	read := func(name string) peclient.Interface {
		interfaces, err := r.pe.Interfaces(r.ctx, name)
		r.check(err)
		return interfaces[0]
	}
	core, traffic := read("core0"), peclient.Counters{InPackets: 6, InOctets: 1000, OutPackets: 18, OutOctets: 2000}
	equal(t, "the port's", core.Counters, &peclient.PortCounters{
		Counters: traffic, InUnicast: 1, InMulticast: 2, InBroadcast: 3, InDiscards: 4,
		OutUnicast: 5, OutMulticast: 6, OutBroadcast: 7, OutDiscards: 8, InErrors: new(uint64(9)), OutErrors: new(uint64(10)),
	})
	equal(t, "its subinterface's", core.Subinterfaces[0].Counters, &traffic)
	equal(t, "MTU", core.MTU, 9014)
	equal(t, "speed", core.Speed, "SPEED_10GB")
	equal(t, "a loopback's", read("lo").Counters, nil)

	r.source.with(func() { r.source.down = true })
	equal(t, "without a switch", read("core0").Counters, nil)
}
