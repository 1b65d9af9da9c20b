// Package diagnose finds out why a service does not work. It is a client of the PE.
// Its checks go from causes to effects, so the first that fails is the one to mend.
package diagnose

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// Result is how a check came out.
type Result string

// The results.
const (
	OK      Result = "ok"
	Skipped Result = "skipped" // it could not be checked
	Warning Result = "warning" // it may lose frames, or it may be another service's trouble
	Fault   Result = "fault"
)

// Stage is a kind of check.
type Stage string

// The stages, in their order.
const (
	Switch  Stage = "switch"
	AC      Stage = "ac"
	Route   Stage = "route"
	Session Stage = "session"
	Label   Stage = "label"
	Tunnel  Stage = "tunnel"
	PW      Stage = "pw"
	Ping    Stage = "ping"
	Limit   Stage = "limit"
	Drops   Stage = "drops"
)

var stages = []Stage{Switch, AC, Route, Session, Label, Tunnel, PW, Ping, Limit, Drops}

// Check is one finding.
type Check struct {
	Stage Stage `json:"stage"`
	// Subject is an AC, a peer or a counter.
	Subject string `json:"subject,omitempty"`
	Result  Result `json:"result"`
	// Cause is a fixed name for what is wrong. Detail has it in words.
	Cause  string `json:"cause,omitempty"`
	Detail string `json:"detail"`
	Advice string `json:"advice,omitempty"`
}

// Report is a diagnosis.
type Report struct {
	Service string `json:"service"`
	// Result is Fault, Warning or OK.
	Result Result `json:"result"`
	// First is the first fault or, without one, the first warning.
	First  *Check  `json:"first,omitempty"`
	Checks []Check `json:"checks"`
}

// Options say how to diagnose.
type Options struct {
	// Window is how long the counters are watched.
	Window time.Duration
	// NoPing sends no probe.
	NoPing bool
}

// exam is the PE's state, and the checks so far.
type exam struct {
	pe         *peclient.Client
	service    peclient.Service
	sw         peclient.Switch
	interfaces []peclient.Interface
	policed    map[string]uint64
	aggregates []peclient.Aggregate
	neighbors  []peclient.LDPNeighbor
	tunnels    []peclient.Tunnel
	lastHello  map[netip.Addr]time.Time // of the neighbours without a session
	checks     []Check
}

// Run diagnoses a service. It changes nothing, and sends only probes.
func Run(ctx context.Context, pe *peclient.Client, service string, opts Options) (Report, error) {
	x, err := read(ctx, pe, service)
	if err == nil {
		err = x.readCore(ctx)
	}
	if err != nil {
		return Report{}, err
	}
	if x.checkSwitch() {
		x.checkACs()
		if err := x.checkBGP(ctx); err != nil {
			return Report{}, err
		}
		x.checkPWs()
		x.checkPings(ctx, opts.NoPing)
		x.checkLimits()
		if err := x.checkCounters(ctx, opts.Window); err != nil {
			return Report{}, err
		}
	}
	return x.report(), nil
}

// read takes the state that has counters.
func read(ctx context.Context, pe *peclient.Client, service string) (*exam, error) {
	services, err := pe.Services(ctx, service)
	if err != nil {
		return nil, err
	}
	if len(services) != 1 || services[0].Name != service {
		return nil, peclient.NoServiceError(service) // it was a wildcard
	}
	x := &exam{pe: pe, service: services[0]}
	if x.sw, err = pe.Switch(ctx); err != nil {
		return nil, err
	}
	if x.policed, err = pe.Policed(ctx); err != nil {
		return nil, err
	}
	x.interfaces, err = pe.Ports(ctx)
	return x, err
}

func (x *exam) readCore(ctx context.Context) (err error) {
	if x.neighbors, err = x.pe.LDPNeighbors(ctx); err != nil {
		return err
	}
	x.lastHello = map[netip.Addr]time.Time{}
	for _, n := range x.neighbors {
		if n.Up() {
			continue
		}
		if x.lastHello[n.LSRID], err = x.pe.LastHello(ctx, n.LSRID); err != nil {
			return err
		}
	}
	if x.aggregates, err = x.pe.Aggregates(ctx, ""); err != nil {
		return err
	}
	x.tunnels, err = x.pe.Tunnels(ctx)
	return err
}

func (x *exam) report() Report {
	slices.SortStableFunc(x.checks, func(a, b Check) int { return slices.Index(stages, a.Stage) - slices.Index(stages, b.Stage) })
	r := Report{Service: x.service.Name, Result: OK, Checks: x.checks}
	for _, result := range []Result{Fault, Warning} {
		if i := slices.IndexFunc(r.Checks, func(c Check) bool { return c.Result == result }); i >= 0 {
			r.Result, r.First = result, &r.Checks[i]
			break
		}
	}
	return r
}

// add leaves out a check that has been made, as for a second PW to one peer.
func (x *exam) add(c Check) {
	if c.Stage == AC || !slices.Contains(x.checks, c) {
		x.checks = append(x.checks, c)
	}
}

func (x *exam) hasFault() bool {
	return slices.ContainsFunc(x.checks, func(c Check) bool { return c.Result == Fault })
}

func passed(stage Stage, subject, format string, args ...any) Check {
	return Check{Stage: stage, Subject: subject, Result: OK, Detail: fmt.Sprintf(format, args...)}
}

// failed is the check for what the PE itself says is down.
func failed(stage Stage, subject string, h peclient.Health) Check {
	return Check{stage, subject, Fault, strings.ToLower(strings.ReplaceAll(h.Reason, "_", "-")), h.Detail, Advice(h.Reason)}
}

// because replaces a check's cause with a deeper one.
func (c Check) because(cause, detail, advice string) Check {
	c.Cause, c.Detail, c.Advice = cause, c.Detail+": "+detail, advice
	return c
}

func (c Check) as(result Result) Check {
	c.Result = result
	return c
}
