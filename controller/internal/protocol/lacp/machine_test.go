package lacp

import (
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// end is one system on a bench, with one aggregate.
type end struct {
	machine
	config Aggregate
	// stopped is a process that does not run, and mute has the ports whose frames are lost.
	stopped bool
	mute    map[fib.PortID]bool
	sent    map[fib.PortID][]time.Time
}

type socket struct {
	end  *end
	port fib.PortID
}

// bench joins machines by cables, and keeps their time.
type bench struct {
	*testing.T
	now      time.Time
	ends     []*end
	cables   map[socket]socket
	inFlight []func()
	// always, if set, is called after every step.
	always func()
}

// newBench joins the ports 1 to n of two active systems, which ask for the slow rate.
func newBench(t *testing.T, n int) (b *bench, near, far *end) {
	b = &bench{T: t, now: time.Unix(1_700_000_000, 0), cables: map[socket]socket{}}
	near, far = b.add(n), b.add(n)
	for _, m := range near.config.Members {
		b.plug(socket{near, m.Port}, socket{far, m.Port})
	}
	return b, near, far
}

func (b *bench) add(ports int) *end {
	e := &end{mute: map[fib.PortID]bool{}, sent: map[fib.PortID][]time.Time{}}
	b.ends = append(b.ends, e)
	e.config = Aggregate{System: System{DefaultPriority, ether.MAC{2, 0, 0, 0, 0, byte(len(b.ends))}}, Key: 1, MinLinks: 1}
	for i := range ports {
		e.config.Members = append(e.config.Members, Member{Port: fib.PortID(i + 1), Priority: DefaultPriority, Up: true})
	}
	e.send = func(port fib.PortID, frame []byte) {
		e.sent[port] = append(e.sent[port], b.now)
		if to, ok := b.cables[socket{e, port}]; ok && !e.mute[port] {
			b.inFlight = append(b.inFlight, func() {
				if !to.end.stopped {
					to.end.handle(to.port, frame, b.now)
				}
			})
		}
	}
	return e
}

func (b *bench) plug(x, y socket) {
	delete(b.cables, b.cables[x])
	delete(b.cables, b.cables[y])
	b.cables[x], b.cables[y] = y, x
}

func (e *end) apply(now time.Time, resume ...fib.PortID) {
	c := e.config
	c.Members = slices.Clone(c.Members)
	e.configure(map[fib.PortID]Aggregate{fib.AggregatePort(0): c}, resume, now)
}

// run applies the configurations, and lets time pass. It moves the clock only to the moments that step asks for.
func (b *bench) run(d time.Duration) {
	b.Helper()
	running := slices.DeleteFunc(slices.Clone(b.ends), func(e *end) bool { return e.stopped })
	for _, e := range running {
		e.apply(b.now)
	}
	for until := b.now.Add(d); ; {
		next := until
		for _, e := range running {
			if due := e.step(b.now); !due.IsZero() && !due.After(b.now) {
				b.Fatalf("a machine asks for a step at %v, and it is %v", due, b.now)
			} else if !due.IsZero() && due.Before(next) {
				next = due
			}
		}
		if b.always != nil {
			b.always()
		}
		arrivals := b.inFlight
		b.inFlight = nil
		for _, arrive := range arrivals {
			arrive()
		}
		if len(arrivals) == 0 && b.now.Equal(until) {
			return
		} else if len(arrivals) == 0 {
			b.now = next
		}
	}
}

// expect takes the obstacle of each member in turn.
func (b *bench) expect(e *end, want ...Obstacle) {
	b.Helper()
	var got []Obstacle
	for _, m := range e.config.Members {
		s := e.status[m.Port]
		if got = append(got, s.Obstacle); (s.Obstacle == "") != s.Actor.State.Has(Distributing) {
			b.Fatalf("port %d has the obstacle %q and the state %08b", m.Port, s.Obstacle, s.Actor.State)
		}
	}
	if !slices.Equal(got, want) {
		b.Fatalf("the obstacles are %q, want %q", got, want)
	}
}

const settle = 2 * time.Second

func TestOneActiveEndIsEnough(t *testing.T) {
	for _, passive := range [][2]bool{{false, false}, {true, false}, {false, true}} {
		b, near, far := newBench(t, 2)
		near.config.Passive, far.config.Passive = passive[0], passive[1]
		b.always = func() {
			for port, s := range near.status {
				if s.Actor.State.Has(Distributing) && !far.status[port].Actor.State.Has(Collecting) {
					t.Fatalf("port %d distributes to a partner that does not collect", port)
				}
			}
		}
		b.run(settle)
		b.expect(near, "", "")
		b.expect(far, "", "")
		if got, want := near.status[2].Partner, far.status[2].Actor; got != want {
			t.Errorf("the partner is %+v, want %+v", got, want)
		}
	}
}

func TestTwoPassiveEndsStaySilent(t *testing.T) {
	b, near, far := newBench(t, 1)
	near.config.Passive, far.config.Passive = true, true
	b.run(time.Hour)
	b.expect(near, NoneActive)
	if len(near.sent)+len(far.sent) > 0 {
		t.Error("a passive end spoke first")
	}
}

func TestEachEndSendsAtTheRateThatTheOtherAsks(t *testing.T) {
	b, near, far := newBench(t, 1)
	near.config.Fast = true
	b.run(time.Minute)
	clear(near.sent)
	clear(far.sent)
	b.run(5 * time.Minute)
	if slow, fast := len(near.sent[1]), len(far.sent[1]); slow != 10 || fast != 300 {
		t.Errorf("in 5 minutes the ends sent %d and %d, want 10 and 300", slow, fast)
	}
}

func TestSilentMemberLeavesAfterThreePeriodsAndReturns(t *testing.T) {
	for fast, timeout := range map[bool]time.Duration{true: 3 * time.Second, false: 90 * time.Second} {
		b, near, far := newBench(t, 2)
		near.config.Fast = fast
		b.run(time.Minute)
		far.mute[1] = true
		b.run(far.sent[1][len(far.sent[1])-1].Add(timeout).Sub(b.now) - time.Millisecond)
		b.expect(near, "", "")
		b.run(time.Millisecond)
		b.expect(near, PartnerSilent, "")
		b.run(shortTimeout)
		b.expect(near, NoPartner, "")
		b.expect(far, PartnerNotYet, "")
		if n := near.ports[1].counters.Timeouts; n != 1 {
			t.Errorf("%d timeouts were counted", n)
		}
		far.mute[1] = false
		b.run(2 * settle)
		b.expect(near, "", "")
	}
}

func TestPassiveEndTellsAPartnerThatItNoLongerHears(t *testing.T) {
	b, near, far := newBench(t, 1)
	near.config.Passive, near.config.Fast = true, true
	b.run(time.Minute)
	far.mute[1] = true
	b.run(2 * shortTimeout)
	if told := far.status[1].Partner; told.State&(Synchronization|Defaulted) != Defaulted {
		t.Errorf("the partner last heard %+v", told)
	}
}

func TestChangeOfRateOrModeDisturbsNothing(t *testing.T) {
	b, near, far := newBench(t, 1)
	b.run(settle)
	b.always = func() { b.expect(near, ""); b.expect(far, "") }
	for _, setting := range []*bool{&near.config.Fast, &far.config.Fast, &near.config.Passive, &near.config.Fast, &far.config.Fast} {
		*setting = !*setting
		b.run(200 * time.Second)
	}
}

func TestNewIdentityIsAgreedAnew(t *testing.T) {
	b, near, far := newBench(t, 2)
	b.run(time.Minute)
	near.config.System.Priority = 1
	b.run(0)
	if near.status[1].Actor.State.Has(Distributing) || far.status[1].Actor.State.Has(Distributing) {
		t.Error("a member distributes on the old agreement")
	}
	b.run(2 * settle)
	b.expect(near, "", "")
	b.expect(far, "", "")
}

func TestMiswiredMembersAreLeftOut(t *testing.T) {
	b, near, _ := newBench(t, 5)
	stranger := b.add(1)
	b.plug(socket{near, 1}, socket{stranger, 1})
	b.plug(socket{near, 4}, socket{near, 5})
	b.run(time.Minute)
	b.expect(near, OtherPartner, "", "", Looped, Looped)
	b.expect(stranger, PartnerNotYet)

	// Once the stranger is in use, it is not given up for a larger group.
	near.config.Members[1].Up, near.config.Members[2].Up = false, false
	b.run(settle)
	near.config.Members[1].Up, near.config.Members[2].Up = true, true
	b.run(time.Minute)
	b.expect(near, "", OtherPartner, OtherPartner, Looped, Looped)
}

func TestIndividualPartnerPortsAreNotAggregated(t *testing.T) {
	b, near, far := newBench(t, 2)
	far.stopped = true
	b.run(0)
	for _, m := range near.config.Members {
		lone := Info{System: far.config.System, Key: 1, Port: uint16(m.Port), State: Activity | Synchronization | Collecting}
		near.handle(m.Port, pdu{actor: lone}.frame(lone.System.MAC), b.now)
	}
	b.run(settle)
	b.expect(near, "", OtherPartner)
}

func TestBelowMinLinksThePartnerSendsNothing(t *testing.T) {
	for _, theirs := range []int{1, 2} {
		b, near, far := newBench(t, 3)
		near.config.MinLinks, far.config.MinLinks = 2, theirs
		carrier := func(i int, up bool) {
			near.config.Members[i].Up, far.config.Members[i].Up = up, up
			b.run(2 * settle)
		}
		carrier(0, false)
		b.expect(near, PortDown, "", "")
		carrier(1, false)
		b.expect(near, PortDown, PortDown, TooFewLinks)
		if s := far.status[3]; s.Partner.State.Has(Synchronization) || s.Actor.State.Has(Distributing) {
			t.Errorf("the partner has %+v", s)
		}
		carrier(0, true)
		b.expect(near, "", PortDown, "")
		b.expect(far, "", PortDown, "")
	}
}

func TestPartnerHearsAtOnceOfAMemberThatLeaves(t *testing.T) {
	b, near, far := newBench(t, 3)
	b.run(time.Minute)
	near.config.Members[1].Up = false // as when it is disabled, and keeps its carrier
	near.config.Members = near.config.Members[:2]
	b.run(0)
	b.expect(far, "", PartnerNotYet, PartnerNotYet)
}

// Either end may be the one whose last word is lost, and neither waits for the slow period.
func TestLostPDUsDelayLittle(t *testing.T) {
	for lost := range 8 {
		b, near, far := newBench(t, 1)
		send := near.send
		near.send = func(port fib.PortID, frame []byte) {
			near.mute[port] = len(near.sent[port]) == lost
			send(port, frame)
		}
		b.run(2 * settle)
		b.expect(near, "")
		b.expect(far, "")
	}
}

// restart replaces a process by one that knows only which members the switch has active.
func (b *bench) restart(e *end, outage time.Duration, active ...fib.PortID) {
	e.stopped = true
	b.run(outage)
	e.machine, e.stopped = machine{send: e.send}, false
	e.apply(b.now, active...)
}

func TestRestartGoesUnnoticed(t *testing.T) {
	for _, c := range []struct {
		passive, ourFast, theirFast bool
		outage                      time.Duration
	}{
		{outage: 29 * time.Second},
		{passive: true, outage: 29 * time.Second},
		{ourFast: true, outage: 58 * time.Second},
		{ourFast: true, theirFast: true, outage: 900 * time.Millisecond},
	} {
		for phase := time.Duration(0); phase < slowPeriod; phase += 2900 * time.Millisecond {
			b, near, far := newBench(t, 2)
			near.config.Passive, near.config.Fast, near.config.MinLinks, far.config.Fast = c.passive, c.ourFast, 2, c.theirFast
			b.run(time.Minute + phase)
			b.always = func() { b.expect(near, "", ""); b.expect(far, "", "") }
			b.restart(near, c.outage, 1, 2)
			b.run(5 * time.Minute)
		}
	}
}

func TestBothEndsRestartUnnoticed(t *testing.T) {
	for _, passive := range []bool{false, true} {
		b, near, far := newBench(t, 2)
		near.config.Passive = passive
		b.run(time.Minute + settle)
		b.always = func() {
			for _, e := range b.ends {
				b.expect(e, "", "")
			}
		}
		b.restart(near, time.Second, 1, 2)
		b.restart(far, time.Second, 1, 2)
		b.run(5 * time.Minute)
	}
}

func TestResumedMemberWithoutAPartnerLeaves(t *testing.T) {
	b, near, far := newBench(t, 1)
	b.run(time.Minute)
	far.stopped = true
	b.restart(near, 0, 1)
	b.run(slowPeriod + 2*shortTimeout)
	b.expect(near, NoPartner)
}

func TestRestartThatTookTooLongRecovers(t *testing.T) {
	for _, passive := range []bool{false, true} {
		b, near, far := newBench(t, 2)
		far.config.Passive = passive
		b.run(time.Minute)
		b.restart(near, time.Hour, 1)
		b.run(slowPeriod + 2*shortTimeout + settle)
		b.expect(near, "", "")
		b.expect(far, "", "")
	}
}

func TestChatteringPartnerDrawsThreePDUsASecond(t *testing.T) {
	b, near, far := newBench(t, 1)
	far.stopped = true
	for n := range uint16(100) {
		b.run(10 * time.Millisecond)
		near.handle(1, pdu{actor: Info{System: far.config.System, Key: n, Port: 1, State: Activity}}.frame(far.config.System.MAC), b.now)
	}
	if n := len(near.sent[1]); n != 4 { // the fourth begins the next second
		t.Errorf("%d PDUs were sent", n)
	}
}
