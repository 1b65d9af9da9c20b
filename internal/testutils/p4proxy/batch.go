package p4proxy

import (
	"context"
	"errors"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"
)

// ErrNoEffect is for WriteSome: the update is not passed on, and yet succeeds.
var ErrNoEffect = errors.New("no effect")

// WriteSome passes on the updates for which vet, which may change them, returns no
// error. It answers with an outcome for each update (P4Runtime, 12.3).
func (f Forwarder) WriteSome(ctx context.Context, req *p4v1.WriteRequest, vet func(*p4v1.Update) error) (*p4v1.WriteResponse, error) {
	outcomes := make([]error, len(req.Updates))
	var passed []*p4v1.Update
	var places []int
	for i, u := range req.Updates {
		if err := vet(u); err == nil {
			passed, places = append(passed, u), append(places, i)
		} else if !errors.Is(err, ErrNoEffect) {
			outcomes[i] = err
		}
	}
	req.Updates = passed
	_, err := f.Upstream.Write(ctx, req)
	details := status.Convert(err).Details()
	if err != nil && (len(details) == 0 || len(details) != len(passed)) {
		return nil, err
	}
	for i, detail := range details {
		e := detail.(*p4v1.Error)
		outcomes[places[i]] = status.Error(codes.Code(e.CanonicalCode), e.Message)
	}
	return &p4v1.WriteResponse{}, BatchError(outcomes)
}

// BatchError returns the answer to a batch with those outcomes, which is nil if they all are.
func BatchError(outcomes []error) error {
	if !slices.ContainsFunc(outcomes, func(err error) bool { return err != nil }) {
		return nil
	}
	details := make([]protoadapt.MessageV1, len(outcomes))
	for i, err := range outcomes {
		s := status.Convert(err)
		details[i] = &p4v1.Error{CanonicalCode: int32(s.Code()), Message: s.Message()}
	}
	answer, err := status.New(codes.Unknown, "one or more operations failed").WithDetails(details...)
	if err != nil {
		return err
	}
	return answer.Err()
}

// ReadAll returns all that a query selects in the software switch.
func (f Forwarder) ReadAll(ctx context.Context, query *p4v1.Entity) (entities []*p4v1.Entity, _ error) {
	err := f.ReadEach(ctx, &p4v1.ReadRequest{DeviceId: SwitchDevice, Entities: []*p4v1.Entity{query}}, func(r *p4v1.ReadResponse) error {
		entities = append(entities, r.Entities...)
		return nil
	})
	return entities, err
}
