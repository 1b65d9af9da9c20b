package dataplane

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/softswitch"
)

func rank(id uint64) func(*Options) { return func(o *Options) { o.ElectionID = id } }

func auditing(o *Options) { o.AuditInterval = 100 * time.Millisecond }

// leftBehind runs a driver that writes service and two MACs, and stops.
func leftBehind(t *testing.T, sw *testSwitch) {
	r := start(t, sw)
	d := service()
	d.MACs = []fib.MACChange{learned(1, 1, 1), learned(1, 2, 3)}
	r.write(d)
	r.converge()
	r.stop()
}

// blindWrites is the most updates that make sure of what cannot be read back.
func (r *rig) blindWrites() (n uint64) {
	if !r.profile.chip {
		return 0
	}
	n = uint64(len(r.wanted.Attachments))*uint64(entry.NumACMeters) + uint64(len(r.wanted.CoreLinks))*uint64(entry.PuntVCCVBFD+1)
	return n + 2 // The digest is inserted, and then modified.
}

func TestRestartAdopts(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		leftBehind(t, sw)
		r := start(t, sw)
		d := service()
		ports := d.VSIs[1].Ports
		want := &fib.Adoption{
			Mark: 7,
			Ports: []fib.BridgePort{
				{ID: 1, Circuit: 1}, {ID: 2, Circuit: 2},
				{ID: 3, Circuit: fib.MaxACs, PW: ports[2].PW}, {ID: 4, Circuit: fib.MaxACs + 1, PW: ports[3].PW},
			},
			Labels:   d.VSIs[1].Labels,
			LSPs:     []mpls.Label{0, 150_000},
			NextHops: slices.Sorted(maps.Keys(d.NextHops)),
			Stations: []fib.Station{learned(1, 1, 1).Station, learned(1, 2, 3).Station},
		}
		slices.SortFunc(r.seen.Adoption.Stations, func(a, b fib.Station) int { return int(a.Port) - int(b.Port) })
		if diff := cmp.Diff(want, r.seen.Adoption, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
			t.Errorf("adoption (-want +got): %s", diff)
		}
		r.write(fib.Delta{Mark: 7})
		r.expect(1, vnet.NewFrame(host(2), host(1)), 8)

		delete(d.LSPs, 150_000)
		d.MACs = []fib.MACChange{learned(1, 1, 1)}
		r.write(d)
		if s := r.Stats(); s.Writes > r.blindWrites() || s.PipelinePushes != 0 {
			t.Errorf("%d writes and %d pushes to a switch that was right", s.Writes, s.PipelinePushes)
		}
		r.expectTransit()
		r.Sweep()
		r.converge()
	})
}

func TestClaimedVSILosesItsOldPorts(t *testing.T) {
	sw := embeddedSwitch(t)
	leftBehind(t, sw)
	r := start(t, sw)
	vsi := service().VSIs[1]
	vsi.Ports = vsi.Ports[1:]
	r.write(fib.Delta{VSIs: map[fib.VSIID]*fib.VSI{1: vsi}})
	r.expect(1, broadcast(1))
	r.expect(2, broadcast(3), 8, 9)
}

func TestWholeDeltaKeepsOnlyPathsAcrossTheCore(t *testing.T) {
	sw := embeddedSwitch(t)
	leftBehind(t, sw)
	r := start(t, sw)
	// Port 9, which one of the two next hops is on, may be a customer's by now.
	r.write(fib.Delta{Whole: true, CoreLinks: map[fib.CoreLinkID]*fib.CoreLink{{Port: 8}: service().CoreLinks[fib.CoreLinkID{Port: 8}]}})
	for table, want := range map[entry.Table]int{
		entry.CorePort: 1, entry.NextHop: 1, entry.LSP: 2,
		entry.AC: 0, entry.PW: 0, entry.Circuit: 0, entry.Egress: 0, entry.FloodGroup: 0, entry.SourceMAC: 0,
	} {
		r.await(fmt.Sprint(want, " entries in ", table), func() bool {
			n := 0
			err := r.outsider().Read(t.Context(), func(*p4v1.Entity) { n++ }, r.schema.Query(table))
			return err == nil && n == want
		})
	}
}

func TestEntryThatWillNotGoIsReportedAsLingering(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	r.write(service())
	f.hook(refusing(func(u *p4v1.Update) bool { return r.tableOf(u) == entry.LSP }))
	if r.write(fib.Delta{LSPs: map[mpls.Label]*fib.LSP{150_001: {}}}); r.seen.Result.Lingering {
		t.Error("an entry that was never written lingers")
	}
	if r.write(fib.Delta{LSPs: map[mpls.Label]*fib.LSP{150_000: nil}}); !r.seen.Result.Lingering {
		t.Error("the refused removal is not reported")
	}
	f.hook(nil)
	r.await("recovery", func() bool { return !r.seen.Result.Lingering })
}

