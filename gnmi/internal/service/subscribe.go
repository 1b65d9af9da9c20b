package service

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
)

const (
	maxSubscribers = 256
	minInterval    = 100 * time.Millisecond
	// counterInterval is how often state that has no feed is read, for a client
	// that left the choice to the target or asked for changes.
	counterInterval = 10 * time.Second
)

// subscription is one Subscription message.
type subscription struct {
	patterns  []pattern
	out       *wire.Builder
	providers []*Provider // those that the patterns touch
	onChange  bool

	sampler   *sampler // nil if nothing is sampled
	heartbeat ticker
}

// Subscribe implements section 3.5.
func (s *Service) Subscribe(stream pb.GNMI_SubscribeServer) error {
	if _, err := s.Authenticate(stream.Context()); err != nil {
		return err
	}
	defer s.subscribers.Add(-1)
	if s.subscribers.Add(1) > maxSubscribers {
		s.Refuse(TooManySubscribers)
		return status.Errorf(codes.ResourceExhausted, "there are already %d subscribers", maxSubscribers)
	}
	ss := s.newSession(stream)
	// Send blocks while the client does not read, and only returning from here ends
	// that. So the work is done beside this goroutine.
	go func() {
		defer s.holdings.leave(ss)
		ss.end(cmp.Or(ss.run(), io.EOF))
	}()
	select {
	case <-ss.ctx.Done():
	case <-s.stopped:
		ss.end(errStopped)
	}
	return ss.status()
}

func (ss *session) run() error {
	req, err := ss.stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if list := req.GetSubscribe(); isCall(list) {
		return ss.runCall(list)
	}
	if ss.subs, err = ss.service.parseSubscriptions(req); err != nil {
		return ss.service.badRead(err)
	}
	list := req.GetSubscribe()
	if list.GetMode() == pb.SubscriptionList_STREAM {
		return ss.runStream(list.GetUpdatesOnly())
	}
	if err := ss.synchronise(list.GetUpdatesOnly()); err != nil || list.GetMode() == pb.SubscriptionList_ONCE {
		return err
	}
	for {
		switch req, err := ss.stream.Recv(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case req.GetPoll() == nil:
			return ss.service.badRead(errResubscribe)
		}
		if err := ss.synchronise(false); err != nil {
			return err
		}
	}
}

var errResubscribe = status.Error(codes.InvalidArgument, "a subscription cannot be changed, and only one in POLL mode takes polls")

func (s *Service) parseSubscriptions(req *pb.SubscribeRequest) ([]*subscription, error) {
	list := req.GetSubscribe()
	switch {
	case list == nil:
		return nil, status.Error(codes.InvalidArgument, "out of order: the first message must have a subscription list")
	case len(list.GetSubscription()) == 0:
		return nil, status.Error(codes.InvalidArgument, "the subscription list is empty")
	case pb.SubscriptionList_Mode_name[int32(list.GetMode())] == "":
		return nil, status.Errorf(codes.InvalidArgument, "unknown mode %d", list.GetMode())
	case list.GetQos().GetMarking() != 0:
		return nil, status.Error(codes.Unimplemented, "qos marking is not supported; leave it out, or send 0")
	}
	q, err := s.newQuery("Subscribe", list.GetPrefix(), list.GetEncoding(), list.GetUseModels(), req.GetExtension())
	if err != nil {
		return nil, err
	}
	var subs []*subscription
	oneTop := sameTop(list.GetSubscription())
	for _, msg := range list.GetSubscription() {
		sub := &subscription{}
		if sub.patterns, err = q.resolve(msg.GetPath()); err != nil {
			return nil, err
		}
		sub.out = q.subscribeBuilder(msg.GetPath(), sub.patterns, oneTop)
		for _, p := range s.providers {
			if slices.ContainsFunc(sub.patterns, p.touchedBy) {
				sub.providers = append(sub.providers, p)
			}
		}
		if list.GetMode() == pb.SubscriptionList_STREAM {
			if err := sub.plan(msg); err != nil {
				return nil, err
			}
		}
		subs = append(subs, sub)
	}
	return subs, nil
}

// plan applies section 3.5.1.5.2.
func (sub *subscription) plan(msg *pb.Subscription) (err error) {
	if sub.heartbeat.interval, err = interval("heartbeat_interval", msg.GetHeartbeatInterval()); err != nil {
		return err
	}
	switch mode := msg.GetMode(); mode {
	case pb.SubscriptionMode_SAMPLE:
		every, err := interval("sample_interval", msg.GetSampleInterval())
		sub.sampler = &sampler{
			ticker: ticker{interval: max(every, minInterval)}, patterns: sub.patterns, providers: sub.providers,
			suppress: msg.GetSuppressRedundant(),
		}
		if !sub.sampler.suppress && sub.heartbeat.interval >= sub.sampler.interval {
			sub.heartbeat.interval = 0 // every sample is one
		}
		return err
	case pb.SubscriptionMode_TARGET_DEFINED, pb.SubscriptionMode_ON_CHANGE:
		if mode == pb.SubscriptionMode_TARGET_DEFINED && msg.GetSampleInterval() != 0 {
			return status.Error(codes.InvalidArgument, "TARGET_DEFINED takes no sample_interval; use mode SAMPLE")
		}
		sub.onChange = true
		sub.sampleCounters(mode == pb.SubscriptionMode_ON_CHANGE || msg.GetSuppressRedundant())
		return nil
	default:
		return status.Errorf(codes.InvalidArgument, "unknown subscription mode %d", mode)
	}
}

func (sub *subscription) sampleCounters(suppress bool) {
	s := &sampler{ticker: ticker{interval: counterInterval}, suppress: suppress}
	for _, p := range sub.providers {
		if !p.fed {
			s.providers = append(s.providers, p)
			s.patterns = append(s.patterns, p.narrow(sub.patterns)...)
		}
	}
	if s.providers != nil {
		sub.sampler = s
	}
}

func interval(name string, nanoseconds uint64) (time.Duration, error) {
	d := time.Duration(min(nanoseconds, math.MaxInt64/2))
	if d != 0 && d < minInterval {
		return 0, status.Errorf(codes.InvalidArgument, "%s is %s, and the least is %s; it is in nanoseconds", name, d, minInterval)
	}
	return d, nil
}
