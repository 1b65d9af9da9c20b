// Package lab runs networks of real PE processes in namespaces, and observes them
// through gNMI and frames. It serves both `p4vpls lab` and the black-box tests.
//
//	l := lab.New(t, opts)
//	pe1, pe2 := l.PE("pe1"), l.PE("pe2")
//	l.Core(pe1, pe2)
//	h1, h2 := l.Host("h1", pe1), l.Host("h2", pe2)
//	l.Mesh("blue", 100, pe1, pe2)
//	h1.Join("blue")
//	h2.Join("blue")
//	l.Start()
//	l.AwaitPWs()
//	h1.Ping(h2)
//
// A step that fails calls the Reporter's Fatalf, so steps return no errors.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// Reporter hears of failures. A testing.TB is one.
type Reporter interface {
	Context() context.Context
	Helper()
	// Fatalf must not return.
	Fatalf(format string, args ...any)
}

// Target is the switch under a PE.
type Target string

// The targets.
const (
	Embedded Target = "embedded"
	// Process is the same switch as `p4vpls switch`, which outlives its controller.
	Process Target = "process"
	BMv2    Target = "bmv2"
)

// Setup is what all of a lab's PEs share.
type Setup struct {
	// Binary is the p4vpls program.
	Binary string
	// Dir holds each PE's configuration, state and log.
	Dir string
	// Target and Args are each new PE's.
	Target Target
	Args   []string
	// Kernel gives each new PE's software switch the kernel datapath.
	Kernel bool
	// Intercept, if set, is called before a controller first connects to an outside
	// switch. It returns the address, in the PE's node, to use in place of SwitchAddress.
	Intercept func(pe *PE) string
	// Patience bounds each wait. It is a minute when zero.
	Patience time.Duration
}

// Lab is a network of PEs, other routers and customer hosts. Its methods are for one goroutine.
type Lab struct {
	Setup
	Net   *vnet.Network
	PEs   []*PE
	Hosts []*Host
	// IGP leaves the routes to a routing daemon: Start adds none.
	IGP bool

	t         Reporter
	routers   []*Router
	coreLinks int
}

// New returns an empty lab. The process must be vnet.Isolated.
func New(t Reporter, setup Setup) *Lab {
	setup.Target = cmp.Or(setup.Target, Embedded)
	setup.Patience = cmp.Or(setup.Patience, time.Minute)
	return &Lab{Setup: setup, Net: new(vnet.Network), t: t}
}

// Close stops the PEs and removes the network. It names each PE that had died, or did not stop cleanly.
func (l *Lab) Close() error {
	errs := make([]error, len(l.PEs))
	var all sync.WaitGroup
	for i, pe := range l.PEs {
		all.Go(func() { errs[i] = pe.close() })
	}
	all.Wait()
	l.Net.Close()
	return errors.Join(errs...)
}

// Check fails on an error.
func (l *Lab) Check(err error) {
	if err != nil {
		l.t.Helper()
		l.t.Fatalf("%v", err)
	}
}

// Within runs a step that is given Patience to succeed.
func (l *Lab) Within(step func(context.Context) error) {
	l.t.Helper()
	ctx, cancel := context.WithTimeout(l.t.Context(), l.Patience)
	defer cancel()
	l.Check(step(ctx))
}

// Eventually waits until cond returns nil, and otherwise fails with what it last
// returned. It fails at once if a PE dies.
func (l *Lab) Eventually(cond func() error) {
	l.t.Helper()
	l.Within(func(ctx context.Context) error {
		for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
			err := cond()
			if err == nil {
				return nil
			}
			for _, pe := range l.PEs {
				if died := pe.died(); died != nil {
					return died
				}
			}
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return fmt.Errorf("after %v: %w", l.Patience, err)
			}
		}
	})
}

// Node adds a bare namespace.
func (l *Lab) Node(name string) *vnet.Node {
	l.t.Helper()
	n, err := l.Net.Node(name)
	l.Check(err)
	return n
}

// Start adds the routes that are missing, and starts the given PEs, or all that do not run.
func (l *Lab) Start(pes ...*PE) {
	l.t.Helper()
	if !l.IGP {
		l.Route()
	}
	if len(pes) == 0 {
		for _, pe := range l.PEs {
			if pe.Controller == nil {
				pes = append(pes, pe)
			}
		}
	}
	for _, pe := range pes {
		pe.launch()
	}
	for _, pe := range pes {
		pe.awaitGNMI()
	}
}

// Mesh gives each of the PEs a VSI with a PW to each of the others.
func (l *Lab) Mesh(service string, pwID uint32, pes ...*PE) {
	for _, pe := range pes {
		vsi := pe.Config.VSI(service)
		for _, peer := range pes {
			if peer != pe {
				vsi.PW(peer.Loopback, pwID)
			}
		}
	}
}

// AwaitPWs waits until every AC and PW of every running PE forwards.
func (l *Lab) AwaitPWs() {
	l.t.Helper()
	for _, pe := range l.PEs {
		if pe.Controller != nil {
			pe.AwaitAllUp()
		}
	}
}

// Name returns the name of the router with that loopback, or else the address.
func (l *Lab) Name(loopback netip.Addr) string {
	for _, r := range l.routers {
		if r.Loopback == loopback {
			return r.Name
		}
	}
	return loopback.String()
}
