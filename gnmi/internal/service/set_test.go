package service

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func TestSet(t *testing.T) {
	const (
		a     = "/ports/port[name=a]"
		portA = "{name: a, config: {kind: fibre, mtu: 9000}}"
		portB = "{name: b, config: {kind: copper}}"
	)
	for name, tc := range map[string]struct {
		req   *pb.SetRequest
		ports string
	}{
		"nothing":                      {&pb.SetRequest{}, portA + "," + portB},
		"update merges":                {&pb.SetRequest{Update: updates("/", `{"ports":{"port":[{"name":"b","config":{"mtu":64}}]}}`)}, portA + ",{name: b, config: {kind: copper, mtu: 64}}"},
		"update creates":               {&pb.SetRequest{Prefix: path("/ports/port[name=c]"), Update: updates("config/kind", "fibre")}, portA + "," + portB + ",{name: c, config: {kind: fibre}}"},
		"replace removes":              {&pb.SetRequest{Replace: updates(a+"/config", `{"kind":"wired"}`)}, "{name: a, config: {kind: wired}}," + portB},
		"wrapped entry":                {&pb.SetRequest{Replace: updates(a, `{"shop:port":[{"name":"a","config":{"kind":"wired"}}]}`)}, "{name: a, config: {kind: wired}}," + portB},
		"whole list":                   {&pb.SetRequest{Replace: updates("/ports/port", `[{"name":"b","config":{"kind":"copper"}}]`)}, portB},
		"delete":                       {&pb.SetRequest{Delete: paths(a, "/ports/port[name=none]/config/mtu")}, portB},
		"delete all":                   {&pb.SetRequest{Delete: paths("/")}, ""},
		"delete by wildcard":           {&pb.SetRequest{Delete: paths("/ports/port[name=*]/*/mtu")}, "{name: a, config: {kind: fibre}}," + portB},
		"delete leaf by leaf":          {&pb.SetRequest{Delete: paths(a+"/name", a+"/config/name", a+"/config/kind", a+"/config/mtu")}, portB},
		"delete by config's key alone": {&pb.SetRequest{Delete: paths(a+"/config/name", a+"/config/kind", a+"/config/mtu")}, portB},
		"delete an absent key":         {&pb.SetRequest{Delete: paths("/ports/port[name=none]/name")}, portA + "," + portB},
		"delete what the model lacks":  {&pb.SetRequest{Delete: paths("/acl", a+"/config/tpid", a)}, portB},
		"empty leaf-list":              {&pb.SetRequest{Update: updates(a+"/config/tags", "[1,2]", a+"/config/tags", "[]")}, portA + "," + portB},
		"empty array of scalars": {&pb.SetRequest{Update: append(updates(a+"/config/tags", "[1]"),
			&pb.Update{Path: path(a + "/config/tags"), Val: &pb.TypedValue{Value: &pb.TypedValue_LeaflistVal{LeaflistVal: &pb.ScalarArray{}}}},
		)}, portA + "," + portB},
		"empty leaf-list within": {&pb.SetRequest{
			Update: updates(a+"/config/tags", "[1,2]", "/ports", `{"port":[{"config":{"tags":[],"name":"a"}},{"name":"b","config":{"tags":[3]}}]}`),
		}, portA + ",{name: b, config: {kind: copper, tags: [3]}}"},
		"in order": {&pb.SetRequest{
			Update: updates(a+"/config/mtu", "100", a+"/config/mtu", "200"), Replace: updates(a, `{"config":{"kind":"wired","mtu":300}}`), Delete: paths("/ports"),
		}, "{name: a, config: {kind: wired, mtu: 200}}"},
		"union": {&pb.SetRequest{
			UnionReplace: updates(a+"/config/note", "x", "/ports", `{"port":[{"name":"a","config":{"kind":"wired"}}]}`),
		}, "{name: a, config: {kind: wired, note: x}}"},
	} {
		t.Run(name, func(t *testing.T) {
			tg := newTarget(t, twoPorts)
			tg.wantSet(tc.req, codes.OK, "")
			want(t, tg.config(), string(yangtest.Tree(t, "ports: {port: ["+tc.ports+"]}").JSON(false)))
		})
	}
}

