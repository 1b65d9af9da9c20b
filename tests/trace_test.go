package tests

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/netdev"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// traceRig is one PE with many kinds of AC, PW and LSP. Its neighbours are Linux
// routers, which forward no label, so every frame that the PE sees is the test's.
type traceRig struct {
	*lab.Lab
	t      *testing.T
	r      *rand.Rand
	pe     *lab.PE
	taps   map[string]*vnet.Tap
	macs   map[string]ether.MAC // the PE's own
	labels []mpls.Label         // of its PWs

	// What the traces so far have foretold.
	frames map[string][]string
	drops  map[string]uint64
	tables map[string]bool
}

// traceMark ends the payload of each of the test's frames.
var traceMark = []byte("traced")

// narrowPort has a small MTU.
const narrowPort = "core1"

const ownLabel, swappedLabel, poppedLabel, spreadLabel, strangeLabel mpls.Label = 1001, 1002, 1003, 1004, 1005

var farPeer, grePeer = netip.MustParseAddr("192.0.2.8"), netip.MustParseAddr("192.0.2.9")

func newTraceRig(t *testing.T, l *lab.Lab, seed uint64) *traceRig {
	pe, west, east := l.PE("pe"), l.Router("west"), l.Router("east")
	g := &traceRig{
		Lab: l, t: t, r: rand.New(rand.NewPCG(seed, 0)), pe: pe,
		taps: map[string]*vnet.Tap{}, frames: map[string][]string{}, drops: map[string]uint64{}, tables: map[string]bool{},
	}
	l.Core(pe, west)
	l.Core(pe, east)
	pe.Config.Interface(narrowPort).Set("config/mtu", 1000)
	viaWest, viaEast := pe.Cores[0].Far.Addr, pe.Cores[1].Far.Addr
	pe.Config.IngressLSP("west", west.Loopback, viaWest, 2001)
	pe.Config.IngressLSP("east", east.Loopback, viaEast, mpls.ImplicitNull)
	pe.Config.EgressLSP("own", ownLabel)
	pe.Config.TransitLSP("swap", swappedLabel, viaEast, 2002)
	pe.Config.TransitLSP("pop", poppedLabel, viaWest, mpls.ImplicitNull)
	for i, via := range []netip.Addr{viaEast, viaWest} {
		pe.Config.LSPPath("both", "transit", i, via, mpls.Label(2003+i)).Set("config/incoming-label", spreadLabel)
		pe.Config.LSPPath("far", "ingress", i, via, mpls.Label(2005+i)).Set("config/destination", farPeer)
	}
	pe.Config.IPTunnel(grePeer, "GRE")
	pe.Config.Route(netip.PrefixFrom(grePeer, 32), viaWest)
	l.Check(west.Cores[0].SetIPv4(map[netdev.IPv4Setting]uint32{netdev.Forwarding: 0})) // or it would answer GRE with ICMP
	static := func(p mpls.Payload) mpls.Label {
		g.labels = append(g.labels, p.Label(mpls.Label(3000+len(g.labels))))
		return g.labels[len(g.labels)-1]
	}

	a, b := l.Host("a", pe).Port, l.Host("b", pe).Port
	c := pe.Config.Aggregate("lag0", l.Host("c", pe).Port.Name, l.Host("d", pe).Port.Name)
	one := pe.Config.VSI("one").MTU(1200).ControlWord(true).StaticMAC(nthStation(0), 0, a.Whole().String())
	one.AC(a.Whole())
	one.AC(b.VLAN(10))
	one.AC(c.Sub(10).Tags(10, 20).Pop(2).Push(10, 20))
	one.PW(west.Loopback, 1).Static(static(mpls.Payload{ControlWord: true}), 4001)
	one.PW(east.Loopback, 1).Static(static(mpls.Payload{ControlWord: true}), 4002)
	one.PW(farPeer, 1).Static(static(mpls.Payload{ControlWord: true}), 4005)
	one.PW(grePeer, 1).Static(static(mpls.Payload{ControlWord: true}), 4006)
	two := pe.Config.VSI("two").Set("fdb/config/learn-by-vlan", true)
	two.AC(b.Sub(20).Range(20, 30))
	two.AC(c.Sub(30).Tags(30).Swap(20, 30))
	two.Spoke(west.Loopback, 2).Static(static(mpls.Payload{}), 4003).Tagged()
	two.Spoke(east.Loopback, 2).Static(static(mpls.Payload{}), 4004)
	a.VLAN(30) // in no service
	up(t, l)
	// A second path or member comes a moment after the first.
	l.Eventually(func() error {
		return errors.Join(lacks(operate(l, pe, "show lacp"), `^lag0 +static +up +2`), bothPathsUp(pe))
	})
	g.pe.Config.VSI("last").AC(a.VLAN(40)) // the switch takes its writes in order
	g.pe.Apply()
	g.pe.AwaitAC("last", "ac0.40")
	for _, port := range pe.Ports {
		g.taps[port.Name] = l.Tap(port.Peer)
	}
	g.macs = map[string]ether.MAC{}
	for _, i := range lab.Ask(pe, func(ctx context.Context) ([]peclient.Interface, error) { return pe.Client.Interfaces(ctx, "") }) {
		g.macs[i.Name], _ = ether.ParseMAC(i.MAC) // a loopback has none
	}
	for _, d := range lab.Ask(pe, pe.Client.Switch).Drops {
		g.drops[d.Reason] = d.Packets // what came before the switch had its entries
	}
	return g
}

