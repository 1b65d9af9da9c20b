package telemetry

import (
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestMACsShowWhatIsBehindTheirPoint(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	macs, err := r.pe.MACs(r.ctx, peclient.MACFilter{})
	if r.check(err); len(macs) != 2 || macs[0].Age < uint64(time.Since(moment).Seconds())-600 {
		t.Fatalf("MACs = %+v, want two, the first as old as it is", macs)
	}
	want := []peclient.MAC{
		{Service: "blue", Address: "02:00:00:00:00:01", Type: "DYNAMIC", Age: macs[0].Age, Point: "ac", Endpoint: "ac", AC: &peclient.AC{Interface: "ac0"}},
		{Service: "blue", Address: "02:00:00:00:00:02", Type: "STATIC", Point: "pw", Endpoint: "pw", Peer: "192.0.2.2"},
	}
	equal(t, "MACs", macs, want)

	macs, err = r.pe.MACs(r.ctx, peclient.MACFilter{Service: "blue", MAC: ether.MAC{2, 0, 0, 0, 0, 2}})
	r.check(err)
	equal(t, "one MAC", macs, want[1:])
}

func TestSubscriberFollowsAMAC(t *testing.T) {
	r := newRig(t, testConfig)
	r.showBlue(blue())
	w := r.watch(instanceList + "/" + macList)
	at := func(point string) status.MAC {
		return status.MAC{Service: "blue", MAC: station, Point: point, Learned: time.Now()}
	}
	gone := status.MAC{Service: "blue", MAC: station, Removed: true}

	r.show(status.Update{MACs: []status.MAC{at("pw"), gone}}) // never seen, so never deleted
	r.show(status.Update{MACs: []status.MAC{at("ac")}})
	learned := w.until("state/connection-point")
	equal(t, "learned", []string{learned[""], learned["interface/interface-ref/state/interface"]}, []string{"", `"ac0"`})

	r.show(status.Update{MACs: []status.MAC{at("pw")}})
	moved := w.until("state/peer")
	equal(t, "moved", []string{moved[""], moved["state/peer"], moved["interface/interface-ref/state"]}, []string{"", `"192.0.2.2"`, "deleted"})

	switched := blue()
	point := &switched.Points[1]
	point.Endpoints[0].Reason = status.NoSession
	point.Endpoints = append(point.Endpoints, status.Endpoint{ID: "backup", PW: &status.PW{Peer: otherPeer}})
	r.showBlue(switched)
	equal(t, "after a switch-over", w.until("state/peer")["state/peer"], `"192.0.2.3"`)

	r.show(status.Update{MACs: []status.MAC{gone}})
	equal(t, "aged", w.until("")[""], "deleted")
}

func fullTable(service string) []status.MAC {
	macs := make([]status.MAC, 1<<16)
	for i := range macs {
		macs[i] = status.MAC{Service: service, MAC: ether.MAC{2, 0, 0, 0, byte(i >> 8), byte(i)}, Point: []string{"ac", "pw"}[i%2], Learned: moment}
	}
	return macs
}

// BenchmarkGet65536MACs includes the client's receipt, but not its parsing of the JSON.
func BenchmarkGet65536MACs(b *testing.B) {
	r := newRig(b, testConfig)
	r.showBlue(blue())
	r.show(status.Update{MACs: fullTable("blue")})
	req := &gpb.GetRequest{Path: []*gpb.Path{peclient.Path(instanceList + "/fdb/mac-table")}, Encoding: gpb.Encoding_JSON_IETF}
	b.ReportAllocs()
	for b.Loop() {
		_, err := r.pe.GNMI.Get(r.ctx, req)
		r.check(err)
	}
}

// BenchmarkPublish65536MACs is what a full table costs the event loop.
func BenchmarkPublish65536MACs(b *testing.B) {
	r, u := newRig(b, testConfig), status.Update{MACs: fullTable("blue")}
	for b.Loop() {
		r.pending = nil
		r.Publish(u)
	}
}

func TestCountOfMACsFollowsItsService(t *testing.T) {
	r := newRig(t, testConfig)
	w := r.watch("network-instances/network-instance[name]/fdb/state", "blue")
	expect := func(want string) {
		t.Helper()
		if got := w.until("entries")["entries"]; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	r.showBlue(blue())
	expect("0")
	r.show(status.Update{FDBs: map[string]*status.FDB{"blue": {Entries: 2}}})
	expect("2")
	r.show(status.Update{FDBs: map[string]*status.FDB{"blue": {Entries: 2, Moved: 1}}})
	r.showBlue(nil)
	expect("deleted")
}
