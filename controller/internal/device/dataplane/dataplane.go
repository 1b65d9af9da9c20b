// Package dataplane drives a P4Runtime switch: it keeps the switch equal to the
// wanted state, and reports what the switch has to say. Nothing outside it knows
// a table's name.
package dataplane

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/macs"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/tables"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/tracer"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Options says which switch to drive, and how.
type Options struct {
	// Client reaches a switch in this process. If it is nil, Target is dialled.
	Client p4v1.P4RuntimeClient
	// Target is a HOST:PORT, reached in plain text unless TLS is set.
	Target string
	TLS    *tls.Config

	// BFRuntime is where open-p4studio has its link state. Empty is the usual port of Target's host.
	BFRuntime string

	// DeviceID is the profile's usual one if it is 0.
	DeviceID uint64
	// ElectionID ranks the controllers of one switch: the highest is primary.
	ElectionID uint64
	// Profile is one of Profiles. Empty is bmv2, which suits the embedded switch.
	Profile  string
	Pipeline Pipeline
	// AuditInterval is the time in which the whole switch is compared with the
	// wanted state, one table at a time. Zero or less is never.
	AuditInterval time.Duration

	// PacketIn receives each punted frame. It must not block.
	PacketIn func(fib.Punt)
	// Adopting, if set, is called once, just before the Adoption is posted. It may wait.
	Adopting func()
	Logger   *slog.Logger
}

// Driver drives one switch. Its methods are safe for concurrent use, and only
// those that take a context wait for the switch.
type Driver struct {
	opts    Options
	profile profile
	dialect p4rt.Dialect
	schema  *entry.Schema
	config  *p4v1.ForwardingPipelineConfig
	log     *slog.Logger

	tables *tables.Store
	macs   *macs.Store
	ports  portTable
	links  linkTable
	events eventQueue
	counts counts
	tracer tracer.Tracer

	packets chan *p4v1.PacketOut
	// primary is set while this controller is primary and its pipeline is loaded.
	primary atomic.Pointer[p4rt.Client]
	// elected and adopted are set once, when that first happens.
	elected, adopted atomic.Bool
}

// New checks the options and the pipeline. Nothing happens until Run is called.
func New(opts Options) (*Driver, error) {
	profile, err := findProfile(opts.Profile)
	if err != nil {
		return nil, err
	}
	opts.DeviceID = cmp.Or(opts.DeviceID, profile.deviceID)
	schema, err := entry.Bind(opts.Pipeline.Info)
	if err != nil {
		return nil, err
	}
	// A switch in this process is ours, and its notices cost nothing while no MAC is due.
	profile.idleTimeout = (profile.idleTimeout || opts.Client != nil) && schema.IdleTimeout()
	program := opts.Pipeline
	if !profile.idleTimeout {
		program = program.WithoutIdleTimeout()
	}
	config, err := program.Config(profile.packaging)
	if err != nil {
		return nil, fmt.Errorf("profile %s: %w", profile.name, err)
	}
	if err := opts.check(profile); err != nil {
		return nil, err
	}
	d := &Driver{
		opts: opts, profile: profile, schema: schema, config: config, log: cmp.Or(opts.Logger, slog.Default()),
		dialect: profile.dialect(opts.Pipeline.Info),
		ports:   portTable{configured: make(chan struct{})},
		events:  eventQueue{ready: make(chan struct{}, 1)},
		packets: make(chan *p4v1.PacketOut, maxPacketsOut),
	}
	if d.NumbersPorts() {
		d.ports.pairs.Store(layout.NewPorts(nil, nil))
	}
	d.macs = macs.New(macs.Options{
		Schema: schema, IdleTimeout: profile.idleTimeout, Idle: d.postIdle, Refused: d.postRefused, Logger: d.log,
	})
	d.tables = tables.New(tables.Options{
		Schema: schema,
		Target: layout.Target{
			Ports: d.ports.pairs.Load(), NoPort: schema.MaxPort(), CPUPort: schema.CPUPort(), Trailer: opts.Pipeline.Trailer(), Seed: rand.Uint64(),
		},
		Report:    d.postResult,
		MACsSwept: d.macs.Swept(),
		Logger:    d.log,
	})
	return d, nil
}

func (o Options) check(p profile) error {
	if o.ElectionID == 0 {
		return errors.New("the election id must be 1 or more")
	}
	if o.Client != nil {
		if p.links != linuxLinks {
			return fmt.Errorf("profile %s needs a switch at a HOST:PORT", p.name)
		}
		return nil
	}
	if _, port, err := net.SplitHostPort(o.Target); err != nil || port == "" {
		return fmt.Errorf("the switch's address %q is not HOST:PORT", o.Target)
	}
	return nil
}

// Apply queues a change to the wanted state. Setting or removing an object also
// removes what an earlier process left for it.
func (d *Driver) Apply(delta fib.Delta) {
	d.links.apply(&delta)
	d.tables.Apply(delta)
	d.macs.Apply(delta.MACs)
	if delta.Whole {
		d.macs.Sweep()
	}
}

// Sweep removes what an earlier process left and no Apply has claimed. Called
// before the first Apply, it empties the switch before any new circuit is written.
func (d *Driver) Sweep() {
	d.macs.Sweep()
	d.tables.Sweep()
}

// MACCapacity returns how many MACs the pipeline holds.
func (d *Driver) MACCapacity() int { return d.macs.Capacity() }

// GroupCapacity returns how many multicast groups the pipeline holds.
func (d *Driver) GroupCapacity() int { return d.schema.Size(entry.MulticastGroup) }

// Lacks returns the features that the pipeline was compiled without.
func (d *Driver) Lacks() []fib.Feature { return d.schema.Lacks() }

// ControlMTU returns the largest IP packet that packet-in and packet-out carry, or 0 if any fits.
func (d *Driver) ControlMTU() int {
	if d.profile.chip {
		return chipControlMTU
	}
	return 0
}
