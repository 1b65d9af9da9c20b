package netdev

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// IPv4Setting is one of an interface's net.ipv4.conf settings.
type IPv4Setting int

// The settings, numbered as in linux/ip.h.
const (
	Forwarding           IPv4Setting = 1
	AcceptRedirects      IPv4Setting = 4
	SendRedirects        IPv4Setting = 6
	RPFilter             IPv4Setting = 8
	ARPAnnounce          IPv4Setting = 18
	ARPIgnore            IPv4Setting = 19
	PromoteSecondaries   IPv4Setting = 20
	ARPNotify            IPv4Setting = 22
	AcceptLocal          IPv4Setting = 23
	IgnoreLinkDownRoutes IPv4Setting = 29
)

var ipv4Names = map[IPv4Setting]string{
	Forwarding: "forwarding", AcceptRedirects: "accept_redirects", SendRedirects: "send_redirects", RPFilter: "rp_filter",
	ARPAnnounce: "arp_announce", ARPIgnore: "arp_ignore", PromoteSecondaries: "promote_secondaries", ARPNotify: "arp_notify",
	AcceptLocal: "accept_local", IgnoreLinkDownRoutes: "ignore_routes_with_linkdown",
}

func sysctl(family, name, setting string) (uint32, error) {
	text, err := os.ReadFile("/proc/sys/net/" + family + "/conf/" + name + "/" + setting)
	if err != nil {
		return 0, err
	}
	value, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 32)
	return uint32(value), err
}

// IPv4 reads a setting of an interface, or of "all".
func IPv4(name string, setting IPv4Setting) (uint32, error) {
	return sysctl("ipv4", name, ipv4Names[setting])
}

// SetIPv4 changes settings through netlink, which works where /proc/sys is read-only.
func SetIPv4(index int, settings map[IPv4Setting]uint32) error {
	req := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	msg := nl.NewIfInfomsg(unix.AF_UNSPEC)
	msg.Index = int32(index)
	req.AddData(msg)
	spec := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	conf := spec.AddRtAttr(unix.AF_INET, nil).AddRtAttr(unix.IFLA_INET_CONF, nil)
	for setting, value := range settings {
		conf.AddRtAttr(int(setting), nl.Uint32Attr(value))
	}
	req.AddData(spec)
	if _, err := req.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return fmt.Errorf("change IPv4 settings: %w", err)
	}
	return nil
}

// IPv6 reports whether IPv6 is on for an interface, or for "default".
func IPv6(name string) bool {
	off, err := sysctl("ipv6", name, "disable_ipv6")
	return err == nil && off == 0
}

// IPv6AddrGenMode reads how an interface makes its link-local address.
func IPv6AddrGenMode(name string) (uint32, error) { return sysctl("ipv6", name, "addr_gen_mode") }

// SetIPv6 turns IPv6 on or off for an interface, or for "default". A kernel
// without IPv6 is not an error.
func SetIPv6(name string, on bool) error {
	value := "1"
	if on {
		value = "0"
	}
	err := os.WriteFile("/proc/sys/net/ipv6/conf/"+name+"/disable_ipv6", []byte(value), 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}
