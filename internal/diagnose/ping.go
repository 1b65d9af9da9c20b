package diagnose

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/probe"
)

const (
	// maxPings run at once, which leaves the PE's other callers some of its slots.
	maxPings = 8
	// maxSilentHops end a traceroute.
	maxSilentHops = 3
	probeTimeout  = time.Second

	// The return codes of a router that could not read the request (RFC 8029, 3.1).
	codeMalformed     = 1
	codeNotUnderstood = 2

	noReplyAdvice = "Look at the drop counters of the peer, and check that it answers LSP ping and has a route back."
)

// checkPings tries each PW that is up, and looks for the break in each that BFD has taken down.
func (x *exam) checkPings(ctx context.Context, skip bool) {
	var pws []*peclient.PW
	for e := range x.endpoints() {
		if e.PW != nil && e.PW.Peer.IsValid() && (e.Up() || e.Reason == "VCCV_BFD_DOWN") {
			pws = append(pws, e.PW)
		}
	}
	// A dead core must leave time for the checks that follow, and for the report.
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)*3/4)
		defer cancel()
	}
	checks := make([]Check, len(pws))
	var pings errgroup.Group
	pings.SetLimit(maxPings)
	for i, pw := range pws {
		pings.Go(func() error {
			if checks[i] = unchecked(pw.Peer, "no probes were wanted"); !skip {
				checks[i] = x.ping(ctx, pw)
			}
			return nil
		})
	}
	_ = pings.Wait() // a ping that cannot be made is a check that is skipped
	for _, c := range checks {
		x.add(c)
		i := slices.IndexFunc(x.checks, func(pw Check) bool { return pw.Cause == "vccv-bfd-down" && pw.Subject == c.Subject })
		if i >= 0 && c.Result == Fault {
			x.checks[i].Detail, x.checks[i].Advice = x.checks[i].Detail+"; "+c.Detail, c.Advice
		}
	}
}

func unchecked(peer netip.Addr, why string) Check {
	return Check{Stage: Ping, Subject: peer.String(), Result: Skipped, Detail: why}
}

// ping sends probes of the service's MTU on each path, and looks closer if a path answers none.
func (x *exam) ping(ctx context.Context, pw *peclient.PW) Check {
	peer, c := pw.Peer, Check{Stage: Ping, Subject: pw.Peer.String(), Result: Fault}
	// A peer that knows no LSP ping may hand a probe of the PW to its customers, so ask its LSP first.
	if !signalsVCCV(pw) && !x.tunnelTo(peer).InIP() {
		if lsp, err := x.worstPath(ctx, probe.Request{Peer: peer}); err == nil && lsp.Outcome == probe.Lost {
			c.Cause, c.Detail = "no-reply", fmt.Sprintf("no ping of the LSP to %s is answered, so none is sent through the PW", peer)
			c.Advice = noReplyAdvice
			return x.explainSilence(ctx, c, pw, lsp.Path)
		}
	}
	r, err := x.worstPath(ctx, probe.Request{Service: x.service.Name, Peer: peer, FullSize: true})
	if err == nil && r.Outcome == probe.Unavailable { // A chip takes no jumbo probe.
		r, err = x.worstPath(ctx, probe.Request{Service: x.service.Name, Peer: peer})
	}
	switch {
	case ctx.Err() != nil:
		return unchecked(peer, "there was no time left")
	case err != nil:
		return unchecked(peer, err.Error())
	case r.Outcome == probe.Unavailable:
		return unchecked(peer, r.Detail)
	case r.Outcome == probe.Answered:
		return passed(Ping, c.Subject, "%d bytes are answered in %.1f ms", r.Size, r.RTT.Seconds()*1000)
	case r.Outcome == probe.TooBig:
		c.Cause, c.Detail = "core-mtu", fmt.Sprintf("%s does not carry a payload of %d bytes", r.Path.Interface, r.Size)
		c.Advice = "Raise the MTU of the core links, or lower the service's."
		return c
	case r.Code == codeMalformed || r.Code == codeNotUnderstood:
		return unchecked(peer, fmt.Sprintf("%s gets the ping, but answers: %s", r.From, r.Detail))
	case r.Outcome != probe.Lost:
		c.Cause, c.Detail = "wrong-label", fmt.Sprintf("%s answers a ping of the PW with: %s", r.From, r.Detail)
		c.Advice = "The two ends disagree about the label. For a static PW, compare the labels; otherwise restart the session."
		return c
	}
	c.Cause, c.Detail = "no-reply", fmt.Sprintf("no ping through the PW to %s is answered", peer)
	c.Advice = noReplyAdvice
	small, err := x.worstPath(ctx, probe.Request{Service: x.service.Name, Peer: peer})
	switch {
	case err != nil:
		return c
	case small.Outcome == probe.Answered:
		return x.findMTU(ctx, c, peer)
	}
	return x.explainSilence(ctx, c, pw, small.Path)
}

