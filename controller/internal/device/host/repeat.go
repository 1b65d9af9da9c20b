package host

import (
	"errors"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// FRR 8's zebra reads the notices of links and of addresses on different sockets, and
// forgets an address that it hears of before its link. No IGP would then run on that
// twin. So the addresses of a new twin are announced again, after each of these waits.
var repeatWaits = []time.Duration{time.Second, 4 * time.Second}

// repeats is the schedule of those announcements.
type repeats struct {
	due  <-chan time.Time
	left []time.Duration
}

func (r *repeats) schedule(waits []time.Duration) {
	if *r = (repeats{}); len(waits) > 0 {
		r.due, r.left = time.After(waits[0]), waits[1:]
	}
}

// repeatAddresses replaces each twin's addresses by themselves, which only causes a notice.
func (s *state) repeatAddresses() (err error) {
	s.repeats.schedule(s.repeats.left)
	for index, t := range s.byTwin {
		l := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index, Name: t.name}}
		for _, prefix := range t.Addresses {
			err = errors.Join(err, explain("announce "+prefix.String(), s.kernel.AddrReplace(l, &netlink.Addr{IPNet: netdev.IPNet(prefix)})))
		}
	}
	return err
}
