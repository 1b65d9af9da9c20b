package oam

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/probe"
)

const (
	// waitingReplies leaves room for those that come late, or twice.
	waitingReplies = 8
	// smallestPad is a TLV's header and one word.
	smallestPad = 8
)

// Probe sends what a checked request asks for, and reports each result as it comes.
func (a *Agent) Probe(ctx context.Context, r probe.Request, report func(probe.Result) error) error {
	config := a.config.Load()
	if !config.Enabled || !config.Address.IsValid() {
		return errors.New("MPLS OAM is turned off, or this controller is not the switch's primary")
	}
	targets, err := a.targets(ctx, r, config.Address)
	if err != nil {
		return err
	}
	if err := a.socket.open(); err != nil {
		return err
	}
	for _, t := range targets {
		p := &prober{agent: a, request: r, target: t, source: config.Address, report: report, replies: make(chan reply, waitingReplies)}
		if err := p.run(ctx); err != nil {
			return err
		}
	}
	return nil
}

// prober sends the probes of one path, one at a time.
type prober struct {
	agent   *Agent
	request probe.Request
	target
	source  netip.Addr
	report  func(probe.Result) error
	replies chan reply

	handle, sequence uint32
	lastSent         time.Time
}

// reply is an echo reply, and how it came.
type reply struct {
	echo.Message
	from netip.Addr
	at   time.Time
	pw   *PW // nil if it came by IP
}

func (a *Agent) onUDP(from netip.Addr, payload []byte) {
	if m, err := echo.Decode(bytes.Clone(payload)); err == nil && m.Type == echo.Reply {
		a.onReply(reply{Message: m, from: from, at: time.Now()})
	} else {
		a.drop(dropMalformed)
	}
}

func (a *Agent) onReply(r reply) {
	waiting, _ := a.probes.Load(r.Handle)
	if p, ok := waiting.(*prober); ok {
		select {
		case p.replies <- r:
			a.counters.repliesIn.Add(1)
			return
		default:
		}
	}
	a.drop(dropUnexpected)
}

func (p *prober) run(ctx context.Context) error {
	if p.unavailable != "" {
		return p.report(probe.Result{Path: p.describe(), Sequence: 1, Outcome: probe.Unavailable, Detail: p.unavailable})
	}
	for taken := true; taken; {
		p.handle = rand.Uint32()
		_, taken = p.agent.probes.LoadOrStore(p.handle, p)
	}
	defer p.agent.probes.Delete(p.handle)
	switch p.request.Mode {
	case probe.Sweep:
		return p.sweep(ctx)
	case probe.Traceroute:
		return p.traceroute(ctx)
	}
	return p.repeat(ctx)
}

// shot is what differs between the probes of a path.
type shot struct {
	// size is raised to that of the request without padding.
	size int
	// ttl and mapping are set in a traceroute.
	ttl     int
	mapping *echo.Mapping
	// flow is hashed by routers that choose among equal paths.
	flow uint32
}

// needsOlderForm reports whether r may be from a router of before RFC 6424, which knows only the deprecated mapping.
func (s shot) needsOlderForm(r reply) bool {
	return s.mapping != nil && s.mapping.Detailed && r.Code == echo.TLVNotUnderstood
}

// encode follows RFC 8029, 4.3. It returns what follows the tunnel's own headers.
func (p *prober) encode(s shot) []byte {
	m := echo.Message{FECs: []echo.FEC{p.fec}, Header: echo.Header{
		Flags: echo.ValidateFECStack, Type: echo.Request, ReplyMode: echo.ReplyByUDP,
		Handle: p.handle, Sequence: p.sequence, Sent: echo.TimestampOf(p.lastSent),
	}}
	// That tests both directions. BGP has no way to say that the peer could do it.
	if p.pw != nil && p.pw.FEC.Signalling != status.BGP {
		m.ReplyMode = echo.ReplyByControlChannel
	}
	if s.mapping != nil {
		m.Mappings = []echo.Mapping{*s.mapping}
		// Without the labels, a router cannot tell which FEC to validate (RFC 8029, 4.8).
		if s.mapping.Interface == echo.AllRouters {
			m.Flags = 0
		}
	}
	wrap := func() []byte {
		b := datagram{
			src: netip.AddrPortFrom(p.source, echo.Port), dst: netip.AddrPortFrom(loopback(s.flow), echo.Port),
			ttl: 1, routerAlert: true, payload: m.Append(nil),
		}.append(nil)
		if p.pw != nil {
			b = p.pw.wrap(vccv{channel: channelIPv4, label: mpls.Entry{TTL: 1}, flow: s.flow}, b)
		}
		return b
	}
	b, length := wrap(), s.size+p.overhead()
	if short := length - len(b); short >= smallestPad {
		m.Pad = make([]byte, short&^3-smallestPad/2)
		m.Pad[0] = echo.DropPad
		b = wrap()
	}
	// A TLV is whole words, so the rest follows the packet as a frame's padding does.
	return append(b, make([]byte, max(length-len(b), 0))...)
}

