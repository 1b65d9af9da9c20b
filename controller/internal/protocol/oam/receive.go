package oam

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// The ports of BFD in IP (RFC 5885, 3.2).
const (
	bfdPort       = 3784
	bfdSourcePort = 49152
)

// controlTC is the traffic class of networkControl.
const controlTC = networkControl >> 5

// Receive takes a frame that the pipeline punted, and keeps it. It does not wait.
func (a *Agent) Receive(link fib.CoreLinkID, frame []byte) {
	if c := a.config.Load(); !c.Enabled || !c.Address.IsValid() {
		a.drop(dropOff)
		return
	}
	in, ok := parseFrame(frame)
	if !ok {
		a.drop(dropMalformed)
		return
	}
	in.at, in.link = time.Now(), link
	popped, pw := a.table.demultiplex(in.stack)
	switch {
	case in.tunnelSource.IsValid() && (pw == nil || pw.Peer != in.tunnelSource):
		a.drop(dropWrongPeer)
	case pw != nil:
		a.fromPW(in, popped, pw)
	default:
		a.fromLSP(in, popped)
	}
}

func (a *Agent) fromPW(in arrival, popped int, pw *PW) {
	channel, payload, isOAM := pw.unwrap(in, popped)
	p, _ := parsePacket(payload)
	d, isUDP := p.datagram()
	switch isUDP = isUDP && isOAM && channel == channelIPv4; {
	case channel == channelBFD:
		a.onBFD(pw, payload)
	case isUDP && d.dst.Port() == bfdPort && d.ttl == maxTTL:
		a.onBFD(pw, d.payload)
	case isUDP && (d.dst.Port() == echo.Port || d.src.Port() == echo.Port):
		a.onEcho(&request{arrival: in, popped: popped, pw: pw}, d)
	case in.expired():
		a.countExpired(in)
		a.drop(dropTTLExpired)
	default:
		a.drop(dropMalformed)
	}
}

func (a *Agent) fromLSP(in arrival, popped int) {
	// A ping of a PW that ends elsewhere, or that we no longer have, may be in the associated channel.
	channel, payload := splitACH(in.payload)
	p, isIP := parsePacket(payload)
	d, isUDP := p.datagram()
	bare := isIP && len(payload) == len(in.payload)
	switch {
	case isUDP && channel == channelIPv4 && d.dst.Addr().IsLoopback() && d.dst.Port() == echo.Port:
		a.onEcho(&request{arrival: in, popped: popped}, d)
	case bare && popped == len(in.stack) && !p.dst.IsLoopback():
		// The LSP ends here, whatever its TTL. Replies of mode 3 come so too, under a router alert.
		a.opts.ToHost(in.link, unlabelledFrame(in.macs, p.whole))
	case bare && isUDP && d.src.Port() == echo.Port && in.alerted():
		a.enqueue(func(ctx context.Context) { a.passOn(ctx, in, popped) })
	case !in.expired():
		a.drop(dropMalformed)
	case bare && p.deservesICMP():
		a.countExpired(in)
		a.enqueue(func(ctx context.Context) { a.reportExpiry(ctx, in, popped, p) })
	default:
		a.countExpired(in)
		a.drop(dropTTLExpired)
	}
}

func (a *Agent) enqueue(answer func(context.Context)) {
	select {
	case a.queue <- answer:
	default:
		a.drop(dropQueueFull)
	}
}

func (a *Agent) onEcho(q *request, d datagram) {
	m, err := echo.Decode(d.payload)
	switch {
	case m.Type == echo.Reply && q.pw != nil:
		a.onReply(reply{Message: m, from: d.src.Addr(), at: q.at, pw: q.pw})
	case errors.Is(err, echo.ErrNoHeader) || m.Type != echo.Request || !answerable(d.src.Addr()) || d.src.Port() == 0:
		a.drop(dropMalformed)
	default:
		a.counters.requestsIn.Add(1)
		if q.Message, q.from, q.malformed = m, d.src, err != nil; q.wantsReply() {
			a.enqueue(func(ctx context.Context) { a.answer(ctx, q) })
		}
	}
}

