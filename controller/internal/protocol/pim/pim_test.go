package pim

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const sec = time.Second

// Ports below 10 are ACs, and the others mesh PWs.
const ac1, ac2, ac3, ac4, pw1, pw2 fib.BridgePortID = 1, 2, 3, 4, 11, 12

var (
	ip            = netip.MustParseAddr
	group, source = ip("232.1.1.1"), ip("192.0.2.1")
	tracking      = Hello{Holdtime: forever, Tracking: true, GenerationID: 1}
	suppressing   = Hello{Holdtime: forever, GenerationID: 1}
)

// at is the address of the router on a port. The highest is the DR.
func at(port fib.BridgePortID) netip.Addr { return netip.AddrFrom4([4]byte{203, 0, 113, byte(port)}) }

// rig is a Machine's bridge and its clock.
type rig struct {
	*Machine
	t       *testing.T
	now     time.Time
	joins   int
	watched map[fib.BridgePortID]time.Time
}

func newRig(t *testing.T, hello Hello, routers ...fib.BridgePortID) *rig {
	t.Parallel()
	r := &rig{t: t, now: time.Unix(1000, 0), watched: map[fib.BridgePortID]time.Time{}}
	r.Machine = New(r)
	for _, port := range routers {
		r.Hello(port, at(port), hello, r.now)
	}
	return r
}

func (r *rig) Admit(fib.BridgePortID, netip.Addr) bool { r.joins++; return true }
func (r *rig) Release(fib.BridgePortID, netip.Addr)    { r.joins-- }
func (r *rig) Watched(port fib.BridgePortID) time.Time { return r.watched[port] }

func (r *rig) Mesh(port fib.BridgePortID) fib.SplitHorizonGroup {
	return fib.SplitHorizonGroup(port / 10)
}

func (r *rig) wait(d time.Duration) {
	for r.now = r.now.Add(d); deadline.Due(r.Deadline(), r.now); {
		r.Tick(r.Deadline())
	}
}

func (r *rig) join(from, upstream fib.BridgePortID) {
	r.JoinPrune(from, at(from), JoinPrune{Upstream: at(upstream), Holdtime: 210 * sec, Joins: []Entry{{source, group}}}, r.now)
}

func (r *rig) prune(from, upstream fib.BridgePortID) {
	r.JoinPrune(from, at(from), JoinPrune{Upstream: at(upstream), Prunes: []Entry{{source, group}}}, r.now)
}

// repeat has one router repeat its join for a while.
func (r *rig) repeat(from, upstream fib.BridgePortID) {
	for range 10 {
		r.wait(time.Minute)
		r.join(from, upstream)
	}
}

func (r *rig) expect(ports ...fib.BridgePortID) {
	r.t.Helper()
	if got := slices.Compact(slices.Sorted(slices.Values(r.Outgoing(group)))); !slices.Equal(got, ports) {
		r.t.Fatalf("the group goes to %v, want %v", got, ports)
	}
}

func TestAGroupGoesToJoinsUpstreamAndTheDR(t *testing.T) {
	r := newRig(t, tracking, ac1, ac2, ac3, ac4)
	r.expect()
	r.join(ac2, ac1)
	r.expect(ac1, ac2, ac4)
	r.join(ac3, ac1)
	r.repeat(ac3, ac1)
	r.expect(ac1, ac3, ac4)

	r.prune(ac3, ac1)
	r.wait(2 * sec)
	r.join(ac3, ac1)
	r.wait(10 * sec)
	r.prune(ac3, ac2)
	r.wait(10 * sec)
	r.prune(ac3, ac1)
	r.wait(2 * sec)
	r.expect(ac1, ac3, ac4)
	r.wait(sec)
	if r.expect(); r.joins != 0 || len(r.groups) != 0 {
		t.Errorf("%d joins and %d groups are left", r.joins, len(r.groups))
	}
}

func TestAJoinWithinTheMeshCountsOnlyBesideAnUpstreamAC(t *testing.T) {
	r := newRig(t, tracking, ac1, ac2, pw1, pw2)
	r.join(pw2, pw1)
	r.expect()
	r.JoinPrune(ac1, ip("203.0.113.99"), JoinPrune{Upstream: at(ac1), Holdtime: sec, Joins: []Entry{{source, group}}}, r.now)
	r.expect()
	// pw1's router must see ac1's frames, or neither would assert.
	r.join(ac2, ac1)
	r.expect(ac1, ac2, pw1, pw2)
}

