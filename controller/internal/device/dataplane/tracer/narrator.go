package tracer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Names are the words for a trace.
type Names struct {
	fib.Names
	// Numbered has the ports by the switch's own numbers.
	Numbered map[uint32]string
}

// narrator turns the last run of a frame into its trace.
type narrator struct {
	*mirror
	names Names
}

func (n narrator) tell(ctx context.Context, run *recording, port uint32, frame []byte) frametrace.Trace {
	t := frametrace.Trace{Ingress: n.steps(ctx, &run.ingress), Learns: run.learns, Copies: []frametrace.Copy{}}
	t.In = frametrace.Packet{Port: n.names.value("port", uint64(port)), Frame: frame, Headers: frametrace.Headers(frame, arriving(t.Ingress))}
	if len(run.copies) == 0 {
		t.Drop = frametrace.DropFor(cmp.Or(run.ingress.drop, frametrace.NoPort))
	}
	for _, leg := range run.copies {
		t.Copies = append(t.Copies, n.copy(ctx, leg, frame))
	}
	return t
}

func (n narrator) copy(ctx context.Context, leg *leg, in []byte) frametrace.Copy {
	c := frametrace.Copy{Egress: n.steps(ctx, leg)}
	c.Port = n.names.value("port", uint64(n.swapCPU(leg.port)))
	framing := frametrace.Opaque
	for _, s := range c.Egress {
		if s.Table != "egress_bridge_port" {
			continue
		}
		c.To = n.names.value("bridge_port", s.Key["bridge_port"])
		if controlWord, isPW := s.Args["control_word"]; isPW {
			framing = pwFraming(controlWord == 1)
		}
	}
	head := leg.head
	if leg.port == n.cpuPort {
		if c.Port = frametrace.Controller; leg.sent {
			c.To, head = n.punt(head)
		}
	}
	if !leg.sent {
		c.Drop = frametrace.DropFor(cmp.Or(leg.drop, frametrace.NoPort))
		return c
	}
	c.Frame, c.Tail = head, leg.tail
	c.Headers = frametrace.Headers(slices.Concat(head, in[len(in)-leg.tail:]), framing)
	return c
}

// arriving says what follows the labels of a frame that came in.
func arriving(ingress []frametrace.Step) frametrace.Framing {
	for _, s := range ingress {
		if s.Table == "pw" && s.Hit {
			return pwFraming(mpls.Label(s.Key["label"]).Payload().ControlWord)
		}
	}
	return frametrace.Opaque
}

func pwFraming(controlWord bool) frametrace.Framing {
	if controlWord {
		return frametrace.PWWithControlWord
	}
	return frametrace.PW
}

// punt takes the header of packet-in off a frame, and names its class.
func (n narrator) punt(head []byte) (class string, rest []byte) {
	var at int
	var id uint64
	for _, f := range named(n.info.GetControllerPacketMetadata(), "packet_in").GetMetadata() {
		for end := at + int(f.GetBitwidth()); at < end && at < 8*len(head); at++ {
			if f.GetName() == "punt_class" {
				id = id<<1 | uint64(head[at/8]>>(7-at%8)&1)
			}
		}
	}
	return n.names.value("punt_class", id), head[at/8:]
}

func (n narrator) steps(ctx context.Context, leg *leg) []frametrace.Step {
	steps := []frametrace.Step{}
	for _, e := range leg.events {
		var step frametrace.Step
		var shown bool
		switch {
		case e.table != nil:
			step, shown = n.lookup(e)
		case e.meter != "":
			step, shown = n.meter(ctx, e)
		default:
			step, shown = n.replication(e.index), true
		}
		if shown {
			steps = append(steps, step)
		}
	}
	return steps
}

func (n narrator) lookup(e event) (s frametrace.Step, shown bool) {
	if info := named(n.sw.Info.GetTables(), e.table.Name); info == nil || info.GetIsConstTable() {
		return s, false
	}
	s = frametrace.Step{Table: e.table.Name, Key: n.fields(e.table, e.key), Hit: e.hit, Action: e.call.Action.Name, Args: map[string]uint64{}}
	for i, param := range e.call.Action.Params {
		if s.Args[param.Name] = e.call.Args[i]; param.Name == "port" {
			s.Args[param.Name] = uint64(n.swapCPU(uint32(e.call.Args[i])))
		}
	}
	s.Words = n.names.words(s)
	s.Unused = s.Words == unused
	// The pipeline looks ahead, also for a frame that turns out to be in no service.
	vsi, hasVSI := s.Key["vsi"]
	return s, !hasVSI || vsi != 0
}

func (n narrator) meter(ctx context.Context, e event) (s frametrace.Step, shown bool) {
	info := named(n.sw.Info.GetMeters(), e.meter)
	if info == nil {
		return s, false
	}
	rate, unit := n.rate(ctx, info, e.index), "frames"
	if info.GetSpec().GetUnit() == p4config.MeterSpec_BYTES {
		rate, unit = 8*rate, "bits"
	}
	words := fmt.Sprintf("passes, unless there are more than %d %s a second", rate, unit)
	return frametrace.Step{Table: e.meter, Key: map[string]uint64{"index": e.index}, Hit: true, Words: words}, rate > 0
}

func (n narrator) replication(id uint64) frametrace.Step {
	s := frametrace.Step{Table: "replication", Key: map[string]uint64{"group": id}, Words: fmt.Sprintf("group %d has no member", id)}
	if n.groups[id] {
		if g := n.Groups[id].Load(); g != nil && len(g.Replicas) > 0 {
			s.Hit, s.Words = true, fmt.Sprintf("group %d makes a copy for each of its members: %d", id, len(g.Replicas))
		}
	}
	return s
}
