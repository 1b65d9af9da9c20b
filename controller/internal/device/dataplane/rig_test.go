package dataplane

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/p4src"
)

const patience = time.Minute

var builtIn = BMv2Pipeline(p4src.P4Info(), p4src.BMv2JSON())

// A rig is a running driver, with all that it was given and all that it said.
type rig struct {
	*Driver
	t      testing.TB
	sw     *testSwitch
	stop   func()
	punted chan output

	seq    uint64
	wanted fib.Delta
	macs   map[fib.MACKey]fib.MACChange
	seen   Events
}

func newRig(t testing.TB, sw *testSwitch, adjust ...func(*Options)) *rig {
	r := &rig{t: t, sw: sw, punted: make(chan output, 16), macs: map[fib.MACKey]fib.MACChange{}}
	opts := sw.options
	opts.ElectionID, opts.Logger = 1, slog.New(slog.DiscardHandler)
	if opts.Pipeline.Info == nil {
		opts.Pipeline = builtIn
	}
	opts.PacketIn = func(p fib.Punt) { r.punted <- output{uint32(p.Port), vnet.ParseFrame(p.Frame)} }
	for _, f := range adjust {
		f(&opts)
	}
	r.Driver = must(New(opts))
	ids := map[string]fib.PortID{}
	for _, port := range allPorts {
		ids[portName(port)] = fib.PortID(port)
	}
	r.SetPorts(ids)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(r.stop)
	return r
}

// start returns a rig once it has adopted the switch.
func start(t testing.TB, sw *testSwitch, adjust ...func(*Options)) *rig {
	r := newRig(t, sw, adjust...)
	r.await("adoption", func() bool { return r.seen.Adoption != nil })
	return r
}

func (r *rig) drain() {
	e, seen := r.Drain(), &r.seen
	seen.State, seen.Adoption = cmp.Or(e.State, seen.State), cmp.Or(e.Adoption, seen.Adoption)
	if e.Result != nil && seen.Result != nil {
		lazymap.Merge(&seen.Result.VSIs, e.Result.VSIs)
		lazymap.Merge(&seen.Result.NextHops, e.Result.NextHops)
		lazymap.Merge(&seen.Result.LSPs, e.Result.LSPs)
		e.Result.VSIs, e.Result.NextHops, e.Result.LSPs = seen.Result.VSIs, seen.Result.NextHops, seen.Result.LSPs
	}
	seen.Result = cmp.Or(e.Result, seen.Result)
	seen.Learned, seen.Idle = append(seen.Learned, e.Learned...), append(seen.Idle, e.Idle...)
	seen.Refused = append(seen.Refused, e.Refused...)
	if e.Links != nil {
		seen.Links = e.Links
	}
}

func (r *rig) eventually(done func() bool) bool {
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; time.Now().Before(deadline); pause = min(2*pause, 200*time.Millisecond) {
		if r.drain(); done() {
			return true
		}
		select {
		case <-r.Ready():
		case <-time.After(pause):
		}
	}
	return false
}

func (r *rig) await(what string, done func() bool) {
	r.t.Helper()
	if !r.eventually(done) {
		r.t.Fatalf("no %s; %+v", what, r.Stats())
	}
}

func (r *rig) awaitRole(role Role) {
	r.t.Helper()
	r.await(role.String(), func() bool { return r.seen.State != nil && r.seen.State.Role == role })
}

func (r *rig) apply(d fib.Delta) {
	r.wanted.Merge(d)
	for _, m := range d.MACs {
		if r.macs[m.MACKey] = m; m.Remove {
			delete(r.macs, m.MACKey)
		}
	}
	r.seq++
	d.Seq = r.seq
	r.Apply(d)
}

// write applies a delta and waits for its result.
func (r *rig) write(d fib.Delta) {
	r.t.Helper()
	r.apply(d)
	r.await("result", func() bool { return r.seen.Result != nil && r.seen.Result.Seq == r.seq })
}

