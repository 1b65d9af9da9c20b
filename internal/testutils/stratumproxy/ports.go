package stratumproxy

import (
	"context"
	"fmt"
	"maps"
	"net"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// SetLink sets an interface's oper-status.
func (p *Proxy) SetLink(name string, up bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.up[name] = up
	close(p.linksChanged)
	p.linksChanged = make(chan struct{})
}

// WatchLinks takes each interface's state from the Linux link of that name, in
// the calling thread's network namespace. It returns at once, and goes on until
// ctx ends.
func (p *Proxy) WatchLinks(ctx context.Context) error {
	updates := make(chan netlink.LinkUpdate)
	if err := netlink.LinkSubscribeWithOptions(updates, ctx.Done(), netlink.LinkSubscribeOptions{ListExisting: true}); err != nil {
		return fmt.Errorf("watch links: %w", err)
	}
	go func() {
		for u := range updates {
			p.SetLink(u.Attrs().Name, u.Header.Type == unix.RTM_NEWLINK && u.Attrs().Flags&net.FlagRunning != 0)
		}
	}()
	return nil
}

type management struct {
	gnmi.UnimplementedGNMIServer
	*Proxy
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
		for name, number := range m.numbers {
			if want == "*" || want == name {
				value := &gnmi.TypedValue{Value: &gnmi.TypedValue_UintVal{UintVal: uint64(number)}}
				response.Notification = append(response.Notification, notification(name, "ifindex", value))
			}
		}
	}
	return response, nil
}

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
		if _, ok := m.numbers[name]; !ok || s.Mode != gnmi.SubscriptionMode_ON_CHANGE {
			return status.Errorf(codes.InvalidArgument, "no %s subscription for interface %q", s.Mode, name)
		}
		sent[name] = ""
	}
	for first := true; ; first = false {
		m.mu.Lock()
		up, changed := maps.Clone(m.up), m.linksChanged
		m.mu.Unlock()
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
