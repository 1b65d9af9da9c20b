package service

import (
	"cmp"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/call"
)

const (
	maxCalls       = 16 // of one name, at once
	maxCallRequest = 64 << 10
)

type callHandler struct {
	call.Handler
	slots chan struct{}
}

// HandleCall registers a call.
func (s *Service) HandleCall(h call.Handler) {
	s.calls = append(s.calls, callHandler{h, make(chan struct{}, maxCalls)})
}

func isCall(list *pb.SubscriptionList) bool {
	subs := list.GetSubscription()
	return len(subs) > 0 && cmp.Or(list.GetPrefix().GetOrigin(), subs[0].GetPath().GetOrigin()) == call.Origin
}

func (s *Service) parseCall(list *pb.SubscriptionList) (h callHandler, request string, err error) {
	elems := slices.Concat(list.GetPrefix().GetElem(), list.GetSubscription()[0].GetPath().GetElem())
	if list.GetMode() != pb.SubscriptionList_ONCE || len(list.GetSubscription()) > 1 || len(elems) != 1 {
		return h, "", status.Errorf(codes.InvalidArgument, "the origin %s takes a subscription of mode ONCE to /NAME[%s=JSON], alone", call.Origin, call.RequestKey)
	}
	i := slices.IndexFunc(s.calls, func(h callHandler) bool { return h.Name == elems[0].GetName() })
	if i < 0 {
		return h, "", status.Errorf(codes.Unimplemented, "there is no call %.40q", elems[0].GetName())
	}
	if request = elems[0].GetKey()[call.RequestKey]; len(request) > maxCallRequest {
		return h, "", status.Errorf(codes.InvalidArgument, "a request has at most %d bytes", maxCallRequest)
	}
	return s.calls[i], request, nil
}

func (ss *session) runCall(list *pb.SubscriptionList) error {
	s := ss.service
	h, request, err := s.parseCall(list)
	if err != nil {
		return s.badRead(err)
	}
	user, err := s.Authenticate(ss.ctx)
	if err != nil {
		return err
	}
	if h.Sends && !user.CanWrite {
		s.Refuse(PermissionDenied)
		return status.Errorf(codes.PermissionDenied, "user %q is read-only, and may not send packets", user.Name)
	}
	select {
	case h.slots <- struct{}{}:
		defer func() { <-h.slots }()
	default:
		s.Refuse(TooManySubscribers)
		return status.Errorf(codes.ResourceExhausted, "%d calls of %s are running already", maxCalls, h.Name)
	}
	send := func(resp *pb.SubscribeResponse) error { return ss.work(func() error { return ss.send(resp) }) }
	path := &pb.Path{Origin: call.Origin, Elem: []*pb.PathElem{{Name: h.Name}}}
	err = h.Serve(ss.ctx, request, func(reply []byte) error {
		update := &pb.Update{Path: path, Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: reply}}}
		return send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{
			Update: &pb.Notification{Timestamp: time.Now().UnixNano(), Update: []*pb.Update{update}},
		}})
	})
	if _, isStatus := status.FromError(err); !isStatus {
		return status.Error(codes.FailedPrecondition, err.Error())
	} else if err != nil {
		return err
	}
	return send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
}
