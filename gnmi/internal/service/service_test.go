package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/gnmi/internal/auth"
	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

const twoPorts = `ports: {port: [{name: a, config: {kind: fibre, mtu: 9000}}, {name: b, config: {kind: copper}}]}`

var (
	str = yangtree.String
	num = yangtree.Uint
)

// target is a service with an application that records what happens.
type target struct {
	*Service
	t       testing.TB
	user    auth.User
	events  []string
	logged  bytes.Buffer
	saveErr error
}

func newTarget(t testing.TB, config string) *target {
	tg := &target{t: t, user: auth.User{Name: "alice", CanWrite: true}}
	tg.Service = New(Options{
		Config: yangtest.Tree(t, config),
		Check: func(_, next *yangtree.Node) (func(), []yangtree.Fault) {
			at := next.Schema().Path("system/config/offset")
			switch next.Leaf("system/config/offset").Int() {
			case 13:
				return nil, []yangtree.Fault{{Path: at, Message: "is unlucky"}}
			case 127:
				return nil, []yangtree.Fault{{Path: at, Message: "is too much", Kind: yangtree.Capacity}}
			}
			return func() { tg.events = append(tg.events, "commit") }, nil
		},
		Save: func(*yangtree.Node, string) error {
			tg.events = append(tg.events, "save")
			return tg.saveErr
		},
		Identify: func(context.Context) (auth.User, error) { return tg.user, nil },
		Log:      slog.New(slog.NewTextHandler(&tg.logged, nil)),
	})
	return tg
}

func path(text string) *pb.Path {
	p, err := ygot.StringToStructuredPath(text)
	if err != nil {
		panic(err)
	}
	return p
}

func paths(texts ...string) (all []*pb.Path) {
	for _, text := range texts {
		all = append(all, path(text))
	}
	return all
}

// updates takes pairs of a path and JSON.
func updates(pairs ...string) (all []*pb.Update) {
	for i := 0; i < len(pairs); i += 2 {
		all = append(all, &pb.Update{Path: path(pairs[i]), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(pairs[i+1])}}})
	}
	return all
}

// lines shows a notification as "path=value" and "-path".
func lines(n *pb.Notification) (all []string) {
	text := func(p *pb.Path) string {
		s, _ := ygot.PathToString(&pb.Path{Elem: append(append([]*pb.PathElem{}, n.GetPrefix().GetElem()...), p.GetElem()...)})
		return s
	}
	for _, p := range n.GetDelete() {
		all = append(all, "-"+text(p))
	}
	for _, u := range n.GetUpdate() {
		value := string(u.GetVal().GetJsonVal()) + string(u.GetVal().GetJsonIetfVal())
		if value == "" {
			value = fmt.Sprint(u.GetVal().GetValue())
		}
		all = append(all, text(u.GetPath())+"="+value)
	}
	return all
}

// received returns a message as a client would decode it.
func received[M proto.Message](sent M) (M, error) {
	m := proto.CloneOf(sent)
	encoded, err := proto.Marshal(sent)
	return m, errors.Join(err, proto.Unmarshal(encoded, m))
}

func (tg *target) get(req *pb.GetRequest) (string, error) {
	resp, err := tg.Get(tg.t.Context(), req)
	if err == nil {
		resp, err = received(resp)
	}
	var all []string
	for _, n := range resp.GetNotification() {
		all = append(all, lines(n)...)
	}
	return strings.Join(all, " "), err
}

func (tg *target) config() string { return string(tg.current.Load().Config.JSON(false)) }

func (tg *target) wantSet(req *pb.SetRequest, code codes.Code, message string) {
	tg.t.Helper()
	_, err := tg.Set(tg.t.Context(), req)
	wantStatus(tg.t, err, code, message)
}

func (tg *target) update(pairs ...string) {
	tg.t.Helper()
	tg.wantSet(&pb.SetRequest{Update: updates(pairs...)}, codes.OK, "")
}

func wantStatus(t testing.TB, err error, code codes.Code, message string) {
	t.Helper()
	if st := status.Convert(err); st.Code() != code || !strings.Contains(st.Message(), message) {
		t.Errorf("got %v, want %s with %q", err, code, message)
	}
}

func want[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func depth(level uint32) []*gnmi_ext.Extension {
	return []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Depth{Depth: &gnmi_ext.Depth{Level: level}}}}
}

func TestCapabilities(t *testing.T) {
	tg := newTarget(t, "{}")
	resp, err := tg.Capabilities(t.Context(), &pb.CapabilityRequest{})
	if err != nil {
		t.Fatal(err)
	}
	m := resp.GetSupportedModels()
	want(t, fmt.Sprintln(resp.GetGNMIVersion(), resp.GetSupportedEncodings(), len(m), m[0].GetName(), m[0].GetOrganization(), m[0].GetVersion()),
		"0.10.0 [JSON JSON_IETF PROTO] 2 shop p4vpls 2026-01-01\n")
	_, err = tg.Capabilities(t.Context(), &pb.CapabilityRequest{Extension: depth(1)})
	wantStatus(t, err, codes.InvalidArgument, "depth")
}
