package softswitch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// A Datapath is where the frames that arrive on interfaces are processed.
type Datapath string

// The datapaths.
const (
	// Auto is Kernel where that works, and otherwise User.
	Auto Datapath = "auto"
	// Kernel compiles the program to eBPF.
	Kernel Datapath = "kernel"
	// User interprets it in this process.
	User Datapath = "user"
)

// DefaultPinDir is where the kernel datapath keeps what outlives its process.
const DefaultPinDir = "/sys/fs/bpf/p4vpls"

// DatapathState says which datapath is in use.
type DatapathState struct {
	Datapath Datapath
	// Pinned says that forwarding can outlive this process.
	Pinned bool
	// Reason says why the datapath is User, or is not pinned.
	Reason string
}

// Datapath returns the current state.
func (s *Switch) Datapath() DatapathState { return *s.datapath.Load() }

// SetDatapath must come before any port or pipeline. Without it the datapath is User. Call
// TakeOver once the ports are attached: until then, what an earlier process pinned forwards on.
func (s *Switch) SetDatapath(choice Datapath, pinDir string) error {
	s.choice, s.pinDir = cmp.Or(choice, Auto), cmp.Or(pinDir, DefaultPinDir)
	switch s.choice {
	case User:
		s.announce(DatapathState{Datapath: User, Reason: "it was asked for"})
		return nil
	case Auto, Kernel:
	default:
		return fmt.Errorf("no datapath %q: choose %s, %s or %s", choice, Auto, Kernel, User)
	}
	d, err := kernel.Open(s.pinDir, s.opts.CPUPort)
	switch {
	case err != nil && s.choice == Kernel:
		return fmt.Errorf("the kernel datapath: %w", err)
	case err != nil:
		s.announce(DatapathState{Datapath: User, Reason: err.Error()})
		return nil
	}
	s.kernel.Store(d)
	state := DatapathState{Datapath: Kernel, Pinned: d.Unpinned() == nil}
	if !state.Pinned {
		state.Reason = "not pinned: " + d.Unpinned().Error()
	}
	s.announce(state)
	s.wg.Go(s.watchPeers)
	return nil
}

func (s *Switch) announce(state DatapathState) {
	s.datapath.Store(&state)
	attrs := []any{"datapath", state.Datapath}
	if state.Reason != "" {
		attrs = append(attrs, "reason", state.Reason)
	}
	s.opts.Logger.Info("chose the datapath", attrs...)
}

// removeLeftovers ends an earlier process's kernel datapath, which would forward each frame a second time.
func (s *Switch) removeLeftovers() {
	if s.pinDir == "" || s.kernel.Load() != nil {
		return
	}
	s.swept.Do(func() {
		if err := kernel.Remove(s.pinDir); err != nil && !errors.Is(err, kernel.ErrTaken) {
			s.opts.Logger.Warn("cannot remove an earlier process's kernel datapath", "error", err)
		}
	})
}

func (p *pipeline) forKernel() kernel.Pipeline {
	return kernel.Pipeline{Program: p.program, Writable: func(t *engine.Table) bool {
		return slices.ContainsFunc(p.tables, func(bound *table) bool { return bound.Table == t })
	}}
}

// compile gives p to the kernel, if that is the datapath. Under Auto, a program that the
// kernel cannot run ends the kernel datapath.
func (s *Switch) compile(p *pipeline) error {
	d := s.kernel.Load()
	if d == nil {
		return nil
	}
	description, err := proto.Marshal(p.config)
	if err == nil {
		p.image, err = d.Load(p.forKernel(), description, kernelSink{s, p})
	}
	for _, t := range p.tables {
		t.image = p.image
	}
	if err == nil || s.choice == Kernel {
		return err
	}
	s.announce(DatapathState{Datapath: User, Reason: err.Error()})
	s.ports.mu.Lock()
	defer s.ports.mu.Unlock()
	s.collect()
	s.kernel.Store(nil)
	err = d.Close(false)
	s.removeLeftovers()
	for id, port := range s.ports.byID {
		err = errors.Join(err, s.connect(id, port))
	}
	return err
}

// Resume sets a pipeline with the state of the one that an earlier process left in the
// kernel, if any did. With no config it is the same pipeline.
func (s *Switch) Resume(config *p4v1.ForwardingPipelineConfig) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if d := s.kernel.Load(); d != nil && d.Inherited() != nil {
		if err := s.resume(d, config); err != nil {
			s.opts.Logger.Warn("cannot inherit the state of an earlier process's kernel datapath", "error", err)
		}
	}
}

func (s *Switch) resume(d *kernel.Datapath, config *p4v1.ForwardingPipelineConfig) error {
	earlier := new(p4v1.ForwardingPipelineConfig)
	if err := proto.Unmarshal(d.Inherited(), earlier); err != nil {
		return err
	}
	old, err := s.loadPipeline(earlier)
	if err != nil {
		return err
	}
	p, err := s.loadPipeline(cmp.Or(config, earlier))
	if err != nil {
		return err
	}
	leftOut, err := d.Inherit(old.forKernel(), p.program)
	if err != nil {
		return err
	}
	if err := s.install(p); err != nil {
		return err
	}
	p.ager.sweepBy(0)
	s.opts.Logger.Info("inherited the kernel datapath", "same_program", proto.Equal(earlier, p.config), "entries_left_out", leftOut)
	return nil
}

// TakeOver replaces an earlier process's kernel datapath, without losing a frame.
// After an error the switch goes on trying.
func (s *Switch) TakeOver() error {
	if d := s.kernel.Load(); d != nil {
		err := d.TakeOver()
		s.retake.Store(err != nil)
		return err
	}
	s.removeLeftovers()
	return nil
}

// KeepForwarding has Close leave a pinned datapath at work.
func (s *Switch) KeepForwarding() { s.keep.Store(true) }

// peerInterval is how soon a port that sends learns what its veth's other end takes,
// of which no notice comes.
const peerInterval = time.Second

func (s *Switch) watchPeers() {
	tick := time.NewTicker(peerInterval)
	defer tick.Stop()
	sent := map[uint32]uint64{}
	for s.kernel.Load() != nil {
		select {
		case <-s.closed:
			return
		case <-tick.C:
		}
		if s.retake.Load() {
			_ = s.TakeOver() // its first caller has reported the error
		}
		s.ports.mu.Lock()
		for id := range s.ports.byID {
			d, l := s.kernel.Load(), s.links[id].Load()
			if d == nil || l == nil {
				continue
			}
			// Drops count too: they may come of a change of carrier or MTU that was missed.
			if c := d.PortCounts(id); c.Sent+c.SentWhileDown+c.SendDrops != sent[id] {
				sent[id] = c.Sent + c.SentWhileDown + c.SendDrops
				_ = d.SetPort(id, l.Index()) // the next frame brings another try
			}
		}
		s.ports.mu.Unlock()
	}
}

type kernelSink struct {
	sw       *Switch
	pipeline *pipeline
}

func (k kernelSink) Digest(d *engine.Digest, sample engine.Key) { k.pipeline.addSample(d, sample) }
func (k kernelSink) PacketIn(frame []byte)                      { k.sw.packetIn(k.pipeline, frame, nil) }