func TestSetIsStoredThenCommittedAndLogged(t *testing.T) {
	tg := newTarget(t, twoPorts)
	req := &pb.SetRequest{Prefix: &pb.Path{Target: "pe1"}, Update: updates("/system/config/big", "1"), Delete: paths("/links")}
	for range 2 { // the second changes nothing
		resp, err := tg.Set(t.Context(), req)
		if r := resp.GetResponse(); err != nil || len(r) != 2 || r[0].GetOp() != pb.UpdateResult_DELETE || r[1].GetPath() != req.Update[0].Path ||
			resp.GetPrefix().GetTarget() != "pe1" || resp.GetTimestamp() == 0 {
			t.Fatal(resp, err)
		}
	}
	want(t, fmt.Sprint(tg.events), "[save commit]")
	want(t, strings.Count(tg.logged.String(), `user=alice peer="" operations="delete /links, update /system/config/big"`), 2)
}

func TestARefusedSetChangesNothing(t *testing.T) {
	const a = "/ports/port[name=a]"
	tg := newTarget(t, twoPorts+"\nlinks: {link: [{id: 1, port: b}]}")
	before := tg.config()
	cases := []struct {
		req     *pb.SetRequest
		code    codes.Code
		message string
	}{
		{&pb.SetRequest{Update: updates(a+"/config/mtu", "100", a+"/config/mtu", "300.5")}, codes.InvalidArgument, a + `/config/mtu: "300.5"`},
		{&pb.SetRequest{Update: updates(a+"/config/mut", "100")}, codes.NotFound, `did you mean "mtu"`},
		{&pb.SetRequest{Update: updates(a+"/config", `{"mut":1,"mac":"x"}`)}, codes.InvalidArgument, "\n" + a + "/config/mac"},
		{&pb.SetRequest{Update: updates(a+"/config", `{"mtu":`)}, codes.InvalidArgument, "not valid JSON"},
		{&pb.SetRequest{Update: updates(a+"/state/mtu", "100")}, codes.InvalidArgument, "is state"},
		{&pb.SetRequest{Update: updates(a, `{"state":{"mtu":100}}`)}, codes.InvalidArgument, "is state"},
		{&pb.SetRequest{Delete: paths(a + "/state")}, codes.InvalidArgument, "is state"},
		{&pb.SetRequest{Delete: paths(a + "/name")}, codes.InvalidArgument, "is a key"},
		{&pb.SetRequest{Delete: paths(a+"/config/name", a+"/config/kind")}, codes.InvalidArgument, "config/mtu is left"},
		{&pb.SetRequest{Update: updates(a+"/mtu", "100")}, codes.NotFound, `belongs under "config"`},
		{&pb.SetRequest{Update: updates(a+"/config/status", "UP")}, codes.NotFound, `read-only, under "state"`},
		{&pb.SetRequest{Delete: paths(a + "/config/kind")}, codes.InvalidArgument, "is required"},
		{&pb.SetRequest{Delete: paths("/ports/port[name=b]")}, codes.InvalidArgument, `/links/link[id=1]/port: refers to "b"`},
		{&pb.SetRequest{Delete: []*pb.Path{{Element: []string{"links"}}}}, codes.InvalidArgument, "deprecated"},
		{&pb.SetRequest{Update: updates(a+"/channel", "1")}, codes.InvalidArgument, "allowed only when"},
		{&pb.SetRequest{Update: updates(a+"/name", "z")}, codes.InvalidArgument, "in the path"},
		{&pb.SetRequest{Update: updates(a, `{"name":"z"}`)}, codes.InvalidArgument, "in the path"},
		{&pb.SetRequest{Update: updates(a+"/config/name", "z")}, codes.InvalidArgument, "the key is"},
		{&pb.SetRequest{Update: updates("/ports/port/config/mtu", "100")}, codes.InvalidArgument, "every key"},
		{&pb.SetRequest{Update: updates(a+"/*/mtu", "100")}, codes.InvalidArgument, "wildcards"},
		{&pb.SetRequest{Replace: updates(a, "{}")}, codes.InvalidArgument, "cannot be empty"},
		{&pb.SetRequest{Replace: updates(a+"/config/note", "null")}, codes.InvalidArgument, "null"},
		{&pb.SetRequest{Replace: []*pb.Update{{Path: path(a)}}}, codes.InvalidArgument, "no value"},
		{&pb.SetRequest{Replace: []*pb.Update{{Path: path(a), Val: &pb.TypedValue{Value: &pb.TypedValue_ProtoBytes{}}}}}, codes.Unimplemented, "encoding"},
		{&pb.SetRequest{UnionReplace: updates("/", "{}"), Delete: paths(a)}, codes.InvalidArgument, "cannot be mixed"},
		{&pb.SetRequest{Extension: depth(1)}, codes.InvalidArgument, "depth"},
		{&pb.SetRequest{Update: updates("/system/config/offset", "13")}, codes.InvalidArgument, "/system/config/offset: is unlucky"},
		{&pb.SetRequest{Update: updates("/system/config/offset", "127")}, codes.ResourceExhausted, "is too much"},
		{&pb.SetRequest{Update: updates("/system", "{"+strings.Repeat(`"x":1,`, 5000)+`"x":1}`)}, codes.InvalidArgument, " more"},
	}
	for _, tc := range cases {
		tg.wantSet(tc.req, tc.code, tc.message)
	}
	tg.user.CanWrite = false
	tg.wantSet(&pb.SetRequest{Delete: paths(a)}, codes.PermissionDenied, "read-only")
	want(t, len(tg.events), 0)

	tg.user.CanWrite, tg.saveErr = true, fmt.Errorf("write: %w", syscall.ENOSPC)
	tg.wantSet(&pb.SetRequest{Delete: paths(a)}, codes.ResourceExhausted, "no space left")
	want(t, fmt.Sprint(tg.events), "[save]")
	want(t, tg.config(), before)
	sets, _, refused := tg.Counts()
	want(t, fmt.Sprint(sets, refused["invalid_set"], refused["permission_denied"], refused["store_failed"]), fmt.Sprint(0, len(cases), 1, 1))
}

