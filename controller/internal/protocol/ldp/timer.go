package ldp

import "time"

// timer runs a function in the router's goroutine. Once stopped or set again, it
// does not run the earlier one, even if that was already due. Its zero value is stopped.
type timer struct{ t *time.Timer }

func (r *router) after(t *timer, d time.Duration, f func()) {
	t.stop()
	var this *time.Timer
	this = time.AfterFunc(d, func() {
		r.post(func() {
			if t.t == this {
				t.t = nil
				f()
			}
		})
	})
	t.t = this
}

func (t *timer) stop() {
	if t.t != nil {
		t.t.Stop()
		t.t = nil
	}
}

func (t *timer) running() bool { return t.t != nil }

// backoff is a delay that grows each time that it is used.
type backoff struct{ last time.Duration }

// next grows by half, so that what becomes possible is tried again soon after.
func (b *backoff) next(first, most time.Duration) time.Duration {
	b.last = min(max(b.last+b.last/2, first), most)
	return b.last
}