func (p *prober) send(s shot, packet []byte) {
	ttl := uint8(maxTTL)
	if s.ttl != 0 {
		ttl = uint8(s.ttl)
	}
	if sw := p.agent.opts.Switch; p.path.NextHop != 0 {
		sw.SendProbe(fib.Probe{NextHop: p.path.NextHop, TTL: ttl, Labelled: p.pw != nil}, packet)
	} else {
		sw.SendOnLink(p.path.Hop.Link, frameOn(p.path, mpls.Entry{TTL: ttl}, nil, packet))
	}
	p.agent.counters.requestsOut.Add(1)
}

// fire sends one probe when its time has come, and reports what became of it.
func (p *prober) fire(ctx context.Context, s shot) (probe.Outcome, reply, error) {
	select {
	case <-time.After(time.Until(p.lastSent.Add(p.request.Interval))):
	case <-ctx.Done():
		return "", reply{}, context.Cause(ctx)
	}
	gone := p.agent.follow(ctx, &p.target, p.request, p.source)
	p.sequence++
	p.lastSent = time.Now()
	if gone != nil && (p.request.Mode != probe.Repeat || ctx.Err() != nil) {
		return "", reply{}, gone
	} else if gone != nil {
		return probe.Unavailable, reply{}, p.report(probe.Result{Path: p.describe(), Sequence: int(p.sequence), Outcome: probe.Unavailable, Detail: gone.Error()})
	}
	packet := p.encode(s)
	result := probe.Result{Path: p.describe(), Sequence: int(p.sequence), Size: len(packet) - p.overhead(), TTL: s.ttl, Outcome: probe.TooBig}
	if result.Size > p.largest() {
		return result.Outcome, reply{}, p.report(result)
	}
	if most := p.agent.opts.MaxPacket; most != 0 && len(packet) > most {
		result.Outcome, result.Detail = probe.Unavailable, fmt.Sprintf("the switch takes no probe above %d bytes from its controller", most-p.overhead())
		return result.Outcome, reply{}, p.report(result)
	}
	p.send(s, packet)
	for timeout := time.After(p.request.Timeout); ; {
		select {
		case r := <-p.replies:
			// A reply in another PW shows a way back that is misconnected.
			if r.Sequence == p.sequence && (r.pw == nil || p.pw != nil && p.pw.In == r.pw.In) {
				result.RTT = r.at.Sub(p.lastSent)
				if r.explain(&result); s.needsOlderForm(r) {
					return result.Outcome, r, nil // it says nothing of the hop, which is asked again
				}
				return result.Outcome, r, p.report(result)
			}
		case <-timeout:
			result.Outcome = probe.Lost
			return result.Outcome, reply{}, p.report(result)
		case <-ctx.Done():
			return "", reply{}, context.Cause(ctx)
		}
	}
}

func (r reply) explain(result *probe.Result) {
	code, subcode := r.Code, r.Subcode
	if code == echo.SeeMapping && len(r.Mappings) > 0 {
		code, subcode = r.Mappings[0].Code, r.Mappings[0].Subcode
	}
	result.From, result.Code, result.Subcode, result.Detail = r.from, uint8(code), subcode, code.String()
	switch {
	case code == echo.Egress:
		result.Outcome = probe.Answered
	case code.Switched():
		result.Outcome = probe.Switched
	default:
		result.Outcome = probe.Refused
	}
	for _, m := range r.Mappings {
		d := probe.Downstream{Address: m.Router, MTU: int(m.MTU), Labels: []mpls.Label{}}
		for _, l := range m.Labels {
			d.Labels = append(d.Labels, l.Label)
		}
		result.Downstream = append(result.Downstream, d)
	}
}