// outsider reaches the switch past the driver.
func (r *rig) outsider() *p4rt.Client {
	return &p4rt.Client{RPC: r.sw.direct, DeviceID: 1, ElectionID: &p4v1.Uint128{Low: r.opts.ElectionID}, Tally: &p4rt.Tally{}}
}

// differences compares the switch with a fresh computation.
func (r *rig) differences() (lines []string) {
	want := map[entry.Key]entry.Value{}
	fresh := layout.Layout{
		Target: layout.Target{NoPort: 511, CPUPort: 510},
		Set: func(_ layout.Owner, entries []entry.Entry) {
			for _, e := range entries {
				want[e.Key] = e.Value
			}
		},
		Wanted: func(entry.Key) entry.Value { return entry.Absent }, FreshLink: func(uint16) {},
	}
	fresh.Set(layout.Owner{}, fresh.Switch())
	fresh.Apply(r.wanted)
	for key, m := range r.macs {
		source := entry.SourceLearnedArgs{BridgePort: m.Port, Epoch: m.Epoch}.Value()
		if m.Static {
			source = entry.SourceStaticArgs{BridgePort: m.Port}.Value()
		}
		want[entry.SourceMAC.MACKey(key)] = source
		want[entry.DestinationMAC.MACKey(key)] = entry.DestinationKnownArgs{BridgePort: m.Port, Epoch: m.Epoch}.Value()
	}
	for t := range entry.NumTables {
		queries := []*p4v1.Entity{r.schema.Query(t)}
		if t == entry.CircuitMeter { // The tests police only the first few ACs.
			queries = nil
			for ac := range fib.CircuitID(16) {
				for class := range entry.NumACMeters {
					queries = append(queries, r.schema.KeyQuery(entry.CircuitMeterKey{Circuit: ac, Class: class}.Key()))
				}
			}
		}
		err := r.outsider().Read(context.Background(), func(e *p4v1.Entity) {
			have, ok := r.schema.Decode(t, e)
			rounded := r.profile.chip && t.IsMeter() && have.Value != entry.Absent && want[have.Key] != entry.Absent
			if !ok || have.Value != want[have.Key] && !rounded {
				lines = append(lines, fmt.Sprintf("%s is %s, want %s", have.Key, have.Value, want[have.Key]))
			}
			if t == entry.SourceMAC && r.profile.idleTimeout {
				if got, want := time.Duration(e.GetTableEntry().IdleTimeoutNs), r.macs[have.Key.MAC()].IdleTimeout; got != want {
					lines = append(lines, fmt.Sprintf("%s times out after %s, want %s", have.Key, got, want))
				}
			}
			delete(want, have.Key)
		}, queries...)
		if err != nil {
			lines = append(lines, err.Error())
		}
	}
	for k, v := range want {
		lines = append(lines, fmt.Sprintf("%s is absent, want %s", k, v))
	}
	return lines
}

func (r *rig) converge() {
	r.t.Helper()
	var lines []string
	if !r.eventually(func() bool { lines = r.differences(); return len(lines) == 0 }) {
		slices.Sort(lines)
		r.t.Fatalf("%d differences; %+v\n%s", len(lines), r.Stats(), strings.Join(lines[:min(20, len(lines))], "\n"))
	}
}

// expect sends a frame, and waits until it has left on exactly these ports.
func (r *rig) expect(in uint32, f vnet.Frame, out ...uint32) []output {
	r.t.Helper()
	r.sw.inject(in, f)
	return r.expectCopies(f, out...)
}

func (r *rig) expectCopies(f vnet.Frame, out ...uint32) (copies []output) {
	r.t.Helper()
	r.await("frame", func() bool { copies = r.sw.copies(f); return len(copies) >= len(out) })
	slices.SortFunc(copies, func(a, b output) int { return cmp.Compare(a.port, b.port) })
	if !slices.EqualFunc(copies, out, func(o output, port uint32) bool { return o.port == port }) {
		r.t.Fatalf("%v left as %v, want ports %v", f, copies, out)
	}
	return copies
}

