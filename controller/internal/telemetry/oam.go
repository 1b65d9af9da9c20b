package telemetry

import (
	"context"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/gnmi"
)

const oamCounters = "mpls/oam/state/counters"

var channelNames = map[ldpwire.CCTypes]string{
	ldpwire.CCAssociatedChannel: "ASSOCIATED_CHANNEL", ldpwire.CCRouterAlert: "ROUTER_ALERT", ldpwire.CCTTLExpiry: "TTL_EXPIRY",
}

func (l *leaves) addVCCV(v status.VCCV) {
	l.add("remote/state/vccv-channel", text(channelNames[v.Channel]))
	l.add("remote/state/vccv-bfd", text(string(v.BFD)))
}

func (t *Telemetry) readOAMCounters(_ context.Context, _ gnmi.Path, root *gnmi.Editor) error {
	t.mu.RLock()
	router := t.state.router.Name
	t.mu.RUnlock()
	if router == "" {
		return nil
	}
	c, e := t.source.OAMCounters(), instance(root, router).Child(oamCounters)
	e.Set("echo-requests-received", number(c.RequestsReceived))
	e.Set("echo-replies-sent", number(c.RepliesSent))
	e.Set("echo-requests-sent", number(c.RequestsSent))
	e.Set("echo-replies-received", number(c.RepliesReceived))
	e.Set("time-exceeded-sent", number(c.TimeExceededSent))
	for reason, n := range c.Dropped {
		e.Set("dropped/"+strings.ReplaceAll(reason, "_", "-"), number(n))
	}
	return nil
}
