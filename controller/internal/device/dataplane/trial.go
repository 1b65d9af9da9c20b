package dataplane

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/rpcerr"
)

// Trial says how to try a switch that carries no service.
type Trial struct {
	// Loop is empty, or a port that receives what it sends, or two with a cable between
	// them. They are names where the switch numbers its own ports, and else numbers.
	Loop []string
	// Force goes on though the switch has entries, which are lost.
	Force  bool
	Report func(Finding)
}

// Finding is the outcome of trying one thing that the controller relies on.
type Finding struct {
	Subject string
	Verdict Verdict
	// Detail is what was seen, and Advice what to do unless it Holds.
	Detail, Advice string
}

// Verdict says whether something works.
type Verdict uint8

// The verdicts.
const (
	Holds Verdict = iota
	Fails
	Untried
)

func (v Verdict) String() string { return [...]string{"ok", "FAILED", "not tried"}[v] }

const (
	// trialPatience is how long a switch gets for anything but its pipeline.
	trialPatience = 15 * time.Second
	trialPoll     = 100 * time.Millisecond
	// trialPort takes the entries when no port is named. Every Tofino and bmv2 has it.
	trialPort = 8
)

// A trial runs a Driver, so that it tries the very calls that a PE makes.
type trial struct {
	Trial
	*Driver
	running sync.WaitGroup
	stop    func()
	punted  chan []byte

	// Frames leave on out and, if there is a loop, arrive on in.
	out, in fib.PortID
	names   map[string]fib.PortID
	seq     uint64
	// seen has the latest of each kind of event, and all the MACs.
	seen Events
	// faults is the first thing that went wrong with each table.
	faults  map[entry.Table]error
	written bool // every kind of entry
}

type trialStep struct {
	subject string
	try     func(context.Context) (detail string, _ error)
	advice  string
	// Nothing more is tried after a vital step has failed.
	vital, needsLoop bool
}

const sendUsThis = "Send us this report, with the server's log."

func (t *trial) steps() []trialStep {
	return []trialStep{
		{subject: "server", try: t.reach, vital: true, advice: "Check --target and the TLS flags, and that the server runs."},
		{subject: "no entries", try: t.findEntries, vital: true, advice: "The switch may carry traffic. If all that it holds may be lost, give --force."},
		{subject: "pipeline", try: t.load, vital: true, advice: "Check --profile and --device-id, and that --pipeline was compiled for this chip. Stop any other controller."},
		{subject: "ports", try: t.choosePorts, vital: true, advice: "Add the ports in the switch's own configuration. Name them as Stratum does, or else by number."},
		{subject: "link state", try: t.readLinks, advice: "Bring the ports up. Under open-p4studio, link state needs BF Runtime on port 50052; without it, use BFD."},
		{subject: "table entries", try: t.writeEntries, advice: sendUsThis},
		{subject: "multicast groups", try: t.outcomeOf(entry.FloodGroup), advice: sendUsThis},
		{subject: "meters", try: t.outcomeOf(entry.PuntMeter, entry.CircuitMeter), advice: sendUsThis},
		{subject: "digest configuration", try: t.outcomeOf(entry.LearnDigest), advice: "Stratum needs a build of 2023-02-06 or later. Under open-p4studio, stop any other client of digests."},
		{subject: "counters", try: t.readAllCounters, advice: sendUsThis},
		{subject: "CPU port", try: t.echo, advice: "Compile the pipeline with this board's CPU_PORT, and do not load the kernel's packet driver."},
		{subject: "packet-out and packet-in", try: t.punt, needsLoop: true, advice: "Check the cable, and that the ports are up."},
		{subject: "learning", try: t.learn, needsLoop: true, advice: sendUsThis},
		{subject: "flooding", try: t.flood, needsLoop: true, advice: sendUsThis},
		{subject: "MTU", try: t.measureMTU, needsLoop: true, advice: "This switch counts a frame's length otherwise than we do. " + sendUsThis},
		{subject: "ageing", try: t.age, advice: sendUsThis},
		{subject: "storm control", try: t.police, needsLoop: true, advice: sendUsThis},
	}
}

// Try reports on each thing that a Driver relies on, and removes its entries again.
// It returns an error only if it cannot begin.
func Try(ctx context.Context, opts Options, how Trial) error {
	t := &trial{Trial: how, stop: func() {}, punted: make(chan []byte, 16), faults: map[entry.Table]error{}}
	opts.AuditInterval = 0
	opts.PacketIn = func(p fib.Punt) {
		port, frame := p.Port, p.Frame
		select {
		case t.punted <- append(packetInHeader(uint32(port)), frame...):
		default:
		}
	}
	var err error
	if t.Driver, err = New(opts); err != nil {
		return err
	}
	if err := t.numberPorts(); err != nil {
		return err
	}
	defer func() { t.stop(); t.running.Wait() }()
	for _, step := range t.steps() {
		if !t.take(ctx, step) && step.vital || ctx.Err() != nil {
			break
		}
	}
	if t.seq > 0 {
		t.take(context.WithoutCancel(ctx), trialStep{subject: "removal", try: t.remove, advice: "Restart the server before it carries traffic. " + sendUsThis})
	}
	return nil
}

// errUntried makes a step's detail the reason why it was not tried.
var errUntried = errors.New("not tried")

func (t *trial) take(ctx context.Context, step trialStep) bool {
	f := Finding{Subject: step.subject, Verdict: Untried, Detail: "it needs --loop"}
	if !step.needsLoop || t.Loop != nil {
		var err error
		if f.Detail, err = step.try(ctx); err == nil {
			f.Verdict = Holds
		} else if !errors.Is(err, errUntried) {
			err = rpcerr.Server{Kind: "switch", Address: t.opts.Target, TLS: t.opts.TLS != nil}.Explain(err)
			f.Verdict, f.Detail, f.Advice = Fails, err.Error(), step.advice
		}
	}
	t.Report(f)
	return f.Verdict != Fails
}

