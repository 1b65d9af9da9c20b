package host

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// The record of an interface is kept at the end of its alias. There it lasts exactly as
// long as our changes do, and any later process finds it, whatever its state directory.
const (
	recordPrefix = " p4vpls/1:" // the number is the format's version
	maxAlias     = 255
)

// found is an interface as it was before we changed it.
type found struct {
	MTU  int  `json:"mtu"`
	Up   bool `json:"up"`
	IPv6 bool `json:"ipv6"`
	// The rest is empty unless we changed it.
	MAC         string                        `json:"mac,omitempty"`
	Offloads    netdev.Offload                `json:"offloads,omitempty"`
	AddrGenMode *uint32                       `json:"addrgen,omitempty"`
	IPv4        map[netdev.IPv4Setting]uint32 `json:"ipv4,omitempty"`
}

func (f found) mac() ether.MAC {
	mac, _ := ether.ParseMAC(f.MAC) // the zero MAC changes nothing
	return mac
}

func inspect(l netlink.Link) found {
	return found{MTU: l.Attrs().MTU, Up: adminUp(l), IPv6: netdev.IPv6(l.Attrs().Name)}
}

// splitAlias parts the operator's text from our record.
func splitAlias(alias string) (theirs string, was found, ok bool) {
	i := strings.LastIndex(alias, recordPrefix)
	if i < 0 || json.Unmarshal([]byte(alias[i+len(recordPrefix):]), &was) != nil {
		return alias, found{}, false
	}
	return alias[:i], was, true
}

func joinAlias(theirs string, was found) string {
	text, _ := json.Marshal(was) // it has only plain values
	return theirs + recordPrefix + string(text)
}

func (k *kernel) record(l netlink.Link, was found) error {
	theirs, _, _ := splitAlias(l.Attrs().Alias)
	alias := joinAlias(theirs, was)
	if len(alias) > maxAlias {
		return fmt.Errorf("the alias of %s leaves no room to note its settings, which a crash would lose: shorten it", l.Attrs().Name)
	}
	return k.setAlias(l, alias)
}

// earlierRecord says how an earlier process found an interface, if one still holds it.
func earlierRecord(l netlink.Link) (was found, held bool) {
	if _, was, ok := splitAlias(l.Attrs().Alias); ok {
		return was, true
	}
	// A filter without a record is that of a release that kept none.
	was = inspect(l)
	was.IPv6 = netdev.IPv6("default")
	return was, netdev.Drops(l.Attrs().Index)
}

func (s *state) giveBackLeftover(l netlink.Link) error {
	if was, held := earlierRecord(l); held {
		return s.giveBack(l, was)
	}
	return nil
}

// giveBack undoes all our changes to an interface. The record goes last.
func (s *state) giveBack(l netlink.Link, was found) error {
	k := s.kernel
	var errs []error
	if !was.Up {
		errs = append(errs, s.lower(l))
	}
	errs = append(errs, k.setMAC(l, was.mac()), k.setMTU(l, was.MTU), k.setOffloads(l, was.Offloads, true), k.setIPv4(l, was.IPv4))
	if was.AddrGenMode != nil {
		errs = append(errs, k.LinkSetIP6AddrGenMode(l, int(*was.AddrGenMode)))
	}
	errs = append(errs, netdev.Pass(l.Attrs().Index), k.setIPv6(l, was.IPv6))
	if was.Up {
		errs = append(errs, k.setAdmin(l, true))
	}
	theirs, _, _ := splitAlias(l.Attrs().Alias)
	return errors.Join(append(errs, k.setAlias(l, theirs))...)
}
