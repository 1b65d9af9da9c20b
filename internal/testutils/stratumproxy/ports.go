package stratumproxy

import (
	"context"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

type management struct {
	gnmi.UnimplementedGNMIServer
	*p4proxy.Links
}

// parse accepts /interfaces/interface[name]/state/LEAF.
func parse(path *gnmi.Path, leaf string) (name string, _ error) {
	e := path.GetElem()
	if len(e) != 4 || e[0].Name != "interfaces" || e[1].Name != "interface" || e[2].Name != "state" || e[3].Name != leaf {
		return "", status.Errorf(codes.InvalidArgument, "unsupported path %v", path)
	}
	return e[1].Key["name"], nil
}

func notification(name, leaf string, value *gnmi.TypedValue) *gnmi.Notification {
	return &gnmi.Notification{Update: []*gnmi.Update{{Val: value, Path: &gnmi.Path{Elem: []*gnmi.PathElem{
		{Name: "interfaces"}, {Name: "interface", Key: map[string]string{"name": name}}, {Name: "state"}, {Name: leaf},
	}}}}}
}

// Get has the wildcard of common/yang_parse_tree_paths.cc:3901, and the one encoding
// of common/config_monitoring_service.cc:298.
func (m management) Get(_ context.Context, req *gnmi.GetRequest) (*gnmi.GetResponse, error) {
	if req.Encoding != gnmi.Encoding_PROTO {
		return nil, status.Error(codes.InvalidArgument, "Get takes only PROTO")
	}
	response := &gnmi.GetResponse{}
	for _, path := range req.Path {
		want, err := parse(path, "ifindex")
		if err != nil {
			return nil, err
		}
		for name, number := range m.Numbers {
			if want == "*" || want == name {
				value := &gnmi.TypedValue{Value: &gnmi.TypedValue_UintVal{UintVal: uint64(number)}}
				response.Notification = append(response.Notification, notification(name, "ifindex", value))
			}
		}
	}
	return response, nil
}

// Subscribe takes oper-status by name alone (common/yang_parse_tree_paths.cc:3367).
func (m management) Subscribe(stream gnmi.GNMI_SubscribeServer) error {
	req, err := stream.Recv()
	if err != nil {
		return err
	}
	sent := map[string]string{}
	for _, s := range req.GetSubscribe().GetSubscription() {
		name, err := parse(s.Path, "oper-status")
		if err != nil {
			return err
		}
		if _, ok := m.Numbers[name]; !ok || s.Mode != gnmi.SubscriptionMode_ON_CHANGE {
			return status.Errorf(codes.InvalidArgument, "no %s subscription for interface %q", s.Mode, name)
		}
		sent[name] = ""
	}
	for first := true; ; first = false {
		up, changed := m.State()
		var responses []*gnmi.SubscribeResponse
		for name, last := range sent {
			state := "DOWN"
			if up[name] {
				state = "UP"
			}
			if sent[name] = state; state != last {
				n := notification(name, "oper-status", &gnmi.TypedValue{Value: &gnmi.TypedValue_StringVal{StringVal: state}})
				responses = append(responses, &gnmi.SubscribeResponse{Response: &gnmi.SubscribeResponse_Update{Update: n}})
			}
		}
		if first {
			responses = append(responses, &gnmi.SubscribeResponse{Response: &gnmi.SubscribeResponse_SyncResponse{SyncResponse: true}})
		}
		for _, r := range responses {
			if err := stream.Send(r); err != nil {
				return err
			}
		}
		select {
		case <-changed:
		case <-stream.Context().Done():
			return nil
		}
	}
}
