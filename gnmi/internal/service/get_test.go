package service

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func (tg *target) setStatus(port, status string) {
	tg.t.Helper()
	want(tg.t, tg.Update(func(root *yangtree.Editor) { root.Entry("ports/port", str(port)).Set("state/status", str(status)) }), nil)
}

func TestGet(t *testing.T) {
	const a = "/ports/port[name=a]"
	tg := newTarget(t, twoPorts)
	tg.setStatus("a", "UP")
	for _, tc := range []struct {
		req  *pb.GetRequest
		code codes.Code
		want string
	}{
		{req: &pb.GetRequest{Path: paths(a + "/config/mtu")}, want: a + "/config/mtu=9000"},
		{req: &pb.GetRequest{Prefix: path(a), Path: paths("config/kind", "state/kind"), Encoding: pb.Encoding_JSON_IETF}, want: a + `/config/kind="shop:fibre" ` + a + `/state/kind="shop:fibre"`},
		{req: &pb.GetRequest{Prefix: path(a + "/wire")}, want: a + `/wire={"speed":1000}`},
		{req: &pb.GetRequest{Path: paths("/ports/port/config/mtu"), Type: pb.GetRequest_CONFIG}, want: a + "/config/mtu=9000 /ports/port[name=b]/config/mtu=1500"},
		{req: &pb.GetRequest{Path: paths("/ports/port[name=*]/name")}, want: a + `/name="a" /ports/port[name=b]/name="b"`},
		{req: &pb.GetRequest{Path: paths(a + "/*/mtu")}, want: a + "/config/mtu=9000 " + a + "/state/mtu=9000"},
		{req: &pb.GetRequest{Path: paths("/.../status")}, want: a + `/state/status="UP"`},
		{req: &pb.GetRequest{Path: paths(a + "/wire/...")}, want: a + `/wire={"speed":1000}`},
		{req: &pb.GetRequest{Path: paths("/shop:ports/sh:port[name=a]/name")}, want: `/shop:ports/sh:port[name=a]/name="a"`},
		{req: &pb.GetRequest{Prefix: &pb.Path{Origin: "shop"}, Path: paths(a + "/name")}, want: a + `/name="a"`},
		{req: &pb.GetRequest{Path: paths("/ports/port[name=b]"), Type: pb.GetRequest_CONFIG}, want: `/ports/port[name=b]={"name":"b","config":{"kind":"copper","name":"b"}}`},
		{req: &pb.GetRequest{Path: paths(a), Type: pb.GetRequest_STATE}, want: a + `={"name":"a","state":{"kind":"fibre","mtu":9000,"name":"a","status":"UP"}}`},
		{req: &pb.GetRequest{Type: pb.GetRequest_OPERATIONAL}, want: `/={"ports":{"port":[{"name":"a","state":{"status":"UP"}}]}}`},
		{req: &pb.GetRequest{Path: paths(a + "/config"), Encoding: pb.Encoding_PROTO}, want: a + "/config/kind=&{fibre} " + a + "/config/mtu=&{9000} " + a + "/config/name=&{a}"},
		{req: &pb.GetRequest{Path: paths(a), Extension: depth(1)}, want: a + `={"name":"a"}`},
		{req: &pb.GetRequest{Path: paths("/ports"), Extension: depth(1)}, want: `/ports={}`},
		{req: &pb.GetRequest{Path: paths("/ports"), Extension: depth(2)}, want: `/ports={"port":[{"name":"a"},{"name":"b"}]}`},
		{req: &pb.GetRequest{UseModels: []*pb.ModelData{{Name: "shop-extra"}}}, want: `/={}`},
		{&pb.GetRequest{UseModels: []*pb.ModelData{{Name: "other"}}}, codes.Unimplemented, "other"},
		{&pb.GetRequest{Path: paths("/ports/port[name=c]")}, codes.NotFound, "/ports/port[name=c]"},
		{&pb.GetRequest{Path: paths(a + "/state"), Type: pb.GetRequest_CONFIG}, codes.NotFound, ""},
		{&pb.GetRequest{Path: paths("/prots")}, codes.Unimplemented, `did you mean "ports"`},
		{&pb.GetRequest{Path: paths("/ports/port[id=1]")}, codes.InvalidArgument, "the keys are: name"},
		{&pb.GetRequest{Path: paths("/links/link[id=x]")}, codes.InvalidArgument, "key id"},
		{&pb.GetRequest{Path: paths("/.../.../.../mtu")}, codes.InvalidArgument, "more than 2"},
		{&pb.GetRequest{Path: []*pb.Path{{Origin: "cli"}}}, codes.Unimplemented, "origin"},
		{&pb.GetRequest{Encoding: pb.Encoding_ASCII}, codes.Unimplemented, "unsupported"},
		{&pb.GetRequest{Extension: []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_History{}}}}, codes.Unimplemented, "history"},
	} {
		got, err := tg.get(tc.req)
		if tc.code != codes.OK {
			wantStatus(t, err, tc.code, tc.want)
		} else if got != tc.want || err != nil {
			t.Errorf("%v:\ngot  %s, %v\nwant %s", tc.req, got, err, tc.want)
		}
	}
	resp, _ := tg.Get(t.Context(), &pb.GetRequest{Prefix: &pb.Path{Target: "pe1"}, Path: paths(a, a)})
	if n := resp.GetNotification(); len(n) != 2 || n[1].GetPrefix().GetTarget() != "pe1" || n[1].GetTimestamp() == 0 {
		t.Errorf("want a notification with the target for each path, got %v", resp)
	}
}

