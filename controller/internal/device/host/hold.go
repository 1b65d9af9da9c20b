package host

import (
	"maps"
	"slices"
	"time"
)

// hold returns the state to report for a port: the old one, until a change of carrier has
// lasted its hold time. Changes that an operator made, and the first report, are not held.
func (s *state) hold(p *port, now Link) (up bool) {
	was, wait := p.reported, p.HoldDown
	if now.Up {
		wait = p.HoldUp
	}
	if now.Up != was.Up && now.AdminUp && was.AdminUp && now.Index == was.Index && wait > 0 {
		if _, held := s.held[p]; !held {
			s.held[p] = time.Now().Add(wait)
		}
		if time.Now().Before(s.held[p]) {
			return was.Up
		}
	}
	delete(s.held, p)
	return now.Up
}

// carrierNotice acts on a state of a port's interface that may be over by the time we look.
func (s *state) carrierNotice(p *port, up, adminUp bool) {
	switch up = up && s.carrier(p); {
	case up == p.reported.Up:
		delete(s.held, p)
	case !up && (p.HoldDown == 0 || !adminUp):
		s.lose(p)
	}
}

func (s *state) nextHoldEnd() <-chan time.Time {
	if len(s.held) == 0 {
		return nil
	}
	return time.After(time.Until(slices.MinFunc(slices.Collect(maps.Values(s.held)), time.Time.Compare)))
}

func (s *state) endHolds() {
	for p, end := range s.held {
		if !time.Now().Before(end) {
			s.mark(p)
		}
	}
}
