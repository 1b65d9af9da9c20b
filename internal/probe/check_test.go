package probe

import (
	"net/netip"
	"strings"
	"testing"
	"time"
)

func TestWhatOneCallerMayAsk(t *testing.T) {
	peer := netip.MustParseAddr("192.0.2.2")
	for want, r := range map[string]Request{
		"":             {Peer: peer, Count: MaxCount, Size: MaxSize, Interval: MinInterval, Timeout: MaxWait},
		"no mode":      {Peer: peer, Mode: "flood"},
		"is needed":    {},
		"not an IPv4":  {Peer: netip.IPv6Loopback()},
		"not a PW":     {Service: "blue", Mode: Traceroute},
		"is a PW's":    {Peer: peer, FullSize: true},
		"the count":    {Peer: peer, Count: MaxCount + 1},
		"the size":     {Peer: peer, Size: -1},
		"the last hop": {Peer: peer, Mode: Traceroute, MaxTTL: MaxTTL + 1},
		"the interval": {Peer: peer, Interval: time.Millisecond},
		"the wait":     {Peer: peer, Timeout: time.Hour},
	} {
		if err := r.WithDefaults().Check(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", r, err, want)
		}
	}
}