func (r *rig) tableOf(u *p4v1.Update) entry.Table {
	for t := range entry.FloodGroup {
		if r.schema.Query(t).GetTableEntry().TableId == u.Entity.GetTableEntry().GetTableId() {
			return t
		}
	}
	return entry.NumTables
}

var (
	routerMAC = ether.MAC{2, 0, 0, 0, 0, 0xaa}
	peerMAC   = ether.MAC{2, 0, 0, 0, 0, 0xbb}
)

func host(n int) ether.MAC {
	return ether.MAC{0, 0x11, byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}
}

func learned(vsi fib.VSIID, n int, port fib.BridgePortID) fib.MACChange {
	return fib.MACChange{Station: fib.Station{MACKey: fib.MACKey{VSI: vsi, MAC: host(n)}, Port: port}, IdleTimeout: time.Hour}
}

func nextHop(port fib.PortID) *fib.NextHop {
	return &fib.NextHop{Port: port, Src: routerMAC, Dst: peerMAC, Transport: mpls.ImplicitNull}
}

func acPort(id fib.BridgePortID, circuit fib.CircuitID, port fib.PortID) fib.BridgePort {
	return fib.BridgePort{ID: id, Circuit: circuit, Learning: fib.LearnAll, AC: &fib.ACEgress{Port: port}}
}

func pwPort(id fib.BridgePortID, circuit fib.CircuitID, hop fib.NextHopID, label mpls.Label) fib.BridgePort {
	return fib.BridgePort{ID: id, Circuit: circuit, Group: 1, Learning: fib.LearnAll, PW: &fib.PWEgress{
		NextHop: hop, FloodPorts: []fib.PortID{8, 9}, Label: label, ControlWord: true,
	}}
}

// service is VSI 1, with ACs on ports 1 and 2, and mesh PWs through ports 8 and 9.
func service() fib.Delta {
	return fib.Delta{
		Mark:        7,
		CoreLinks:   map[fib.CoreLinkID]*fib.CoreLink{{Port: 8}: {MAC: routerMAC}, {Port: 9}: {MAC: routerMAC}},
		NextHops:    map[fib.NextHopID]*fib.NextHop{1: nextHop(8), 2: nextHop(9)},
		LSPs:        map[mpls.Label]*fib.LSP{mpls.ExplicitNull: {}, 150_000: {NextHop: 2, Out: 77}},
		Attachments: map[fib.CircuitID]*fib.Attachment{1: {Port: 1}, 2: {Port: 2, Storm: fib.StormControl{Multicast: 12_345}}},
		VSIs: map[fib.VSIID]*fib.VSI{1: {
			MTU:    1000,
			Ports:  []fib.BridgePort{acPort(1, 1, 1), acPort(2, 2, 2), pwPort(3, fib.MaxACs, 1, 1001), pwPort(4, fib.MaxACs+1, 2, 1002)},
			Labels: []fib.PWLabel{{Label: 101, Circuit: fib.MaxACs}, {Label: 102, Circuit: fib.MaxACs + 1}},
		}},
	}
}

// onPW is f as a peer sends it, with a control word.
func onPW(label mpls.Label, f vnet.Frame) vnet.Frame {
	header := binary.BigEndian.AppendUint64(nil, uint64(label<<12|0x1ff)<<32)
	return vnet.Frame{Dst: routerMAC, Src: peerMAC, Type: 0x8847, Payload: append(header, f.Bytes()...)}
}

func topLabel(o output) mpls.Label { return mpls.Label(binary.BigEndian.Uint32(o.Payload) >> 12) }

// expectTransit sends a frame along the transit LSP of service.
func (r *rig) expectTransit() output {
	r.t.Helper()
	f := broadcast(3)
	r.sw.inject(8, onPW(150_000, f))
	return r.expectCopies(f, 9)[0]
}
