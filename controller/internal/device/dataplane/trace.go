package dataplane

import (
	"context"
	"errors"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/tracer"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/p4src"
)

// Trace returns what the switch would do with a frame on a port. It only reads.
func (d *Driver) Trace(ctx context.Context, port fib.PortID, frame []byte, names fib.Names) (frametrace.Trace, error) {
	c := d.primary.Load()
	if c == nil {
		return frametrace.Trace{}, ErrNotPrimary
	}
	port, active := d.links.physical(port)
	if !active {
		return frametrace.Trace{}, errors.New("the aggregate has no active member: name a member's port instead")
	}
	number, ok := d.ports.pairs.Load().Number(port)
	if !ok {
		return frametrace.Trace{}, errors.New("the switch has no port of that name")
	}
	words := tracer.Names{Names: names, Numbered: map[uint32]string{}}
	for id, name := range names.Ports {
		if number, ok := d.ports.pairs.Load().Number(id); ok {
			words.Numbered[number] = name
		}
	}
	sw := tracer.Switch{
		Info: d.opts.Pipeline.Info, V1Model: d.v1model, Read: c.Read, CPUPort: d.schema.CPUPort(), Trailer: d.opts.Pipeline.Trailer(),
	}
	trace, err := d.tracer.Trace(ctx, sw, words, number, frame)
	if d.profile.chip {
		trace.Notes = append(trace.Notes, "the chip may hash the flow otherwise, and so choose another flow label, path or member")
	}
	return trace, err
}

// v1model returns the program that the switch runs or, for a chip, the built-in one.
func (d *Driver) v1model() ([]byte, *p4config.P4Info) {
	if p := d.opts.Pipeline; p.Tofino == nil {
		return p.BMv2, p.Info
	}
	return p4src.BMv2JSON(), p4src.P4Info()
}
