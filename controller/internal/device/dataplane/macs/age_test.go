package macs

import (
	"testing"
	"time"
)

func TestIdleAfterTheLastFrame(t *testing.T) {
	const timeout, read = 300 * time.Second, time.Second
	for _, lastFrame := range []time.Duration{0, time.Second, 299 * time.Second, time.Hour} {
		a := age{timeout: toMilliseconds(timeout)}
		var now time.Duration
		for !a.idle(uint32(min(now+read, lastFrame)/time.Second), now, now+read) {
			now += read + timeout/readsPerTimeout
		}
		if quiet := now - lastFrame; quiet < timeout || quiet > timeout*5/4+5*read {
			t.Errorf("with frames until %s, idle after %s of silence", lastFrame, quiet)
		}
	}
}

func TestASlowReadAgesNothingEarly(t *testing.T) {
	a := age{timeout: toMilliseconds(time.Minute)}
	if a.idle(0, time.Second, time.Hour) {
		t.Error("idle by a count that may be one second old")
	}
}