// await polls until done, which may also send a frame each time.
func (t *trial) await(ctx context.Context, failure string, done func() bool) error {
	for deadline := time.Now().Add(trialPatience); ; {
		if t.drain(); done() {
			return nil
		}
		if s := t.state(); s.Cause != nil {
			return s.Cause
		}
		if time.Now().After(deadline) {
			return errors.New(failure)
		}
		if !p4rt.Sleep(ctx, trialPoll) {
			return ctx.Err()
		}
	}
}

func (t *trial) drain() {
	e, seen := t.Drain(), &t.seen
	if e.Result != nil {
		seen.Result = e.Result
	}
	if e.Links != nil {
		seen.Links = e.Links
	}
	seen.Learned = appendUpTo(seen.Learned, e.Learned, maxNotices, &t.counts.droppedDigests)
	seen.Idle = appendUpTo(seen.Idle, e.Idle, maxNotices, &t.counts.droppedIdle)
}

// visit calls the switch with no election, which leaves its primary alone.
func (t *trial) visit(ctx context.Context, call func(context.Context, *p4rt.Client) (string, error)) (string, error) {
	c := &p4rt.Client{RPC: t.opts.Client, DeviceID: t.opts.DeviceID}
	if c.RPC == nil {
		conn, err := t.dial(t.opts.Target)
		if err != nil {
			return "", err
		}
		defer conn.Close()
		c.RPC, c.Serialized = p4v1.NewP4RuntimeClient(conn), true
	}
	ctx, cancel := context.WithTimeout(ctx, trialPatience)
	defer cancel()
	return call(ctx, c)
}

func (t *trial) reach(ctx context.Context) (string, error) {
	return t.visit(ctx, func(ctx context.Context, c *p4rt.Client) (string, error) {
		response, err := c.RPC.Capabilities(ctx, &p4v1.CapabilitiesRequest{})
		return fmt.Sprintf("P4Runtime %s, device %d, profile %s", response.GetP4RuntimeApiVersion(), c.DeviceID, t.profile.name), err
	})
}

func (t *trial) findEntries(ctx context.Context) (string, error) {
	if t.Force {
		return "--force was given", errUntried
	}
	return t.visit(ctx, func(ctx context.Context, c *p4rt.Client) (string, error) {
		n, err := c.CountEntries(ctx)
		if err == nil && n > 0 {
			err = fmt.Errorf("the switch has %d", n)
		}
		return "", err
	})
}

func (t *trial) load(ctx context.Context) (string, error) {
	t.SetPorts(t.names)
	// The Driver outlives ctx, to remove the entries.
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	t.stop = stop
	t.running.Go(func() { t.Run(running) })
	for p4rt.Sleep(ctx, trialPoll) { // Each call has a limit of its own.
		switch s := t.state(); {
		case s.Cause != nil:
			return "", s.Cause
		case s.Role == Standby:
			return "", errors.New("another controller is the switch's primary")
		case s.Role == Primary:
			t.Sweep()
			how := "was loaded already"
			if t.counts.pushes.Load() > 0 {
				how = "loaded"
			}
			return fmt.Sprintf("%s, for %d MACs", how, t.MACCapacity()), nil
		}
	}
	return "", ctx.Err()
}

// numberPorts gives ids to the ports of the loop.
func (t *trial) numberPorts() error {
	if len(t.Loop) == 0 {
		t.Loop = nil
	} else if len(t.Loop) > 2 {
		return fmt.Errorf("a loop has one port or two, not %d", len(t.Loop))
	}
	t.names, t.out, t.in = map[string]fib.PortID{}, trialPort, trialPort
	for i, name := range slices.Compact(slices.Clone(t.Loop)) {
		id := fib.PortID(1 + i)
		if !t.NumbersPorts() {
			number, err := strconv.ParseUint(name, 10, 16)
			if err != nil {
				return fmt.Errorf("port %q is not a number, as profile %s needs", name, t.profile.name)
			}
			id = fib.PortID(number)
		}
		if err := t.CheckPort(id); err != nil {
			return err
		}
		if t.names[name], t.in = id, id; i == 0 {
			t.out = id
		}
	}
	return nil
}

func (t *trial) choosePorts(context.Context) (string, error) {
	if !t.NumbersPorts() {
		return "the switch takes numbers", errUntried
	}
	t.ports.mu.Lock()
	known := slices.Sorted(maps.Keys(t.ports.numbers))
	t.ports.mu.Unlock()
	for _, name := range t.Loop {
		if !slices.Contains(known, name) {
			return "", fmt.Errorf("the switch has no port %s, only %q", name, known)
		}
	}
	if len(known) == 0 {
		return "", errors.New("the switch has none")
	}
	if t.Loop == nil {
		t.SetPorts(map[string]fib.PortID{known[0]: trialPort})
	}
	return fmt.Sprintf("%d, such as %s", len(known), known[0]), nil
}

func (t *trial) readLinks(ctx context.Context) (string, error) {
	switch t.profile.links {
	case linuxLinks:
		return "it comes from Linux", errUntried
	case bfRuntimeLinks:
		poller, err := t.newLinkPoller()
		if err != nil {
			return "", err
		}
		defer poller.conn.Close()
		if _, err := poller.read(ctx); err != nil {
			return "", fmt.Errorf("BF Runtime: %v", err) //nolint:errorlint // It must not pass for the P4Runtime server's.
		}
	}
	return "", t.await(ctx, "a port of the loop is down", func() bool {
		return !slices.ContainsFunc(t.Loop, func(name string) bool { return !t.seen.Links[name] })
	})
}
