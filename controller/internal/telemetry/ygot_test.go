package telemetry

import (
	"testing"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ytypes"

	"github.com/p4vpls/p4vpls/models/oc"
)

func TestTheGoTypesReadEveryStateLeaf(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	for _, encoding := range []gpb.Encoding{gpb.Encoding_JSON_IETF, gpb.Encoding_PROTO} {
		resp, err := r.pe.GNMI.Get(r.ctx, &gpb.GetRequest{Encoding: encoding})
		r.check(err)
		schema, err := oc.Schema()
		r.check(err)
		r.check(ytypes.UnmarshalNotifications(schema, resp.GetNotification(), &ytypes.PreferShadowPath{}, &ytypes.IgnoreExtraFields{}))
		service := schema.Root.(*oc.Device).GetNetworkInstance("blue")
		equal(t, "the reason", service.GetDownReason(), oc.P4Vpls_DownReason_TOO_FEW_PORTS)
		equal(t, "a MAC's point", service.GetFdb().GetMacTable().GetEntry(station.String(), 0).GetConnectionPoint(), "ac")
	}
}
