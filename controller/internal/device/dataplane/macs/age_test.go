package macs

import (
	"testing"
	"time"
)

func TestIdleAfterTheLastFrame(t *testing.T) {
	const timeout = 300 * time.Second
	for _, lastFrame := range []time.Duration{0, time.Second, 299 * time.Second, time.Hour} {
		var a age
		a.restart(toMilliseconds(timeout), 0)
		now := a.due
		for !a.idle(uint32(min(now, lastFrame)/time.Second), now) {
			now = a.due
		}
		if quiet := now - lastFrame; quiet < timeout || quiet > timeout*5/4 {
			t.Errorf("with frames until %s, idle after %s of silence", lastFrame, quiet)
		}
	}
}
