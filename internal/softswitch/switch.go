// Package softswitch is a software P4 switch: it runs p4c's bmv2 JSON for
// v1model on Linux interfaces, and is controlled through P4Runtime. Its
// reference is simple_switch_grpc.
package softswitch

import (
	"cmp"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
	"github.com/p4vpls/p4vpls/internal/softswitch/link"
)

// DefaultCPUPort carries packet-in and packet-out unless Options says otherwise.
const DefaultCPUPort = 510

// Options configures a Switch.
type Options struct {
	// CPUPort is DefaultCPUPort if zero.
	CPUPort uint32
	// DeviceID is the only device id that P4Runtime requests may name.
	DeviceID uint64
	// Logger is silent if nil.
	Logger *slog.Logger
	// Output, if set, receives and may keep the frames sent to ports that have no
	// interface. It runs on the goroutine that processes the frame.
	Output func(port uint32, frame []byte)
}

// A Switch drops every frame until a controller gives it a pipeline.
type Switch struct {
	opts     Options
	pipeline atomic.Pointer[pipeline]
	links    [engine.DropPort]atomic.Pointer[link.Link]
	ports    portSet
	arbiter  arbiter
	workers  sync.Pool // for frames that no interface received
	refused  refusals

	choice   Datapath
	pinDir   string
	datapath atomic.Pointer[DatapathState]
	kernel   atomic.Pointer[kernel.Datapath] // nil unless that is in use; changed under ports.mu
	keep     atomic.Bool
	retake   atomic.Bool // TakeOver has failed
	swept    sync.Once

	writing sync.Mutex // held to change the pipeline or its state
	closed  chan struct{}
	close   sync.Once
	wg      sync.WaitGroup
}

type refusals struct {
	unrouted, packetIns, packetOuts, digests, idleNotices atomic.Uint64
}

// New returns a running switch with no ports.
func New(opts Options) *Switch {
	opts.CPUPort = cmp.Or(opts.CPUPort, DefaultCPUPort)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	s := &Switch{opts: opts, closed: make(chan struct{})}
	s.ports.byID = map[uint32]*port{}
	s.datapath.Store(&DatapathState{Datapath: User})
	s.workers.New = func() any { return &worker{sw: s} }
	return s
}

// ServerOptions returns what a gRPC server needs to take large pipelines and batches.
func ServerOptions() []grpc.ServerOption {
	const window = 4 << 20 // fixed, or gRPC pings after each lone message to size it
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(64 << 20), grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window),
	}
}

// Register serves P4Runtime on a gRPC server.
func (s *Switch) Register(r grpc.ServiceRegistrar) {
	p4v1.RegisterP4RuntimeServer(r, server{sw: s})
}

// Inject processes a frame as if it had arrived on port, and returns when its
// copies have been sent.
func (s *Switch) Inject(port uint32, frame []byte) {
	w := s.workers.Get().(*worker)
	w.port = port
	w.Begin()
	w.Frame(frame)
	w.End()
	s.workers.Put(w)
}

// Close releases the interfaces and ends every P4Runtime stream.
func (s *Switch) Close() (err error) {
	s.close.Do(func() {
		s.writing.Lock()
		close(s.closed)
		s.pipeline.Swap(nil).stop()
		s.writing.Unlock()
		err = s.closePorts()
		s.wg.Wait()
	})
	return err
}

func (s *Switch) isClosed() bool {
	select {
	case <-s.closed:
		return true
	default:
		return false
	}
}

// Stats counts what the switch has carried, and what it has had to drop.
type Stats struct {
	Ports []PortStats // by id
	// ReceiveDrops and SendDrops are the sums over every port there has been.
	ReceiveDrops, SendDrops uint64
	// Unrouted counts frames that met no pipeline, or whose egress port had no
	// interface, or whose multicast group had no member.
	Unrouted uint64
	// Messages that met a full queue or no primary controller.
	PacketInDrops, DigestDrops, IdleNoticeDrops uint64
	// PacketOutDrops counts packets that were malformed or not from the primary.
	PacketOutDrops uint64
}

// PortStats counts the frames of a port since it was attached.
type PortStats struct {
	ID        uint32
	Interface string
	Present   bool // the interface exists and is open
	Received  uint64
	Sent      uint64
	// ReceiveDrops counts frames that came too fast or could not be segmented.
	ReceiveDrops uint64
	// SendDrops counts frames that the interface refused: it was down or busy,
	// or they exceeded its MTU.
	SendDrops uint64
}

// Stats returns the current counts.
func (s *Switch) Stats() Stats {
	s.ports.mu.Lock()
	defer s.ports.mu.Unlock()
	if d := s.kernel.Load(); d != nil {
		d.AskInterfaces()
	}
	s.collect()
	stats := Stats{
		Unrouted:        s.refused.unrouted.Load(),
		PacketInDrops:   s.refused.packetIns.Load(),
		PacketOutDrops:  s.refused.packetOuts.Load(),
		DigestDrops:     s.refused.digests.Load(),
		IdleNoticeDrops: s.refused.idleNotices.Load(),
	}
	stats.ReceiveDrops, stats.SendDrops = s.ports.gone.receive, s.ports.gone.send
	for id, p := range s.ports.byID {
		l, c := s.links[id].Load(), &p.counters
		if l != nil {
			l.UpdateCounters()
		}
		stats.Ports = append(stats.Ports, PortStats{
			ID: id, Interface: p.name, Present: l != nil,
			Received: c.Received.Load(), Sent: c.Sent.Load(),
			ReceiveDrops: c.ReceiveDrops.Load(), SendDrops: c.SendDrops.Load(),
		})
		stats.ReceiveDrops += c.ReceiveDrops.Load()
		stats.SendDrops += c.SendDrops.Load()
	}
	slices.SortFunc(stats.Ports, func(a, b PortStats) int { return cmp.Compare(a.ID, b.ID) })
	return stats
}
