package bfd

import (
	"testing"
	"time"
)

const ms = time.Millisecond

var epoch = time.Unix(1e9, 0)

func testMachine(random float64) *machine {
	return newMachine(Session{DesiredMinTx: 100 * ms, RequiredMinRx: 100 * ms, DetectMult: 3}, 1, func() float64 { return random })
}

func fromPeer(s State, f flags) packet {
	return packet{state: s, flags: f, detectMult: 3, myDiscriminator: 2, yourDiscriminator: 1, desiredMinTx: 50 * ms, requiredMinRx: 50 * ms}
}

func drain(m *machine, now time.Time) (sent []packet) {
	for p, ok := m.step(now); ok; p, ok = m.step(now) {
		sent = append(sent, p)
	}
	return sent
}

// upMachine has finished the poll sequence that follows coming up.
func upMachine(random float64) *machine {
	m := testMachine(random)
	m.receive(epoch, fromPeer(Init, 0))
	drain(m, epoch)
	m.receive(epoch, fromPeer(Up, flagFinal))
	m.receive(epoch, fromPeer(Up, 0))
	return m
}

func TestTransitions(t *testing.T) {
	for _, c := range []struct {
		from, peer, want State
		verdict          Verdict
	}{
		{Down, AdminDown, Down, PeerAdminDown},
		{Down, Down, Init, NeverUp},
		{Down, Init, Up, Alive},
		{Down, Up, Down, NeverUp},
		{Init, AdminDown, Down, PeerAdminDown},
		{Init, Down, Init, NeverUp},
		{Init, Init, Up, Alive},
		{Init, Up, Up, Alive},
		{Up, AdminDown, Down, PeerAdminDown},
		{Up, Down, Down, Failed},
		{Up, Init, Up, Alive},
		{Up, Up, Up, Alive},
		{AdminDown, Init, AdminDown, NeverUp},
	} {
		m := testMachine(0)
		if m.enter(c.from, NoDiagnostic); c.from == Up {
			m = upMachine(0)
		}
		m.receive(epoch, fromPeer(c.peer, 0))
		if m.State != c.want || m.Verdict != c.verdict {
			t.Errorf("%v hears %v: %v, %v; want %v, %v", c.from, c.peer, m.State, m.Verdict, c.want, c.verdict)
		}
	}
}

func TestDetection(t *testing.T) {
	m := upMachine(0)
	if drain(m, epoch.Add(300*ms-1)); m.State != Up {
		t.Fatal("down before the detection time")
	}
	sent := drain(m, epoch.Add(300*ms))
	want := packet{diagnostic: DetectionTimeout, state: Down, detectMult: 3, myDiscriminator: 1, desiredMinTx: time.Second, requiredMinRx: 100 * ms}
	if len(sent) != 1 || sent[0] != want || m.Verdict != Failed || m.FailureTransitions != 1 {
		t.Errorf("sent %+v with verdict %v, want %+v and a failure", sent, m.Verdict, want)
	}
}

func TestTimeoutInInitIsNoFailure(t *testing.T) {
	m := testMachine(0)
	m.receive(epoch, fromPeer(Down, 0))
	if drain(m, epoch.Add(time.Second)); m.State != Down || m.Verdict != NeverUp {
		t.Errorf("%v, %v; want down and never up", m.State, m.Verdict)
	}
}

func TestChangesWaitForFinalOnlyWhereUnsafe(t *testing.T) {
	for _, c := range []struct{ interval, txDuring, detectDuring time.Duration }{
		{200 * ms, 100 * ms, 600 * ms},
		{60 * ms, 60 * ms, 300 * ms},
	} {
		m := upMachine(0)
		m.configure(Session{DesiredMinTx: c.interval, RequiredMinRx: c.interval, DetectMult: 3})
		sent := drain(m, epoch.Add(100*ms))
		if len(sent) != 1 || sent[0].flags != flagPoll || sent[0].desiredMinTx != c.interval {
			t.Fatalf("to %v: sent %+v, want one poll", c.interval, sent)
		}
		if m.TxInterval != c.txDuring || m.DetectionTime != c.detectDuring {
			t.Errorf("to %v, polling: every %v, detection %v", c.interval, m.TxInterval, m.DetectionTime)
		}
		m.receive(epoch.Add(100*ms), fromPeer(Up, flagFinal))
		if m.polling || m.TxInterval != c.interval || m.DetectionTime != 3*c.interval {
			t.Errorf("to %v, after Final: every %v, detection %v", c.interval, m.TxInterval, m.DetectionTime)
		}
	}
}

func TestPollIsAnsweredAtOnceWithoutPoll(t *testing.T) {
	m := upMachine(0)
	m.configure(Session{DesiredMinTx: 200 * ms, RequiredMinRx: 100 * ms, DetectMult: 3})
	m.receive(epoch, fromPeer(Up, flagPoll))
	if sent := drain(m, epoch); len(sent) != 1 || sent[0].flags != flagFinal {
		t.Errorf("sent %+v, want one Final", sent)
	}
}

func TestJitter(t *testing.T) {
	for _, c := range []struct {
		mult   uint8
		random float64
		want   time.Duration
	}{{3, 0, 75 * ms}, {3, 1, 100 * ms}, {1, 0, 75 * ms}, {1, 1, 90 * ms}} {
		m := upMachine(c.random)
		m.DetectMult = c.mult
		now := epoch.Add(100 * ms)
		drain(m, now)
		if got := m.deadline().Sub(now).Round(time.Microsecond); got != c.want {
			t.Errorf("multiplier %d, random %v: next packet in %v, want %v", c.mult, c.random, got, c.want)
		}
	}
}

func TestPeerAsksForSilence(t *testing.T) {
	noPackets := fromPeer(Up, 0)
	noPackets.requiredMinRx = 0
	for name, p := range map[string]packet{"demand mode": fromPeer(Up, flagDemand), "receive interval 0": noPackets} {
		m := upMachine(0)
		m.receive(epoch, p)
		if sent := drain(m, epoch.Add(299*ms)); len(sent) > 0 {
			t.Errorf("%s: sent %+v", name, sent)
		}
		if drain(m, epoch.Add(300*ms)); m.deadline().IsZero() {
			t.Errorf("%s: still silent after the peer has gone", name)
		}
	}
}

func TestLateFinalDoesNotConfirmTheNextChange(t *testing.T) {
	m := upMachine(0)
	for _, tx := range []time.Duration{60 * ms, time.Second} {
		m.configure(Session{DesiredMinTx: tx, RequiredMinRx: 100 * ms, DetectMult: 3})
	}
	for range 2 {
		m.receive(epoch, fromPeer(Up, flagFinal))
	}
	m.receive(epoch, fromPeer(Up, 0))
	if sent := drain(m, epoch.Add(100*ms)); m.TxInterval != 60*ms || len(sent) != 1 || sent[0].flags != flagPoll || sent[0].desiredMinTx != time.Second {
		t.Errorf("sends every %v, and sent %+v; want the old rate and a poll for the new", m.TxInterval, sent)
	}
}

func TestPeerInDemandModeHearsOfANewMultiplier(t *testing.T) {
	m := upMachine(0)
	m.receive(epoch, fromPeer(Up, flagDemand))
	m.configure(Session{DesiredMinTx: 100 * ms, RequiredMinRx: 100 * ms, DetectMult: 5})
	if sent := drain(m, epoch.Add(100*ms)); len(sent) != 1 || sent[0].flags != flagPoll || sent[0].detectMult != 5 {
		t.Errorf("sent %+v, want one poll", sent)
	}
}