func TestValuesAsClientsSendThem(t *testing.T) {
	text := func(s string) *pb.TypedValue { return &pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: s}} }
	json := func(s string) *pb.TypedValue { return updates("/", s)[0].GetVal() }
	for _, tc := range []struct {
		leaf  string
		value *pb.TypedValue
		want  string
	}{
		{"mtu", text("100"), "100"},
		{"mtu", json(`"100"`), "100"},
		{"mtu", json(`{"mtu": 100}`), "100"},
		{"mtu", &pb.TypedValue{Value: &pb.TypedValue_IntVal{IntVal: 100}}, "100"},
		{"mtu", &pb.TypedValue{Value: &pb.TypedValue_DoubleVal{DoubleVal: 100}}, "100"},
		{"enabled", text("True"), "true"},
		{"enabled", &pb.TypedValue{Value: &pb.TypedValue_BoolVal{}}, "false"},
		{"note", json("192.0.2.1 is up"), `"192.0.2.1 is up"`},
		{"note", json("1.10"), `"1.10"`},
		{"tags", json("7"), "[7]"},
		{"tags", &pb.TypedValue{Value: &pb.TypedValue_LeaflistVal{LeaflistVal: &pb.ScalarArray{Element: []*pb.TypedValue{text("2"), text("1")}}}}, "[2,1]"},
	} {
		tg, at := newTarget(t, twoPorts), "/ports/port[name=a]/config/"+tc.leaf
		tg.wantSet(&pb.SetRequest{Update: []*pb.Update{{Path: path(at), Val: tc.value}}}, codes.OK, "")
		got, _ := tg.get(&pb.GetRequest{Path: paths(at)})
		want(t, got, at+"="+tc.want)
	}
}

