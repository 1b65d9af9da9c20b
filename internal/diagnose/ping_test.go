package diagnose

import (
	"context"
	"encoding/json"
	"io"
	"net/netip"
	"testing"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"

	"github.com/p4vpls/p4vpls/internal/call"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// farEnd is a PE whose every call for probes has one result: lsp or pw.
type farEnd struct {
	gpb.GNMIClient
	lsp, pw probe.Result
	intoPW  int
}

func (f *farEnd) Subscribe(context.Context, ...grpc.CallOption) (gpb.GNMI_SubscribeClient, error) {
	return &probeCall{far: f}, nil
}

type probeCall struct {
	gpb.GNMI_SubscribeClient
	far    *farEnd
	result *probe.Result
}

func (c *probeCall) Send(r *gpb.SubscribeRequest) error {
	var request probe.Request
	err := json.Unmarshal([]byte(r.GetSubscribe().GetSubscription()[0].GetPath().GetElem()[0].GetKey()[call.RequestKey]), &request)
	if c.result = &c.far.lsp; request.Service != "" {
		c.result = &c.far.pw
		c.far.intoPW++
	}
	return err
}

func (c *probeCall) Recv() (*gpb.SubscribeResponse, error) {
	if c.result == nil {
		return nil, io.EOF
	}
	text, err := json.Marshal(c.result)
	c.result = nil
	update := &gpb.Update{Val: &gpb.TypedValue{Value: &gpb.TypedValue_JsonIetfVal{JsonIetfVal: text}}}
	return &gpb.SubscribeResponse{Response: &gpb.SubscribeResponse_Update{Update: &gpb.Notification{Update: []*gpb.Update{update}}}}, err
}

func TestPingsOfOtherRouters(t *testing.T) {
	answered, lost := probe.Result{Outcome: probe.Answered}, probe.Result{Outcome: probe.Lost}
	refused := func(code uint8) probe.Result { return probe.Result{Outcome: probe.Refused, Code: code} }
	for name, c := range map[string]struct {
		signalling string
		far        farEnd
		want       Result
		intoPW     bool
	}{
		"a BGP peer that knows LSP ping":    {"BGP", farEnd{lsp: answered, pw: answered}, OK, true},
		"a BGP peer that does not":          {"BGP", farEnd{lsp: lost, pw: lost}, Warning, false},
		"a static peer that does not":       {"STATIC", farEnd{lsp: lost, pw: lost}, Warning, false},
		"a peer that has offered VCCV":      {"FEC128", farEnd{lsp: lost, pw: answered}, OK, true},
		"a peer that has another label":     {"STATIC", farEnd{lsp: answered, pw: refused(10)}, Fault, true},
		"a peer that does not know the FEC": {"STATIC", farEnd{lsp: answered, pw: refused(2)}, Skipped, true},
		"a peer that calls it malformed":    {"BGP", farEnd{lsp: answered, pw: refused(1)}, Skipped, true},
	} {
		x := &exam{pe: &peclient.Client{GNMI: &c.far}, service: peclient.Service{Name: "blue"}}
		got := x.ping(t.Context(), &peclient.PW{Peer: netip.MustParseAddr("192.0.2.2"), Signalling: c.signalling})
		if got.Result != c.want || (c.far.intoPW > 0) != c.intoPW {
			t.Errorf("%s: %+v after %d calls for probes of the PW; want %s, and probes: %v", name, got, c.far.intoPW, c.want, c.intoPW)
		}
	}
}