func TestASuppressedJoinLastsUntilItsRouterPrunesOrRestarts(t *testing.T) {
	r := newRig(t, suppressing, ac1, ac2, ac3, ac4)
	for _, port := range []fib.BridgePortID{ac1, ac2, ac3} {
		r.join(port, ac4)
	}
	r.repeat(ac3, ac4)
	r.expect(ac1, ac2, ac3, ac4)

	r.prune(ac1, ac4)
	r.join(ac3, ac4)
	r.wait(3 * sec)
	r.expect(ac2, ac3, ac4)

	r.Hello(ac2, at(ac2), Hello{Holdtime: forever, GenerationID: 2}, r.now)
	r.repeat(ac3, ac4)
	r.expect(ac3, ac4)
}

func TestARouterMayHaveJoinedBeforeItsPortWasWatched(t *testing.T) {
	r := newRig(t, suppressing, ac1, ac2, ac3, ac4)
	r.watched[ac2] = r.now.Add(time.Minute)
	r.join(ac1, ac4)
	r.repeat(ac1, ac4)
	r.expect(ac1, ac2, ac4)

	r.prune(ac1, ac4)
	r.wait(3 * sec)
	r.join(ac1, ac4)
	r.expect(ac1, ac4)
}

func TestARouterMayFollowAnAssertWithoutAJoin(t *testing.T) {
	r := newRig(t, suppressing, ac1, ac2, ac3, ac4)
	r.join(ac1, ac3)
	r.join(ac2, ac4)
	// ac4's router wins, and ac2's joins suppress those that ac1's would send to it.
	r.repeat(ac2, ac4)
	r.expect(ac1, ac2, ac3, ac4)
}

func TestHellosElectTheDRAndAreBounded(t *testing.T) {
	r := newRig(t, Hello{Holdtime: 105 * sec, HasPriority: true, Priority: 1}, ac2, ac3)
	expectDR := func(want netip.Addr) {
		t.Helper()
		if r.wait(0); r.DR() != want {
			t.Fatalf("the DR is %v, want %v", r.DR(), want)
		}
	}
	expectDR(at(ac3))
	r.Hello(ac1, at(ac1), Hello{Holdtime: 200 * sec, HasPriority: true, Priority: 2}, r.now)
	expectDR(at(ac1))
	r.Hello(ac2, at(ac2), Hello{Holdtime: 105 * sec}, r.now)
	expectDR(at(ac3))
	r.Hello(ac3, at(ac3), Hello{}, r.now)
	expectDR(at(ac2))
	r.wait(105 * sec)
	expectDR(at(ac1))
	r.RemovePort(ac1)
	expectDR(netip.Addr{})

	for i, addr := 0, source; i <= MaxNeighbors; i, addr = i+1, addr.Next() {
		if taken := r.Hello(ac1, addr, tracking, r.now); taken != (i < MaxNeighbors) {
			t.Fatalf("router %d: taken is %v", i, taken)
		}
	}
}

func unhex(tb testing.TB, s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

var messages = map[string]Message{
	"20000000 0001 0002 ffff  0002 0004 81f4 09c4  0013 0004 00000007  0014 0004 00000009  fde9 0001 00": {
		Hello: &Hello{Holdtime: forever, Tracking: true, PruneDelay: 3 * sec, HasPriority: true, Priority: 7, GenerationID: 9},
	},
	// (*,G), (S,G) with two attributes and a dense (S,G) are joined; (S,G,rpt) and (S,G) pruned. The second group is bidirectional.
	`23000000 0100 cb007101 00 02 00d2
	 01000020 e8010101 0003 0002  01000720 c0000209  01010420 c0000201 0001aa 4000  01000020 c0000202  01000520 c0000203  01000420 c0000204
	 01008020 ef010101 0001 0000  01000720 c0000209`: {
		JoinPrune: &JoinPrune{at(1), 210 * sec, []Entry{{Group: group}, {source, group}}, []Entry{{ip("192.0.2.4"), group}}},
	},
	"25000000 0100": {},
}

func TestDecode(t *testing.T) {
	for text, want := range messages {
		b := unhex(t, text)
		got, err := Decode(b)
		if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" || err != nil {
			t.Errorf("%s: %v (-want +got):\n%s", text, err, diff)
		}
		if _, err := Decode(b[:len(b)-1]); err == nil && want != (Message{}) {
			t.Errorf("%s is taken without its last byte", text)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for text := range messages {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Decode(b)
		if err != nil && m != (Message{}) {
			t.Errorf("%+v came with %v", m, err)
		}
		if jp := m.JoinPrune; jp != nil && 8*(len(jp.Joins)+len(jp.Prunes)) > len(b) {
			t.Errorf("%d bytes gave %+v", len(b), jp)
		}
	})
}
