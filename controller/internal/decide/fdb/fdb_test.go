package fdb

import (
	"maps"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// VSI n has bridge ports 10n+1 and 10n+2 (ACs), and 10n+3 and 10n+4 (the mesh).
const (
	ac1, ac2, pw1, pw2 fib.BridgePortID = 11, 12, 13, 14
	otherAC            fib.BridgePortID = 21
)

var learning = intent.FDB{Learning: true, AgingTime: 300 * time.Second}

// fixture is a Table and the switch that obeys it.
type fixture struct {
	*Table
	t       interface{ Errorf(string, ...any) }
	now     time.Time
	written map[fib.MACKey]fib.MACChange
	fdbs    map[string]*status.FDB
	limits  map[fib.BridgePortID]intent.MACLimit
}

func newFixture(t interface{ Errorf(string, ...any) }, capacity int, config intent.FDB) *fixture {
	f := &fixture{
		Table: New(capacity), t: t, now: time.Unix(1000, 0),
		written: map[fib.MACKey]fib.MACChange{}, fdbs: map[string]*status.FDB{},
		limits: map[fib.BridgePortID]intent.MACLimit{},
	}
	f.configure(1, config)
	return f
}

func (f *fixture) configure(id fib.VSIID, config intent.FDB) {
	ports := map[fib.BridgePortID]PortConfig{}
	for i, name := range []string{"ac1", "ac2", "pw1", "pw2"} {
		port := fib.BridgePortID(10*int(id) + i + 1)
		ports[port] = PortConfig{Point: name, Mesh: i >= 2, Limit: f.limits[port]}
	}
	f.SetVSI(id, string(rune('a'+id-1)), config, ports, f.now)
	for port := range ports {
		f.SetForwarding(port, true)
	}
}

func mac(n int) ether.MAC { return ether.MAC{2, 0, 0, 0, byte(n >> 8), byte(n)} }

func key(n int) fib.MACKey { return fib.MACKey{VSI: 1, MAC: mac(n)} }

func (f *fixture) see(port fib.BridgePortID, hosts ...int) {
	for _, n := range hosts {
		k := fib.MACKey{VSI: fib.VSIID(port / 10), MAC: mac(n)}
		f.Learn([]fib.Station{{MACKey: k, Port: port, Epoch: f.Policy(port).Epoch}}, f.now)
	}
}

func (f *fixture) drain() Changes {
	c := f.Drain()
	for _, w := range c.Writes {
		if f.written[w.MACKey] = w; w.Remove {
			delete(f.written, w.MACKey)
		}
	}
	maps.Copy(f.fdbs, c.FDBs)
	return c
}

// want checks where the switch has the hosts of VSI 1.
func (f *fixture) want(want map[int]fib.BridgePortID) {
	f.drain()
	got := map[int]fib.BridgePortID{}
	for k, w := range f.written {
		if k.VSI == 1 {
			got[int(k.MAC[4])<<8|int(k.MAC[5])] = w.Port
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Errorf("the switch's MACs (-want +got):\n%s", diff)
	}
}

func (f *fixture) wantLearning(port fib.BridgePortID, want fib.Learning) {
	f.drain()
	if got := f.Policy(port).Learning; got != want {
		f.t.Errorf("port %d has learning mode %d, want %d", port, got, want)
	}
}

type at = map[int]fib.BridgePortID

func TestLearnRepeatAndMove(t *testing.T) {
	f := newFixture(t, 100, learning)
	f.see(ac1, 1, 1, 1)
	if c := f.drain(); len(c.Writes) != 1 || c.Writes[0].IdleTimeout != learning.AgingTime {
		t.Errorf("three digests of one MAC wrote %v", c.Writes)
	}
	f.see(pw1, 1)
	f.want(at{1: pw1})
	if s := f.fdbs["a"]; s.Learned != 1 || s.Moved != 1 || s.Entries != 1 {
		t.Errorf("totals: %+v", s)
	}
}

func TestIgnoredDigests(t *testing.T) {
	f := newFixture(t, 100, learning)
	f.SetForwarding(ac2, false)
	f.Learn([]fib.Station{
		{MACKey: fib.MACKey{VSI: 1}, Port: ac1},
		{MACKey: fib.MACKey{VSI: 1, MAC: ether.MAC{1, 0, 0x5e}}, Port: ac1},
		{MACKey: fib.MACKey{VSI: 2, MAC: mac(1)}, Port: ac1},
		{MACKey: fib.MACKey{VSI: 1, VLAN: 5, MAC: mac(1)}, Port: ac1},
		{MACKey: key(1), Port: ac1, Epoch: 1},
		{MACKey: key(1), Port: ac2},
		{MACKey: key(1), Port: 99},
	}, f.now)
	if c := f.drain(); len(c.Writes) != 0 {
		t.Errorf("learned %v", c.Writes)
	}
}

func TestAgeing(t *testing.T) {
	f := newFixture(t, 100, learning)
	f.see(ac1, 1, 2)
	f.now = f.now.Add(learning.AgingTime)
	f.Age([]fib.MACKey{key(1)}, f.now)
	f.want(at{2: ac1})

	f.see(ac1, 1)
	f.Age([]fib.MACKey{key(1)}, f.now.Add(2*time.Second)) // the switch repeats itself
	f.want(at{1: ac1, 2: ac1})

	f.configure(1, intent.FDB{Learning: true, AgingTime: time.Minute})
	f.drain()
	if got := f.written[key(2)].IdleTimeout; got != time.Minute {
		t.Errorf("a learned MAC kept the ageing time %v", got)
	}
}

func TestFlushes(t *testing.T) {
	for name, c := range map[string]struct {
		flush func(*fixture)
		want  at
	}{
		"port down":      {func(f *fixture) { f.SetForwarding(ac1, false) }, at{2: pw1, 3: pw1, 4: pw2}},
		"list":           {func(f *fixture) { f.Withdraw(pw1, []ether.MAC{mac(1), mac(2), mac(4)}) }, at{1: ac1, 3: pw1, 4: pw2}},
		"spoke's list":   {func(f *fixture) { f.WithdrawEverywhere(1, []ether.MAC{mac(1), mac(2), mac(4)}) }, at{3: pw1}},
		"empty list":     {func(f *fixture) { f.FlushOthers(pw1) }, at{2: pw1, 3: pw1}},
		"negative flush": {func(f *fixture) { f.Flush(pw1) }, at{1: ac1, 4: pw2}},
		"learning off":   {func(f *fixture) { f.configure(1, intent.FDB{}) }, at{}},
		"VSI removed":    {func(f *fixture) { f.RemoveVSI(1) }, at{}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 100, learning)
			f.see(ac1, 1)
			f.see(pw1, 2, 3)
			f.see(pw2, 4)
			c.flush(f)
			f.want(c.want)
		})
	}
}

