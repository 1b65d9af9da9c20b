package ldp

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// end is one of two PW state machines, and the messages on their way to it.
type end struct {
	fsm   pwFSM
	inbox []ldpwire.Body
	other *end
	t     *rapid.T
}

func (e *end) step(event pwEvent) {
	var send []ldpwire.Body
	e.fsm, send = e.fsm.next(FEC{PWID: 1}, event)
	e.other.inbox = append(e.other.inbox, send...)
	if e.fsm.idle() {
		e.fsm = pwFSM{up: e.fsm.up}
	}
	e.t.Logf("%p: %T sends %d", e, event, len(send))
}

func (e *end) receive() {
	if len(e.inbox) == 0 {
		return
	}
	body := e.inbox[0]
	e.inbox = e.inbox[1:]
	switch m := body.(type) {
	case ldpwire.LabelMapping:
		e.step(pwMapping{remoteOf(m, m.FEC[0]), m.RequestID != nil})
	case ldpwire.LabelWithdraw:
		e.other.inbox = append(e.other.inbox, ldpwire.LabelRelease(m))
		e.step(pwWithdraw{m.Label})
	case ldpwire.LabelRelease:
		e.step(pwRelease{label: m.Label})
	case ldpwire.LabelRequest:
		e.step(pwRequest{})
	case ldpwire.Notification:
		e.step(pwStatus{*m.PWStatus})
	}
}

func (e *end) awaitSilence() {
	for i := 0; len(e.inbox)+len(e.other.inbox) > 0; i++ {
		if i > 1000 {
			e.t.Fatal("the ends never fall silent")
		}
		e.receive()
		e.other.receive()
	}
}

// loseSession may restart e. Either end may keep the other's label, if that still stands.
func (e *end) loseSession(meanwhile func()) {
	e.other.step(pwSessionDown{keepStale: rapid.Bool().Draw(e.t, "helps")})
	e.step(pwSessionDown{keepStale: rapid.Bool().Draw(e.t, "keeps") && e.other.fsm.set})
	if rapid.Bool().Draw(e.t, "restarts") {
		e.fsm = pwFSM{}
	}
	meanwhile()
	e.inbox, e.other.inbox = nil, nil
	e.step(pwSessionUp{})
	e.other.step(pwSessionUp{})
}

// However changes, restarts and messages cross, two ends fall silent, agreed on each
// other's labels and status. If only the last changes cross, they use the control word when both prefer it.
func TestTwoEndsConverge(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := &end{t: t, fsm: pwFSM{up: true}}, &end{t: t, fsm: pwFSM{up: true}}
		a.other, b.other = b, a
		set := func(e *end, mtu uint16) {
			pw := ethernet(rapid.Uint32Range(1, 2).Draw(t, "label"))
			pw.MTU, pw.ControlWord = mtu, rapid.Bool().Draw(t, "control word")
			pw.Status = ldpwire.PWStatus(rapid.IntRange(0, 2).Draw(t, "status"))
			e.step(pwSet{local: pw})
		}
		crossing := rapid.Bool().Draw(t, "crossing")
		for range rapid.IntRange(0, 40).Draw(t, "steps") {
			e := []*end{a, b}[rapid.IntRange(0, 1).Draw(t, "end")]
			switch rapid.IntRange(0, 9).Draw(t, "step") {
			case 0:
				e.step(pwRemoved{})
			case 1, 2:
				set(e, rapid.Uint16Range(1500, 1501).Draw(t, "MTU"))
			case 3:
				e.loseSession(func() { set(e, 1500) })
			default:
				e.receive()
			}
			if !crossing {
				a.awaitSilence()
			}
		}
		set(a, 1500)
		set(b, 1500)
		a.awaitSilence()
		for _, e := range []*end{a, b} {
			v, far := e.fsm.view(), e.other.fsm
			if v.Reason != Agreed || v.Remote.Label != far.view().LocalLabel || v.Remote.Status != far.local.Status ||
				!crossing && v.ControlWord != (e.fsm.local.ControlWord && far.local.ControlWord) {
				t.Fatalf("one end has %+v\nthe other %+v", e.fsm, far)
			}
		}
	})
}