func TestSweepBeforeApplyEmptiesFirst(t *testing.T) {
	sw := embeddedSwitch(t)
	leftBehind(t, sw)
	f := sw.faulty()
	r := start(t, sw)
	var inserted, refusedMAC atomic.Bool
	f.hook(refusing(func(u *p4v1.Update) bool {
		if u.Type == p4v1.Update_INSERT {
			inserted.Store(true)
		} else if u.Type == p4v1.Update_DELETE && inserted.Load() {
			t.Errorf("%s still had an old entry after a new one was written", r.tableOf(u))
		}
		return r.tableOf(u) == entry.DestinationMAC && refusedMAC.CompareAndSwap(false, true)
	}))
	r.Sweep()
	d := service()
	d.Mark = 8
	r.write(d)
	r.converge()
	if !inserted.Load() {
		t.Error("the old entries were kept")
	}
}

func TestStandby(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		primary := start(t, sw, rank(2))
		primary.write(service())
		standby := newRig(t, sw, rank(1))
		standby.awaitRole(Standby)
		if s := standby.Stats(); s.Requests != 0 || standby.seen.Adoption != nil {
			t.Errorf("a standby acted: %+v", s)
		}

		primary.stop()
		standby.awaitRole(Primary)
		if a := standby.seen.Adoption; a.Mark != 7 || len(a.Ports) != 4 {
			t.Errorf("adopted %+v", a)
		}
		standby.write(service())

		returned := start(t, sw, rank(2))
		standby.awaitRole(Standby)
		if cause := standby.seen.State.Cause; !errors.Is(cause, ErrDeposed) {
			t.Errorf("cause %v, want ErrDeposed", cause)
		}
		before := standby.Stats().Requests
		standby.apply(fib.Delta{VSIs: map[fib.VSIID]*fib.VSI{1: nil}})
		returned.write(service())
		returned.expect(1, broadcast(1), 2, 8, 9)
		if standby.Stats().Requests != before {
			t.Error("a deposed controller wrote")
		}
	})
}

func TestNewPipelineReplacesOld(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		leftBehind(t, sw)
		r := start(t, sw, func(o *Options) {
			o.Pipeline.Info = proto.CloneOf(o.Pipeline.Info)
			o.Pipeline.Info.PkgInfo.Version = "another"
		})
		r.write(service())
		r.converge()
		r.expect(1, broadcast(1), 2, 8, 9)
		if s := r.Stats(); s.PipelinePushes != 1 || s.FailedWrites != 0 {
			t.Errorf("stats %+v", s)
		}
	})
}

func TestSwitchRestartsEmpty(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	d := service()
	d.MACs = []fib.MACChange{learned(1, 2, 3)}
	r.write(d)
	r.converge()

	r.sw, r.seen = embeddedSwitch(t), Events{}
	f.reconnect(r.sw.direct)
	r.await("result", func() bool { return r.seen.Result != nil })
	r.converge()
	r.expect(1, vnet.NewFrame(host(2), host(1)), 8)
	if s := r.Stats(); s.Reconnects != 1 || r.seen.Adoption != nil {
		t.Errorf("stats %+v, adoption %v", s, r.seen.Adoption)
	}
}

func TestConnectionDropsMidBatch(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	var calls atomic.Int32
	f.hook(func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error {
		if calls.Add(1) > 4 {
			return pass(updates...)
		}
		_ = pass(updates[:len(updates)/2]...)
		return status.Error(codes.Unavailable, "cut")
	})
	d := manyPWs(100)
	for n := range 1000 {
		d.MACs = append(d.MACs, learned(1, n, 1))
	}
	r.write(d)
	r.converge()
	if s := r.Stats(); s.Reconnects == 0 || s.FailedWrites != 0 || s.PipelinePushes != 1 {
		t.Errorf("stats %+v", s)
	}
}

func TestRefusalsAreReportedAndRetried(t *testing.T) {
	for _, table := range []entry.Table{entry.AC, entry.Egress, entry.PW, entry.Tunnel} {
		t.Run(table.String(), func(t *testing.T) {
			sw := embeddedSwitch(t)
			f := sw.faulty()
			r := start(t, sw)
			f.hook(refusing(func(u *p4v1.Update) bool { return r.tableOf(u) == table }))
			r.write(service())
			outcome := func() error {
				if table == entry.Tunnel {
					return r.seen.Result.NextHops[1]
				}
				return r.seen.Result.VSIs[1]
			}
			if err := outcome(); err == nil || !strings.Contains(err.Error(), table.String()) || !strings.Contains(err.Error(), "no room") {
				t.Errorf("outcome %v, want the table and the switch's reason", err)
			}
			f.hook(nil)
			r.await("recovery", func() bool { return outcome() == nil })
			r.converge()
		})
	}
}

