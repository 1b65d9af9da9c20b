package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/p4vpls/p4vpls/bmv2"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// ErrReported is a failure whose message has been printed.
var ErrReported = errors.New("the lab failed")

// Options are those of `p4vpls lab`.
type Options struct {
	// Topology is one of Topologies, and the first when empty.
	Topology string
	// Target is "embedded", the default, or "bmv2".
	Target string
	// Datapath is that of the embedded switch: "user", the default, or "kernel", which needs root.
	Datapath string
	// Keep leaves the lab up until the context ends.
	Keep bool
	// Web is the loopback address for the page of a kept lab. Empty is off.
	Web string
	// PcapDir, if set, gets a capture of each link.
	PcapDir        string
	Stdout, Stderr io.Writer
}

// A topology builds its network, and returns what there is to show once links are being recorded.
type topology struct {
	name  string
	build func(*demo) (show func())
	// needs, if set, says what the machine lacks for it.
	needs func() error
}

var topologies = []topology{
	{name: "mesh", build: mesh},
	{name: "hvpls", build: hvpls},
	{name: "multidomain", build: multidomain},
	{name: "bgp", build: bgp},
	{name: "discovery", build: discovery},
	{name: "ring", build: ring},
	{name: "multicast", build: multicast},
	{name: "ip", build: plainIP},
	{name: "ospf", build: ospf, needs: needOSPF},
}

// Topologies names the topologies, the default first.
func Topologies() []string {
	var names []string
	for _, t := range topologies {
		names = append(names, t.name)
	}
	return names
}

// Run builds a topology, prints what it observes, and removes it. It first runs
// this program again, with the same arguments, in namespaces of its own.
func Run(ctx context.Context, opts Options) error {
	i := slices.Index(Topologies(), cmp.Or(opts.Topology, topologies[0].name))
	if i < 0 {
		return fmt.Errorf("no topology %q: choose from %s", opts.Topology, strings.Join(Topologies(), ", "))
	}
	if top := topologies[i]; top.needs != nil {
		if err := top.needs(); err != nil {
			return fmt.Errorf("the %s lab cannot run: %w", top.name, err)
		}
	}
	switch Target(opts.Target) {
	case "", Embedded:
	case BMv2:
		if _, err := bmv2.Find(); err != nil {
			return err
		}
	default:
		return fmt.Errorf("no target %q: choose %s or %s", opts.Target, Embedded, BMv2)
	}
	if err := opts.checkDatapath(); err != nil {
		return err
	}
	if vnet.Isolated() {
		return runIsolated(ctx, topologies[i], opts)
	}
	status, err := isolate(ctx, opts)
	if err == nil && status != 0 {
		return ErrReported
	}
	return err
}

func runIsolated(ctx context.Context, top topology, opts Options) error {
	// No signal may cut the tidying short: Ctrl-C comes twice, from the terminal
	// and through the first process, and `p4vpls lab | head` brings SIGPIPE.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM, syscall.SIGPIPE, syscall.SIGHUP)
	defer stop()
	web, err := inheritPageSocket(opts)
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "p4vpls-lab-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	d := &demo{ctx: ctx, out: opts.Stdout}
	d.Lab = New(d, Setup{Binary: self, Dir: dir, Target: Target(opts.Target), Kernel: opts.Datapath == kernelDatapath})
	began := time.Now()
	err = d.attempt(func() {
		show := top.build(d)
		d.showTopology()
		d.record(opts.PcapDir)
		show()
		fmt.Fprintf(d.out, "\nAll steps passed in %.1f s.\n", time.Since(began).Seconds())
	})
	switch {
	case err != nil && ctx.Err() != nil:
		err = errors.New("interrupted")
	case err != nil:
		for _, pe := range d.PEs {
			fmt.Fprintf(opts.Stderr, "\nThe end of %s's log:\n%s", pe, pe.Log(10))
		}
	}
	if opts.Keep && ctx.Err() == nil && len(d.PEs) > 0 {
		if err != nil {
			fmt.Fprintf(opts.Stderr, "\nA step failed: %v\n", err)
		}
		d.servePage(web)
		d.showShells()
		<-ctx.Done()
	}
	for _, stop := range d.recordings {
		err = errors.Join(err, stop())
	}
	closed := d.Close()
	return cmp.Or(err, closed)
}

// demo is a Lab that prints, and the Reporter of its own failures.
type demo struct {
	*Lab
	ctx        context.Context
	out        io.Writer
	failure    error
	recordings []func() error
	// shells are the names and commands of those that are not a node's.
	shells []shell
}

type shell struct{ name, command string }

func (d *demo) Context() context.Context { return d.ctx }

func (d *demo) Helper() {}

func (d *demo) Fatalf(format string, args ...any) {
	d.failure = fmt.Errorf(format, args...)
	runtime.Goexit()
}

// attempt runs steps until one fails.
func (d *demo) attempt(steps func()) error {
	done := make(chan struct{})
	go func() {
		defer close(done)
		steps()
	}()
	<-done
	return d.failure
}

func (d *demo) record(dir string) {
	if dir == "" {
		return
	}
	d.Check(os.MkdirAll(dir, 0o777))
	for _, link := range d.Net.Links() {
		stop, err := link.Record(filepath.Join(dir, link.A.Node.Name+"-"+link.B.Node.Name+".pcap"))
		d.Check(err)
		d.recordings = append(d.recordings, stop)
	}
	fmt.Fprintf(d.out, "\nRecording %d links in %s\n", len(d.recordings), dir)
}
