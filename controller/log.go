package controller

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

const (
	// maxLoggedTransitions keeps a failure of thousands of PWs to one line.
	maxLoggedTransitions = 64
	// limitLogInterval keeps a full table, which ages and fills again, from filling the log.
	limitLogInterval = time.Minute
)

func (t *term) logTransitions(transitions []vpls.Transition) {
	if len(transitions) > maxLoggedTransitions {
		counts := map[status.Reason]int{}
		for _, tr := range transitions {
			counts[tr.Reason]++
		}
		for reason, n := range counts {
			if reason == "" {
				t.log.Info("endpoints up", "count", n)
			} else if reason != status.Programming {
				t.log.Info("endpoints down", "count", n, "reason", reason)
			}
		}
		return
	}
	for _, tr := range transitions {
		log := t.log.With("service", tr.Service, "point", tr.Point, "endpoint", tr.ID)
		switch {
		case tr.Reason == "":
			log.Info("endpoint up")
		case tr.Reason == status.Programming:
		case tr.Was == status.Programming && tr.Reason == status.NoSession: // LDP has yet to answer
		case tr.Was == "" && tr.Reason != status.Standby && tr.Reason != status.AdminDown:
			log.Warn("endpoint down", "reason", tr.Reason, "detail", tr.Detail)
		default:
			log.Info("endpoint down", "reason", tr.Reason, "detail", tr.Detail)
		}
	}
}

func (t *term) logMACLimits(u status.Update) {
	for name, fdb := range u.FDBs {
		switch {
		case fdb == nil:
			delete(t.limitLogged, name)
		case (fdb.AtLimit || len(fdb.PointsAtLimit) > 0) && time.Since(t.limitLogged[name]) >= limitLogInterval:
			t.limitLogged[name] = time.Now()
			t.log.Warn("MAC limit reached", "service", name, "macs", fdb.Entries,
				"whole_service", fdb.AtLimit, "points", fdb.PointsAtLimit)
		}
	}
}