func TestConfigGetHasDefaultsBesideWhatWasWritten(t *testing.T) {
	tg := newTarget(t, twoPorts)
	tg.update("/ports/port[name=a]/wire/speed", "10")
	got, err := tg.get(&pb.GetRequest{Path: paths("/ports/port[name=*]/wire"), Type: pb.GetRequest_CONFIG})
	want(t, err, nil)
	want(t, got, `/ports/port[name=a]/wire={"speed":10} /ports/port[name=b]/wire={"speed":1000}`)
}

func TestProvidersAreAskedOnlyWhenTouched(t *testing.T) {
	tg := newTarget(t, twoPorts)
	var asked []string
	var failure error
	tg.Provide("/ports/port/state/counters", func(_ context.Context, want yangtree.Path, root *yangtree.Editor) error {
		asked = append(asked, "port="+want.Key("port", "name").String())
		root.Entry("ports/port", str("a")).Set("state/counters/frames", num(1))
		root.Entry("ports/port", str("b")).Set("state/counters/frames", num(2))
		return failure
	}, false)
	for _, req := range []*pb.GetRequest{
		{Path: paths("/ports/port/state/mtu")}, {Type: pb.GetRequest_CONFIG}, {Path: paths("/ports/port/state"), Extension: depth(1)},
		{Path: paths("/ports")},
	} {
		_, err := tg.get(req)
		want(t, err, nil)
	}
	counters := &pb.GetRequest{Path: paths("/ports/port[name=b]/state/counters")}
	got, _ := tg.get(counters)
	want(t, got, `/ports/port[name=b]/state/counters={"frames":2}`)
	want(t, strings.Join(asked, " "), "port= port=b")

	failure = errors.New("the switch is away")
	_, err := tg.get(counters)
	wantStatus(t, err, codes.Unavailable, "the switch is away")
	got, _ = tg.get(&pb.GetRequest{Path: paths("/ports/port[name=b]/state")})
	want(t, got, `/ports/port[name=b]/state={"kind":"copper","mtu":1500,"name":"b"}`)
}

func TestUnreadAnswersHaveALimit(t *testing.T) {
	tg := newTarget(t, yangtest.Ports(500))
	tg.unread.limit = 0
	large := &pb.GetRequest{Encoding: pb.Encoding_PROTO}
	first, err := tg.Get(t.Context(), large)
	want(t, err, nil)
	_, err = tg.Get(t.Context(), large)
	wantStatus(t, err, codes.ResourceExhausted, "yet to read")
	_, err = tg.Get(t.Context(), &pb.GetRequest{Path: paths("/ports/port[name=p1]")})
	want(t, err, nil)

	runtime.KeepAlive(first)
	_, err = tg.Get(t.Context(), large)
	want(t, err, nil)
}

func mac(i int) yangtree.Value {
	return str(fmt.Sprintf("02:00:00:%02x:%02x:%02x", i>>16, i>>8&255, i&255))
}
