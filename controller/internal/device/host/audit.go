package host

import "errors"

// audit compares our copy with a fresh reading, and then all that we have set with what is
// wanted, and puts right what differs. It finds what changed without a notice.
func (s *state) audit() error {
	if !s.configured {
		return nil
	}
	err := errors.Join(s.readLinks(), s.readAddresses(), s.readRoutes(), s.readNeighbors())
	s.table.report(s.hop, &s.out)
	misread := len(s.out.Routes) + len(s.out.Neighbors)
	if s.out.AddressesChanged {
		misread++
	}
	if s.notices.pending() || s.doubtRoutes {
		misread = 0 // the news was on its way
	}

	before := s.kernel.changes
	s.stale.loopbacks, s.stale.statics = true, true
	s.markUsers(allLinks)
	err = errors.Join(err, s.settle())
	if undone := s.kernel.changes - before; misread > 0 || undone > 0 {
		s.auditRepairs.Add(uint64(misread) + undone)
		s.opts.Logger.Warn("an audit of Linux found differences, and repaired them", "in_our_copy", misread, "in_linux", undone)
	}
	s.audits.Add(1)
	return err
}