func TestSwitchOverWaitsForTheOldSpokeToStop(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	r.write(service())
	f.hook(refusing(func(u *p4v1.Update) bool { return u.Type == p4v1.Update_DELETE }))
	d := service()
	d.VSIs[1].Ports[2] = pwPort(3, fib.MaxACs+2, 2, 1003)
	d.VSIs[1].Labels = append(d.VSIs[1].Labels, fib.PWLabel{Label: 103, Circuit: fib.MaxACs + 2})
	r.write(d)
	if out := sw.forward(9, onPW(103, broadcast(1))); len(out) > 0 {
		t.Errorf("both spokes forward: %v", out)
	}
	f.hook(nil)
	r.converge()
}

func TestAuditRepairs(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw, auditing)
		d := service()
		d.MACs = []fib.MACChange{learned(1, 1, 1)}
		r.write(d)
		r.converge()
		audits := r.Stats().Audits
		r.await("audits", func() bool { return r.Stats().Audits > audits+1 })
		if n := r.Stats().AuditRepairs; n != 0 {
			t.Fatalf("%d repairs to a switch that was right", n)
		}

		const some = entry.Unknown
		alien := r.schema.Update(entry.ACKey{Port: 3}.Key(), entry.Absent, entry.ACKeepArgs{Circuit: 1}.Value())
		alien.Entity.GetTableEntry().Priority = 1000
		edits := []*p4v1.Update{
			alien,
			r.schema.Update(entry.CircuitKey{Circuit: 1}.Key(), some, entry.Absent),
			r.schema.Update(entry.PWKey{Label: 101}.Key(), some, entry.PWTaggedArgs{Circuit: 9}.Value()),
			r.schema.Update(entry.LSPKey{Label: 999}.Key(), entry.Absent, entry.LSPPopArgs{NextHop: 1}.Value()),
			r.schema.Update(entry.FloodGroupKey{Group: 2}.Key(), some, entry.Group([]entry.Replica{{BridgePort: 9, Port: 3}})),
			r.schema.Update(entry.PuntMeterKey{Port: 8}.Key(), some, entry.Absent),
			r.schema.Update(entry.CircuitMeterKey{Circuit: 1, Class: entry.StormMulticast}.Key(), some, entry.Meter(100, 10)),
			r.schema.Update(entry.SendDigests().Key, some, entry.Absent),
			r.schema.Update(entry.DestinationMAC.MACKey(d.MACs[0].MACKey), some, entry.Absent),
			r.schema.Update(entry.SourceMAC.MACKey(learned(1, 9, 1).MACKey), entry.Absent, entry.SourceStaticArgs{BridgePort: 1}.Value()),
		}
		for i, refusal := range must(r.outsider().Write(t.Context(), edits)) {
			if refusal != nil {
				t.Fatalf("edit %d: %v", i, refusal)
			}
		}
		r.converge()
		// What cannot be read back is written again, and not counted.
		counted := slices.DeleteFunc(edits, func(u *p4v1.Update) bool {
			return r.profile.chip && u.Entity.GetMeterEntry() != nil || r.profile.blindDigest && u.Entity.GetDigestEntry() != nil
		})
		r.await("a count of each repair", func() bool { return r.Stats().AuditRepairs == uint64(len(counted)) })
	})
}

func TestWriteOverSomeoneElsesEdit(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(service())
		must(r.outsider().Write(t.Context(), []*p4v1.Update{
			r.schema.Update(entry.LSPKey{Label: 0}.Key(), entry.Unknown, entry.Absent),
			r.schema.Update(entry.LSPKey{Label: 150_000}.Key(), entry.Unknown, entry.Absent),
			r.schema.Update(entry.LSPKey{Label: 99}.Key(), entry.Absent, entry.LSPPopArgs{NextHop: 1}.Value()),
		}))
		r.write(fib.Delta{LSPs: map[mpls.Label]*fib.LSP{0: nil, 150_000: {}, 99: {}}})
		if lines := r.differences(); len(lines) > 0 {
			t.Error(lines)
		}
	})
}

func TestTLS(t *testing.T) {
	sw := softswitch.New(softswitch.Options{DeviceID: 1})
	defer sw.Close()
	rpc := grpc.NewServer(softswitch.ServerOptions()...)
	sw.Register(rpc)
	server := httptest.NewUnstartedServer(rpc)
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	dial := func(roots *x509.CertPool) *rig {
		return newRig(t, &testSwitch{options: Options{Target: server.Listener.Addr().String(), TLS: &tls.Config{RootCAs: roots}}})
	}

	roots := x509.NewCertPool()
	r := dial(roots)
	r.awaitRole(Disconnected)
	r.stop()
	if cause := r.seen.State.Cause; !strings.Contains(cause.Error(), "certificate") {
		t.Errorf("cause %v, want the certificate", cause)
	}
	roots.AddCert(server.Certificate())
	r = dial(roots)
	r.awaitRole(Primary)
	r.stop()
}
