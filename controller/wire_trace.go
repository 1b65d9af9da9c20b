package controller

import (
	"context"
	"encoding/binary"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/frametrace"
)

const macsLength = 12

// trace serves frametrace.Call. It never passes through the event loop.
func (p *pe) trace(ctx context.Context, request frametrace.Request, reply func(frametrace.Trace) error) error {
	frame := request.Frame
	if len(frame) < macsLength+2 || len(frame) > frametrace.MaxFrame {
		return status.Errorf(codes.InvalidArgument, "the frame has %d bytes: want %d to %d", len(frame), macsLength+2, frametrace.MaxFrame)
	}
	// Calls are served a moment before Run has stored the telemetry.
	select {
	case <-p.started:
	case <-ctx.Done():
		return ctx.Err()
	}
	entrance, err := p.telemetry.Entrance(request.In, request.Service)
	if err != nil {
		return status.Error(codes.NotFound, err.Error())
	}
	if request.Bare {
		frame = dress(frame, entrance)
	}
	trace, err := p.term.Load().driver.Trace(ctx, entrance.Port, frame, p.telemetry.Names())
	if err != nil {
		return err
	}
	return reply(trace)
}

// dress returns a frame as it would arrive by an entrance: on a PW, after the last hop has popped the transport label.
func dress(frame []byte, e telemetry.Entrance) []byte {
	if pw := e.PW; pw != nil {
		const etherTypeMPLS, bottomOfStack, ttl = 0x8847, 1 << 8, 255
		neighbor := ether.MAC{2, 0, 0, 0, 0, 1} // the pipeline does not look at it
		head := binary.BigEndian.AppendUint16(slices.Concat(e.MAC[:], neighbor[:]), etherTypeMPLS)
		head = binary.BigEndian.AppendUint32(head, uint32(pw.LocalLabel)<<12|bottomOfStack|ttl)
		if pw.LocalLabel.Payload().ControlWord {
			head = binary.BigEndian.AppendUint32(head, 0)
		}
		frame = append(head, frame...)
	}
	var tags []byte
	for _, tag := range e.Tags {
		tags = binary.BigEndian.AppendUint32(tags, uint32(tag.TPID)<<16|uint32(tag.VLAN))
	}
	return slices.Concat(frame[:macsLength], tags, frame[macsLength:])
}