// The removals of a long list take time, so a flush behind it must still void the port.
func TestFlushAfterWithdrawAdvancesEpoch(t *testing.T) {
	f := newFixture(t, 100, learning)
	f.see(pw1, 1)
	f.Withdraw(pw1, []ether.MAC{mac(1)})
	f.FlushOthers(pw2)
	if got := f.Policy(pw1).Epoch; got != 1 {
		t.Errorf("epoch %d, want 1", got)
	}
	if got := f.Policy(ac1).Epoch; got != 0 {
		t.Errorf("a port that never learned went to epoch %d", got)
	}
}

func TestWithdrawCoversEveryVLAN(t *testing.T) {
	f := newFixture(t, 100, intent.FDB{Learning: true, LearnByVLAN: true})
	for _, vlan := range []ether.VLANID{10, 20} {
		f.Learn([]fib.Station{{MACKey: fib.MACKey{VSI: 1, VLAN: vlan, MAC: mac(1)}, Port: pw1}}, f.now)
	}
	if f.drain(); len(f.written) != 2 {
		t.Fatalf("one MAC in two VLANs made %d entries", len(f.written))
	}
	f.Withdraw(pw1, []ether.MAC{mac(1)})
	f.want(at{})
}

func TestStatic(t *testing.T) {
	f := newFixture(t, 2, learning)
	f.see(ac2, 1, 2)
	config := learning
	config.Static = []intent.StaticMAC{{MAC: mac(1), Point: "ac1"}, {MAC: mac(3), Point: "ac2"}}
	f.configure(1, config)
	f.see(pw1, 1)
	f.want(at{1: ac1, 3: ac2})

	f.Flush(ac2)
	f.want(at{1: ac1, 3: ac2})
	if w := f.written[key(3)]; !w.Static || w.Epoch != f.Policy(ac2).Epoch || w.Epoch == 0 {
		t.Errorf("after a flush the static entry is %+v", w)
	}
	f.configure(1, learning)
	f.want(at{})
}

func TestLimits(t *testing.T) {
	config := learning
	config.Limit = intent.MACLimit{Max: 3}
	f := newFixture(t, 100, config)
	f.limits[ac1] = intent.MACLimit{Max: 1, Drop: true}
	f.configure(1, config)

	f.see(ac1, 1, 2)
	f.wantLearning(ac1, fib.LearnMovesDrop)
	f.wantLearning(ac2, fib.LearnAll)
	f.see(ac2, 3, 4, 5)
	f.wantLearning(ac2, fib.LearnMoves)
	f.want(at{1: ac1, 3: ac2, 4: ac2})
	if s := f.fdbs["a"]; !s.AtLimit || s.Refused != 2 || !cmp.Equal(s.PointsAtLimit, []string{"ac1"}) {
		t.Errorf("alarm: %+v", s)
	}

	f.see(ac1, 3) // moved to a full port: it must at least not stay where it was
	f.want(at{1: ac1, 4: ac2})
	f.wantLearning(ac2, fib.LearnAll)
}