func TestSecrets(t *testing.T) {
	const at = "/system/config/password"
	tg := newTarget(t, twoPorts)
	tg.wantSet(&pb.SetRequest{Update: updates(at, yangtree.Hidden)}, codes.InvalidArgument, "give the secret itself")
	tg.update(at, "hunter2")
	tg.wantSet(&pb.SetRequest{Update: updates(at, strings.Repeat("hunter2", 9))}, codes.InvalidArgument, "the value is not")
	shown := tg.logged.String()
	for dataType := range pb.GetRequest_DataType_name {
		for _, p := range []string{"/", "/system", at, "/.../password"} {
			got, _ := tg.get(&pb.GetRequest{Path: paths(p), Type: pb.GetRequest_DataType(dataType)})
			shown += got
		}
	}
	want(t, strings.Contains(shown, "hunter"), false)

	before := tg.current.Load().Config
	got, _ := tg.get(&pb.GetRequest{Type: pb.GetRequest_CONFIG, Encoding: pb.Encoding_JSON_IETF})
	tg.wantSet(&pb.SetRequest{Delete: paths("/"), Replace: updates("/", strings.TrimPrefix(got, "/="))}, codes.OK, "")
	want(t, tg.current.Load().Config, before)
	want(t, before.Leaf(at[1:]).String(), "hunter2")
	tg.wantSet(&pb.SetRequest{Replace: updates("/system/config", `{"big":1}`)}, codes.OK, "")
	want(t, tg.current.Load().Config.Leaf(at[1:]).IsSet(), false)
}

func TestActions(t *testing.T) {
	tg := newTarget(t, twoPorts)
	all := &pb.SetRequest{Update: updates("/ports/port[name=*]/clear", "true")}
	tg.wantSet(all, codes.Unimplemented, "not supported")
	tg.Handle("/ports/port/clear", func(_ context.Context, at yangtree.Path, v yangtree.Value) error {
		if at.Key("port", "name") == str("c") {
			return errors.New("no such port")
		}
		tg.events = append(tg.events, at.String()+"="+v.String())
		return nil
	})
	before := tg.config()
	tg.wantSet(all, codes.OK, "")
	tg.wantSet(&pb.SetRequest{Update: updates("/ports/port[name=c]/clear", "true")}, codes.FailedPrecondition, "no such port")
	tg.wantSet(&pb.SetRequest{Update: all.Update, Delete: paths("/links")}, codes.InvalidArgument, "of its own")
	tg.user.CanWrite = false
	tg.wantSet(all, codes.PermissionDenied, "")
	want(t, fmt.Sprint(tg.events), "[/ports/port[name=*]/clear=true]")
	want(t, tg.config(), before)
	want(t, strings.Contains(tg.logged.String(), `msg="gNMI Set" user=alice peer="" operations="update /ports/port[name=*]/clear"`), true)
}

func FuzzPathsAndValues(f *testing.F) {
	f.Add("/ports/port[name=a]/config/mtu", "100", uint8(0))
	f.Add("/ports/port[name=c]", `{"config":{"kind":"radio"},"channel":1}`, uint8(1))
	f.Add("/links/link", `[{"id":1,"port":"a"}]`, uint8(2))
	f.Add("/.../*/name", "", uint8(3))
	f.Add("/ports/port[name=a]/unit[index=1]/index", "1", uint8(2))
	f.Fuzz(func(t *testing.T, text, value string, op uint8) {
		p, err := ygot.StringToStructuredPath(text)
		if err != nil {
			return
		}
		tg, u := newTarget(t, twoPorts), updates("/", value)
		u[0].Path = p
		before := tg.config()
		_, err = tg.Set(t.Context(), []*pb.SetRequest{{Update: u}, {Replace: u}, {UnionReplace: u}, {Delete: []*pb.Path{p}}}[op%4])
		if err != nil && tg.config() != before {
			t.Errorf("refused with %v, yet changed", err)
		}
		config := tg.current.Load().Config
		again, faults := yangtree.DecodeJSON(tg.schema, nil, config.JSON(true))
		if faults != nil || yangtree.Validate(nil, config) != nil || yangtree.Share(config, again) != config {
			t.Errorf("accepted %s", tg.config())
		}
		_, _ = tg.get(&pb.GetRequest{Path: []*pb.Path{p}, Encoding: pb.Encoding(op / 4 % 5), Type: pb.GetRequest_DataType(op / 20 % 4)})
	})
}
