// Package p4rt makes the P4Runtime calls of one primary controller. It knows
// nothing of the P4 program.
package p4rt

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/p4vpls/p4vpls/internal/protofield"
)

// MaxBatch is the most updates in one Write. Larger ones are no faster on bmv2.
const MaxBatch = 512

const callTimeout = time.Minute

// Tally counts calls across connections.
type Tally struct {
	Requests, Updates, Refused atomic.Uint64
}

// Client is one controller's view of one switch.
type Client struct {
	RPC        p4v1.P4RuntimeClient
	DeviceID   uint64
	ElectionID *p4v1.Uint128
	// Serialized says that RPC's responses arrive as bytes.
	Serialized bool
	Dialect    Dialect
	Tally      *Tally
}

// Refusal is a switch's answer to an update that it did not apply.
type Refusal struct {
	Code    codes.Code
	Message string
}

func (r *Refusal) Error() string { return fmt.Sprintf("%s (%s)", r.Message, r.Code) }

// Write sends one batch. It returns, for each update, nil or a refusal. After an
// error nothing is known of what the switch did.
//
// An update's type is only a guess at what the switch holds. Where someone else
// has added or removed the entry, the update still has its effect.
func (c *Client) Write(ctx context.Context, updates []*p4v1.Update) ([]*Refusal, error) {
	if len(updates) == 0 {
		return nil, nil
	}
	for _, u := range updates {
		c.Dialect.update(u)
	}
	refusals, err := c.write(ctx, updates)
	var again []*p4v1.Update
	var places []int
	for i, r := range refusals {
		if r == nil {
			continue
		}
		retry := &p4v1.Update{Entity: updates[i].Entity}
		switch kind := updates[i].Type; {
		case kind == p4v1.Update_DELETE && r.Code == codes.NotFound:
			refusals[i] = nil
			continue
		case kind == p4v1.Update_MODIFY && r.Code == codes.NotFound:
			retry.Type = p4v1.Update_INSERT
		case kind == p4v1.Update_INSERT && r.Code == codes.AlreadyExists:
			retry.Type = p4v1.Update_MODIFY
		default:
			continue
		}
		again, places = append(again, retry), append(places, i)
	}
	if len(again) > 0 {
		var second []*Refusal
		second, err = c.write(ctx, again)
		for i, r := range second {
			refusals[places[i]] = r
		}
	}
	for _, r := range refusals {
		if r != nil {
			c.Tally.Refused.Add(1)
		}
	}
	return refusals, err
}

func (c *Client) write(ctx context.Context, updates []*p4v1.Update) ([]*Refusal, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	c.Tally.Requests.Add(1)
	c.Tally.Updates.Add(uint64(len(updates)))
	_, err := c.RPC.Write(ctx, &p4v1.WriteRequest{DeviceId: c.DeviceID, ElectionId: c.ElectionID, Updates: updates})
	refusals := make([]*Refusal, len(updates))
	if err == nil {
		return refusals, nil
	}
	details := status.Convert(err).Proto().GetDetails()
	if len(details) != len(updates) {
		return nil, fmt.Errorf("write: %w", err)
	}
	for i, detail := range details {
		var e p4v1.Error
		if detail.UnmarshalTo(&e) != nil {
			return nil, fmt.Errorf("write: %w", err)
		}
		if code := codes.Code(e.CanonicalCode); code != codes.OK {
			refusals[i] = &Refusal{code, e.Message}
		}
	}
	return refusals, nil
}

// Delete removes entities that were read, as far as the switch allows.
func (c *Client) Delete(ctx context.Context, entities []*p4v1.Entity) error {
	for len(entities) > 0 {
		updates := make([]*p4v1.Update, min(len(entities), MaxBatch))
		for i := range updates {
			updates[i] = &p4v1.Update{Type: p4v1.Update_DELETE, Entity: entities[i]}
		}
		if _, err := c.Write(ctx, updates); err != nil {
			return err
		}
		entities = entities[len(updates):]
	}
	return nil
}

// Read calls visit for each entity that the queries select. To keep one, visit must clone it.
func (c *Client) Read(ctx context.Context, visit func(*p4v1.Entity), queries ...*p4v1.Entity) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	stream, err := c.RPC.Read(ctx, &p4v1.ReadRequest{DeviceId: c.DeviceID, Entities: queries})
	for err == nil {
		if c.Serialized {
			err = receiveSerialized(stream, visit)
			continue
		}
		var response *p4v1.ReadResponse
		response, err = stream.Recv()
		for _, e := range response.GetEntities() {
			visit(e)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return fmt.Errorf("read: %w", err)
}

// receiveSerialized decodes a response one entity at a time. bmv2 sends a whole
// table in one message, which takes over ten times its size once decoded.
func receiveSerialized(stream p4v1.P4Runtime_ReadClient, visit func(*p4v1.Entity)) error {
	var response emptypb.Empty
	if err := stream.RecvMsg(&response); err != nil {
		return err
	}
	var d entityDecoder
	// Unmarshalling has checked the framing of these fields.
	for f := range protofield.All(response.ProtoReflect().GetUnknown()) {
		if !f.IsBytes(responseEntities) {
			continue
		}
		e, err := d.decode(f.Bytes)
		if err != nil {
			return err
		}
		visit(e)
	}
	return nil
}

// Answered reports whether a failed call reached the switch and came back.
func Answered(err error) bool {
	s, ok := status.FromError(err)
	code := s.Code()
	return ok && code != codes.Unavailable && code != codes.DeadlineExceeded && code != codes.Canceled
}
