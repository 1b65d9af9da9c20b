package service

import (
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
)

// form shows the origin and prefix of a notification, and its first path.
func form(n *pb.Notification) string {
	prefix, _ := ygot.PathToString(&pb.Path{Elem: n.GetPrefix().GetElem()})
	first, _ := ygot.PathToString(n.GetUpdate()[0].GetPath())
	return strings.TrimSpace(n.GetPrefix().GetOrigin() + " " + prefix + " " + first)
}

func TestTheFormOfAnAnswerIsThatOfTheRequest(t *testing.T) {
	const qualified = "/shop:ports/port/state/sh:mtu"
	for _, tc := range []struct {
		origin, prefix string
		paths          []string
		want           string
	}{
		{"", "", []string{mtus}, "/ /ports/port[name=a]/state/mtu"},
		{"shop", "", []string{"/ports/port[name=a]/state/mtu"}, "shop / /ports/port[name=a]/state/mtu"},
		{"", "/ports/port[name=a]", []string{"state/mtu"}, "/ports/port[name=a] /state/mtu"},
		{"", "/ports/port[name=*]/state", []string{"mtu"}, "/ports /port[name=a]/state/mtu"},
		{"", "/ports/*", []string{"state/mtu"}, "/ports /port[name=a]/state/mtu"},
		{"", "", []string{qualified}, "/ /shop:ports/port[name=a]/state/sh:mtu"},
		{"openconfig", "", []string{qualified}, "openconfig /shop:ports /port[name=a]/state/sh:mtu"},
		{"openconfig", "", []string{qualified, "/shop:links"}, "/ /shop:ports/port[name=a]/state/sh:mtu"},
	} {
		inBubble(t, func(t *testing.T, tg *target) {
			list := &pb.SubscriptionList{Prefix: path(tc.prefix)}
			for _, p := range paths(tc.paths...) {
				p.Origin = tc.origin
				list.Subscription = append(list.Subscription, &pb.Subscription{Path: p})
			}
			c := tg.open(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}})
			want(t, form((<-c.responses).GetUpdate()), tc.want)
			c.read()
			tg.update("/ports/port[name=a]/config/mtu", "64")
			want(t, form((<-c.responses).GetUpdate()), tc.want)
		})
	}

	tg := newTarget(t, twoPorts)
	for encoding, answer := range map[pb.Encoding]string{
		pb.Encoding_JSON:  "/ /shop:ports/port[name=a]/state/sh:mtu",
		pb.Encoding_PROTO: "/shop:ports /port[name=a]/state/sh:mtu",
	} {
		resp, err := tg.Get(t.Context(), &pb.GetRequest{Path: paths(qualified), Encoding: encoding})
		want(t, err, nil)
		resp, _ = received(resp)
		want(t, form(resp.GetNotification()[0]), answer)
	}
}