func bothPathsUp(pe *lab.PE) error {
	for _, t := range lab.Ask(pe, pe.Client.Tunnels) {
		if t.Peer == farPeer && len(t.Paths) == 2 && t.Paths[0].Up() && t.Paths[1].Up() {
			return nil
		}
	}
	return errors.New("the LSP does not have both its paths")
}

func pickFrom[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// draw returns a port and a frame for it.
func (g *traceRig) draw() (*vnet.End, vnet.Frame) {
	r := g.r
	src, dst := nthStation(r.IntN(5)), nthStation(r.IntN(6))
	if dst == src || r.IntN(4) == 0 {
		dst = pickFrom(r, vnet.Broadcast, vnet.Broadcast, ether.MAC{1, 0, 0x5e, 1, 1, 1}, ether.MAC{1, 0x80, 0xc2, 0, 0, 1})
	}
	port, size := pickFrom(r, g.pe.Ports...), pickFrom(r, 46, 46, 46, 300, 1100, 1300)
	if port.Name == narrowPort {
		size = min(size, 300)
	}
	f := vnet.NewFrame(dst, src).Sized(size)
	f.Payload = append(f.Payload, traceMark...)
	for _, vlan := range pickFrom(r, [][]ether.VLANID{nil, {10}, {10}, {20}, {30}, {10, 20}, {10, 20, 30}, {99}}...) {
		f.Tags = append(f.Tags, vnet.Tag{TPID: ether.TPID8100, VLAN: vlan, PCP: uint8(r.IntN(8))})
	}
	if !strings.HasPrefix(port.Name, "core") {
		return port, f
	}
	if r.IntN(6) == 0 {
		return g.pe.Ports[0], vnet.ParseFrame(lab.Ask(g.pe, func(ctx context.Context) (frametrace.Trace, error) {
			return g.pe.Client.Trace(ctx, frametrace.Request{In: grePeer.String(), Frame: f.Bytes(), Bare: true})
		}).In.Frame)
	}
	pw, payload := pickFrom(r, g.labels...), f.Bytes()
	if pw.Payload().ControlWord {
		payload = append(make([]byte, 4), payload...)
	}
	stack := pickFrom(r, [][]mpls.Label{{pw}, {pw}, {pw}, {ownLabel, pw}, {ownLabel, pw}, {swappedLabel, pw}, {poppedLabel, pw}, {spreadLabel, pw}, {strangeLabel, pw}}...)
	outer := vnet.Frame{Dst: g.macs[port.Name], Src: port.Peer.MAC, Type: etherTypeMPLS, Payload: labelled(payload, stack...)}
	if r.IntN(12) == 0 {
		outer.Dst = nthStation(9)
	}
	return port, outer
}

// try traces a frame and then sends it, and waits for all that the trace foretold.
func (g *traceRig) try(port *vnet.End, f vnet.Frame) {
	trace := g.pe.Trace(port.Name, f.Bytes())
	steps, drops := trace.Ingress, []*frametrace.Drop{trace.Drop}
	for _, c := range trace.Copies {
		if steps, drops = append(steps, c.Egress...), append(drops, c.Drop); c.Drop == nil {
			g.frames[c.Port] = append(g.frames[c.Port], string(c.Frame))
		}
	}
	for _, d := range drops {
		if d != nil {
			g.drops[d.Reason]++
		}
	}
	for _, s := range steps {
		g.tables[s.Table] = g.tables[s.Table] || s.Hit
	}
	g.Check(port.Peer.Send(f))
	g.Eventually(func() error {
		if err := g.compare(); err != nil {
			return fmt.Errorf("%w\nafter this trace:\n%s", err, strings.Join(trace.Lines(), "\n"))
		}
		if trace.Learns {
			return g.learned(port, f)
		}
		return nil
	})
}

// compare holds every port's frames and the drop counters to what was foretold.
func (g *traceRig) compare() error {
	for port, tap := range g.taps {
		var got []string
		for _, f := range tap.Frames(func(f vnet.Frame) bool { return bytes.HasSuffix(f.Payload, traceMark) }) {
			got = append(got, string(f.Bytes()))
		}
		if want := g.frames[port]; !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			return fmt.Errorf("%s sent %d frames, and the traces foretold %d; the last:\n%x\n%x", port, len(got), len(want), got[max(0, len(got)-1):], want[max(0, len(want)-1):])
		}
	}
	for _, d := range lab.Ask(g.pe, g.pe.Client.Switch).Drops {
		if d.Packets != g.drops[d.Reason] {
			return fmt.Errorf("%d frames were dropped as %s, and the traces foretold %d", d.Packets, d.Reason, g.drops[d.Reason])
		}
	}
	return nil
}

