package ldp

import (
	"log/slog"
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// stall keeps the router's goroutine busy while f runs.
func (n *node) stall(f func()) {
	resume := make(chan struct{})
	defer close(resume)
	n.r.post(func() { <-resume })
	f()
}

func TestCallsNeverWaitForTheSpeaker(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		l.stall(func() {
			pw := ethernet(1)
			for i := range 100_000 {
				pw.Status = ldpwire.PWStatus(i % 2)
				l.SetPW(k, pw)
			}
			equal(t, "calls kept", len(l.r.requests.pending.pws), 1)
		})
		said := s.exchange()
		equal(t, "messages", len(said), 1)
		equal(t, "status", *said[0].(ldpwire.Notification).PWStatus, ldpwire.PWNotForwarding)
	})
}

// The FEC may have gone to another service, which knows nothing of it yet.
func TestPWThatIsRemovedAndSetAgainStartsAfresh(t *testing.T) {
	inLab(t, func(_ *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		s.tell(ldptest.PWMapping(1, 77, true))
		l.catchUp()
		clear(l.pws)
		l.stall(func() {
			l.SetPW(k, ethernet(3))
			l.RemovePW(k)
			l.SetPW(k, ethernet(1))
		})
		l.wantReason(k, Agreed)
	})
}

func TestWaitingMACWithdrawalsAreBounded(t *testing.T) {
	s := New(slog.New(slog.DiscardHandler))
	s.r.requests.pending.weight = maxWithdrawals - 2
	for range 2 {
		s.WithdrawMACs(key(high, 1), MACWithdraw{MACs: make([]ether.MAC, 8)})
	}
	equal(t, "kept", len(s.r.requests.pending.withdrawals), 1)
	equal(t, "refused", s.Refusals()[RefusedWithdrawLimit], 1)
}