func TestOneVSICannotTakeTheWholeTable(t *testing.T) {
	f := newFixture(t, 64, learning)
	f.configure(2, learning)
	for n := range 100 {
		f.see(ac1, n+1)
	}
	f.wantLearning(ac1, fib.LearnMoves)
	f.see(otherAC, 1, 2, 3, 4, 5, 6, 7, 8, 9)
	f.drain()
	if a, b := f.fdbs["a"], f.fdbs["b"]; a.Entries != 56 || a.TableFull != 44 || b.Entries != 8 || b.TableFull != 1 {
		t.Errorf("a: %+v\nb: %+v", a, b)
	}

	f.Flush(ac1)
	f.Tick(f.Deadline())
	f.wantLearning(ac1, fib.LearnAll)
	f.wantLearning(otherAC, fib.LearnAll)
}

func TestSwitchRefusal(t *testing.T) {
	f := newFixture(t, 100, learning)
	f.see(ac1, 1, 2)
	f.Refused([]fib.MACKey{key(2)}, f.now)
	f.want(at{1: ac1})
	f.wantLearning(ac1, fib.LearnMoves)
	f.Tick(f.Deadline())
	f.wantLearning(ac1, fib.LearnAll)
}

func TestDamping(t *testing.T) {
	for name, c := range map[string]struct {
		home, away, blocked fib.BridgePortID
		moves               int
	}{
		"between ACs":       {ac1, ac2, ac2, 4},
		"remote MAC":        {pw1, ac1, ac1, 4},
		"local MAC":         {ac1, pw1, ac1, 8},
		"within other's PE": {pw1, pw2, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			config := learning
			config.Damping = intent.Damping{Moves: 4, Window: time.Second, Hold: time.Minute}
			f := newFixture(t, 100, config)
			f.see(c.home, 1)
			var blocked fib.BridgePortID
			moves := 0
			for i := 0; i < 20 && blocked == 0; i++ {
				f.see([]fib.BridgePortID{c.away, c.home}[i%2], 1)
				for _, port := range []fib.BridgePortID{c.home, c.away} {
					if f.Policy(port).Loop != nil {
						blocked, moves = port, i+1
					}
				}
			}
			if blocked != c.blocked || moves != c.moves {
				t.Fatalf("blocked port %d after %d moves, want %d after %d", blocked, moves, c.blocked, c.moves)
			}
			if blocked == 0 {
				return
			}
			if got := f.Deadline().Sub(f.now); got != time.Minute {
				t.Errorf("blocked for %v", got)
			}
			if f.Tick(f.Deadline()); f.Policy(blocked).Loop != nil {
				t.Error("still blocked after the hold time")
			}
		})
	}
}

func TestSlowMovesAreNoLoop(t *testing.T) {
	config := learning
	config.Damping = intent.Damping{Moves: 3, Window: time.Second, Hold: time.Minute}
	f := newFixture(t, 100, config)
	for i := range 20 {
		f.now = f.now.Add(600 * time.Millisecond)
		f.see([]fib.BridgePortID{ac1, ac2}[i%2], 1)
	}
	if f.drain(); f.fdbs["a"].Loops != 0 {
		t.Error("a port was blocked")
	}
}

func TestWritesMirrorTheTable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := newFixture(t, 8, learning)
		port, host := rapid.SampledFrom([]fib.BridgePortID{ac1, ac2, pw1, pw2}), rapid.IntRange(1, 12)
		t.Repeat(map[string]func(*rapid.T){
			"see":      func(t *rapid.T) { f.see(port.Draw(t, "port"), host.Draw(t, "host"), host.Draw(t, "host")) },
			"flush":    func(t *rapid.T) { f.FlushOthers(port.Draw(t, "port")) },
			"withdraw": func(t *rapid.T) { f.Withdraw(port.Draw(t, "port"), []ether.MAC{mac(host.Draw(t, "host"))}) },
			"configure": func(t *rapid.T) {
				config := learning
				config.Limit.Max = rapid.Uint32Range(0, 9).Draw(t, "limit")
				config.Static = []intent.StaticMAC{{MAC: mac(host.Draw(t, "static")), Point: "ac1"}}
				f.configure(1, config)
			},
			"": func(t *rapid.T) {
				f.drain()
				if n := len(f.written); n != f.size || n != f.fdbs["a"].Entries || n > 8 {
					t.Fatalf("the switch has %d MACs, the table %d, the state %d", n, f.size, f.fdbs["a"].Entries)
				}
				for _, w := range f.written {
					if w.Epoch != f.Policy(w.Port).Epoch {
						t.Fatalf("%+v is of an old epoch", w)
					}
				}
			},
		})
	})
}