// answer follows RFC 8029, 4.5.
func (a *Agent) answer(ctx context.Context, q *request) {
	config := a.config.Load()
	var m echo.Message
	if !config.Address.IsValid() || a.opts.Consult(ctx, func(lsps LSPs) { m = responder{config, lsps, a.table}.respond(q) }) != nil {
		a.drop(dropOff)
		return
	}
	d := datagram{
		src: netip.AddrPortFrom(config.Address, echo.Port), dst: q.from, tos: networkControl, ttl: maxTTL,
		routerAlert: q.ReplyMode == echo.ReplyWithRouterAlert, payload: m.Append(nil),
	}
	if q.ReplyTOS != nil {
		d.tos = *q.ReplyTOS
	}
	// A fault goes back by IP: the PW that the label names may not lead to the sender.
	if w := q.pw; q.ReplyMode == echo.ReplyByControlChannel && m.Code == echo.Egress && w != nil && w.Out != 0 && w.VCCV.CC != 0 {
		a.sendOn(w, channelIPv4, d.append(nil))
	} else if err := a.socket.send(d); err != nil {
		a.opts.Logger.Debug("an MPLS echo reply was not sent", "to", d.dst, "error", err)
		a.drop(dropSendFailed)
		return
	}
	a.counters.repliesOut.Add(1)
}

// onward returns the first path of the LSP that stack[popped] names.
func (a *Agent) onward(ctx context.Context, in arrival, popped int) (path transport.Downstream, ok bool) {
	var lsp transport.Incoming
	if popped < len(in.stack) {
		_ = a.opts.Consult(ctx, func(lsps LSPs) { lsp, _ = lsps.Incoming(in.stack[popped].Label) }) // it then has no paths
	}
	if len(lsp.Paths) == 0 {
		return path, false
	}
	return lsp.Paths[0], true
}

// passOn switches another router's reply of mode 3, whose router alert keeps the pipeline from doing so (RFC 8029, 4.5).
func (a *Agent) passOn(ctx context.Context, in arrival, popped int) {
	if path, ok := a.onward(ctx, in, popped); ok {
		a.opts.Switch.SendOnLink(path.Hop.Link, alertedFrame(path, in, popped))
	} else {
		a.drop(dropSendFailed)
	}
}

// reportExpiry sends the report on along the LSP, since only its far end may have a route
// back to the source (RFC 3032, 2.3.2).
func (a *Agent) reportExpiry(ctx context.Context, in arrival, popped int, p packet) {
	from := a.config.Load().addressOn(in.link)
	path, ok := a.onward(ctx, in, popped)
	if !ok || !from.IsValid() {
		a.drop(dropTTLExpired)
		return
	}
	report, err := timeExceeded(from, p, in.stack)
	if err != nil {
		a.drop(dropSendFailed)
		return
	}
	stack := slices.Clone(in.stack[popped:])
	for i := range stack {
		stack[i].TTL = maxTTL
	}
	a.opts.Switch.SendOnLink(path.Hop.Link, frameOn(path, stack[0], stack[1:], report))
	a.counters.timeExceeded.Add(1)
}

func (a *Agent) onBFD(w *PW, packet []byte) {
	if w.BFD.PW == 0 {
		a.drop(dropUnexpected)
		return
	}
	a.BFD.Deliver(w.BFD.Key, packet)
}

func (a *Agent) sendBFD(id bfd.PWID, packet []byte) {
	switch w, source := a.table.ofSession(id), a.config.Load().Address; {
	case w == nil: // the session outlasts its PW for a moment
	case w.VCCV.CV&ldpwire.CVBFD != 0:
		a.sendOn(w, channelBFD, packet)
	case source.IsValid():
		d := datagram{
			src: netip.AddrPortFrom(source, bfdSourcePort), dst: netip.AddrPortFrom(loopback(0), bfdPort),
			tos: networkControl, ttl: maxTTL, payload: packet,
		}
		a.sendOn(w, channelIPv4, d.append(nil))
	}
}

// sendOn lets the pipeline choose among the tunnel's paths.
func (a *Agent) sendOn(w *PW, channel uint16, payload []byte) {
	v := vccv{channel: channel, label: mpls.Entry{TC: controlTC, TTL: maxTTL}, flow: uint32(w.Out)}
	a.opts.Switch.SendProbe(fib.Probe{NextHop: w.NextHop, TTL: maxTTL, Priority: controlTC, Labelled: true}, w.wrap(v, payload))
}

// loopback returns an address in 127/8, which no router forwards once the labels are gone.
func loopback(flow uint32) netip.Addr {
	return netip.AddrFrom4([4]byte{127, 0, byte(flow / 254), byte(1 + flow%254)})
}