// learned says whether the switch has both entries of a frame's source, so that no write can race with the next frame.
func (g *traceRig) learned(port *vnet.End, f vnet.Frame) error {
	frame := f.Bytes()
	const stationPrefix = "\x02\x57\x00\x00\x00"
	at := bytes.LastIndex(frame, []byte(stationPrefix)) // the customer's source
	copy(frame[at-6:at], frame[at:])
	trace := g.pe.Trace(port.Name, frame)
	places := map[string]map[string]uint64{}
	for _, s := range trace.Ingress {
		places[s.Table] = s.Args
	}
	if trace.Learns || !maps.Equal(places["source_mac"], places["destination_mac"]) {
		return fmt.Errorf("the source is not learned:\n%s", strings.Join(trace.Lines(), "\n"))
	}
	return nil
}

// The frames on every port and the count of every drop must be exactly as foretold, which
// also shows that a trace sends nothing and counts nothing.
func TestTracesForetellWhatBecomesOfRandomFrames(t *testing.T) {
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("P4VPLS_SEED"), "8029"), 10, 64)
	if err != nil {
		t.Fatal("P4VPLS_SEED: ", err)
	}
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		g, frames := newTraceRig(t, l, seed), 40
		if l.Target == lab.Embedded {
			frames = 200
		}
		for range frames {
			g.try(g.draw())
		}
		maps.DeleteFunc(g.drops, func(_ string, n uint64) bool { return n == 0 })
		if g.tables["ac_policer"] {
			t.Error("a policer was shown, though no AC has one")
		}
		t.Logf("seed %d: drops %v; tables hit %v", seed, g.drops, g.tables)
		for _, table := range strings.Fields("ac pw lsp member bucket egress_bucket path egress_path lsp_path tunnel_pw destination_mac replication") {
			if !g.tables[table] && l.Target == lab.Embedded {
				t.Errorf("no frame hit %s", table)
			}
		}
	})
}

func TestTraceCommand(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe1.Config.VSI(blue).AC(h1.Port.VLAN(30))
		up(t, l)
		from := fmt.Sprintf(" --src %s --dst %s", nthStation(1), nthStation(2))
		for line, want := range map[string][]string{
			"--in ac0.30" + from: {
				`^In on ac0, 68 bytes: \S+ > \S+, VLAN 30, type 0x88b5$`, `^  ac +hit +AC ac0.30: pops the outer tag$`, `enters service blue`,
				`^Copy on core0 for the PW to 192.0.2.2$`, fmt.Sprintf(`Out, 82 bytes: .* label %d TTL 255, %s >`, pe1.PW(blue, pe2).PW.RemoteLabel, nthStation(1)),
				`^No copy on ac0 for AC ac0.30 \(split-horizon`, `would be reported`, `^Result: 2 copies are sent.$`,
			},
			"--in 192.0.2.2 --src-ip 203.0.113.9 --dst-ip 203.0.113.1" + from: {`is of the PW to 192.0.2.2`, `Out, .* VLAN 30, IPv4 203.0.113.9 > 203.0.113.1, UDP`},
			"--in ac0 --vlan 30 --size 1501" + from:                           {`^Result: dropped \(mtu-exceeded`},
			"--in core0 --hex ffffffffffff.020000000001.0806.0001":            {`^Result: sent to the controller`},
		} {
			if err := lacks(operate(l, pe1, "trace "+line), want...); err != nil {
				t.Errorf("%s: %v", line, err)
			}
		}
		if macs := pe1.MACs(blue); len(macs) > 0 {
			t.Errorf("traces taught the PE %v", macs)
		}
		for line, want := range map[string]string{
			"--in ac0.31" + from: `no port or subinterface "ac0.31"`, "--in 192.0.2.9" + from: "no PW to 192.0.2.9", "--in ac0 --hex 0102": "has 2 bytes",
		} {
			if output, status := execIn(l, pe1, binary(), strings.Fields("trace "+line)...); status != 1 || !strings.Contains(output, want) {
				t.Errorf("%s: exit status %d with %q, want 1 with %q", line, status, output, want)
			}
		}

		file := writeTemp(t, "h2.pcap", nil)
		stop, err := h2.Link.Record(file)
		l.Check(err)
		f := h2.Frame(vnet.Broadcast)
		h2.Deliver(f, h1)
		l.Eventually(func() error {
			if recorded, _ := os.ReadFile(file); !bytes.Contains(recorded, f.Payload) {
				return fmt.Errorf("%v is not in the capture", f)
			}
			return stop()
		})
		var trace frametrace.Trace
		l.Check(json.Unmarshal([]byte(operate(l, pe2, "trace --json --in ac0 --pcap "+file)), &trace))
		if !bytes.Equal(trace.In.Frame, f.Bytes()) || !slices.ContainsFunc(trace.Copies, func(c frametrace.Copy) bool {
			return c.Port == "core0" && bytes.HasSuffix(c.Frame, f.Bytes())
		}) {
			t.Errorf("the trace of %v is %+v", f, trace)
		}
	})
}