// signalsVCCV reports whether pw has a way to say if the peer would answer. Only LDP does.
func signalsVCCV(pw *peclient.PW) bool { return pw.Signalling != "STATIC" && pw.Signalling != "BGP" }

func (x *exam) explainSilence(ctx context.Context, c Check, pw *peclient.PW, path probe.Path) Check {
	c, proven := x.findBreak(ctx, c, path)
	if !proven && !signalsVCCV(pw) {
		c.Result, c.Advice = Warning, "If the peer does not speak LSP ping in a PW, nothing may be wrong. Otherwise: "+c.Advice
	}
	return c
}

// worstPath returns the result of the first path that answers none of three probes, or else an answer.
func (x *exam) worstPath(ctx context.Context, request probe.Request) (worst probe.Result, err error) {
	request.AllPaths, request.Count, request.Interval, request.Timeout = true, 3, probe.MinInterval, probeTimeout
	var best []probe.Result // of each path
	err = x.pe.Probe(ctx, request, func(r probe.Result) error {
		if r.Sequence <= 1 || len(best) == 0 {
			best = append(best, r)
		} else if last := &best[len(best)-1]; last.Outcome == probe.Lost {
			*last = r
		}
		return nil
	})
	for _, r := range best {
		if worst.Outcome == "" || worst.Outcome == probe.Answered && r.Outcome != probe.Unavailable {
			worst = r
		}
	}
	return worst, err
}

// findMTU is for a PW that carries short frames but not long ones.
func (x *exam) findMTU(ctx context.Context, c Check, peer netip.Addr) Check {
	c.Cause, c.Detail = "path-mtu", fmt.Sprintf("the PW to %s carries short frames, but none of the service's MTU, %d", peer, x.service.MTU)
	c.Advice = fmt.Sprintf("Raise the MTU of the small link on the way, or lower the service's. 'p4vpls traceroute lsp %s' shows each hop's.", peer)
	var narrowest probe.Result
	hops := x.traceroute(ctx, probe.Path{Peer: peer})
	for _, hop := range hops {
		if len(hop.Downstream) > 0 && (narrowest.Downstream == nil || hop.Downstream[0].MTU < narrowest.Downstream[0].MTU) {
			narrowest = hop
		}
	}
	if narrowest.Downstream != nil {
		next := narrowest.Downstream[0]
		c.Detail += fmt.Sprintf("; the smallest link that a router reports is from %s to %s, with an MTU of %d", narrowest.From, next.Address, next.MTU)
	}
	return c
}

// findBreak follows the tunnel of a PW that carries nothing. The break is proven if a router reports it.
func (x *exam) findBreak(ctx context.Context, c Check, path probe.Path) (_ Check, proven bool) {
	if t := x.tunnelTo(path.Peer); t.InIP() {
		return c.because("black-hole", fmt.Sprintf("its tunnel is in %s", t.Encapsulation), fmt.Sprintf(
			"Let GRE, or UDP to port 6635, through the filters on the way, and check that the peer accepts tunnels from %s.", t.Source)), false
	}
	hops := x.traceroute(ctx, path)
	if len(hops) == 0 {
		return c, false
	}
	where := fmt.Sprintf("no router on its LSP answers, not even %s on %s", path.NextHop, path.Interface)
	for _, hop := range hops {
		switch hop.Outcome {
		case probe.Answered:
			return c.because(c.Cause, "its LSP works, so the peer drops the PW's label", "Compare the PW's labels and control word at both ends, and look at the peer's drop counters."), false
		case probe.Refused:
			return c.because("black-hole", fmt.Sprintf("its LSP breaks at hop %d, where %s says: %s", hop.TTL, hop.From, hop.Detail),
				fmt.Sprintf("Compare the labels for %s on %s and on the router before it.", path.Peer, hop.From)), true
		case probe.Switched:
			where = fmt.Sprintf("its LSP is silent after hop %d, %s", hop.TTL, hop.From)
		}
	}
	return c.because("black-hole", where, "Look at the label table and the drop counters of that router and the next, and at the link between them."), false
}

var errSilent = errors.New("the hops are silent")

// traceroute returns the hops of the LSP along a path, as far as they could be had.
func (x *exam) traceroute(ctx context.Context, path probe.Path) (hops []probe.Result) {
	silent := 0
	request := probe.Request{Mode: probe.Traceroute, Peer: path.Peer, AllPaths: path.NextHop.IsValid(), MaxTTL: 16, Timeout: probeTimeout}
	_ = x.pe.Probe(ctx, request, func(r probe.Result) error {
		if request.AllPaths && r.Path.NextHop != path.NextHop || r.Outcome == probe.Unavailable {
			return nil
		}
		if hops, silent = append(hops, r), silent+1; r.Outcome != probe.Lost {
			silent = 0
		} else if silent == maxSilentHops {
			return errSilent
		}
		return nil
	})
	return hops
}
