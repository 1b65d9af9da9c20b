package softswitch

import (
	"errors"
	"fmt"
	"slices"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// A pipeline is a program whose objects are bound to the ids of its P4Info.
type pipeline struct {
	config       *p4v1.ForwardingPipelineConfig
	program      *engine.Program
	image        *kernel.Image // nil unless the kernel runs the program
	tables       []*table
	counters     []array[engine.Counter]
	counterUnits map[uint32]configv1.CounterSpec_Unit
	meters       []array[engine.Meter]
	digests      []*digest
	packetIn     packetHeader
	packetOut    packetHeader
	ager         *ager
}

func (s *Switch) loadPipeline(config *p4v1.ForwardingPipelineConfig) (*pipeline, error) {
	if config.GetP4Info() == nil {
		return nil, errors.New("the pipeline has no P4Info")
	}
	program, err := engine.Load(config.GetP4DeviceConfig())
	if err != nil {
		return nil, err
	}
	p := &pipeline{config: proto.CloneOf(config), program: program}
	if err := p.bind(s, p.config.GetP4Info()); err != nil {
		return nil, fmt.Errorf("the P4Info does not match the program: %w", err)
	}
	return p, nil
}

func (p *pipeline) bind(s *Switch, info *configv1.P4Info) (err error) {
	for _, ti := range info.GetTables() {
		t, err := bindTable(p.program, info, ti)
		if err != nil {
			return fmt.Errorf("table %s: %w", ti.GetPreamble().GetName(), err)
		}
		p.tables = append(p.tables, t)
	}
	if p.counters, err = bindArrays(info.GetCounters(), p.program.Counters); err != nil {
		return err
	}
	p.counterUnits = map[uint32]configv1.CounterSpec_Unit{}
	for _, c := range info.GetCounters() {
		p.counterUnits[c.GetPreamble().GetId()] = c.GetSpec().GetUnit()
	}
	if p.meters, err = bindArrays(info.GetMeters(), p.program.Meters); err != nil {
		return err
	}
	for _, di := range info.GetDigests() {
		source := p.program.Digests[di.GetPreamble().GetName()]
		if source == nil {
			return fmt.Errorf("no digest %s", di.GetPreamble().GetName())
		}
		p.digests = append(p.digests, newDigest(s, di, source))
	}
	for _, h := range info.GetControllerPacketMetadata() {
		switch h.GetPreamble().GetName() {
		case "packet_in":
			p.packetIn, err = bindPacketHeader(h)
		case "packet_out":
			p.packetOut, err = bindPacketHeader(h)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// install replaces the pipeline, and all its state, with p.
func (s *Switch) install(p *pipeline) error {
	if err := s.compile(p); err != nil {
		return err
	}
	p.ager = newAger()
	s.wg.Go(func() { p.ager.run(s, p.tables) })
	s.pipeline.Swap(p).stop()
	return nil
}

func (p *pipeline) stop() {
	if p == nil {
		return
	}
	p.ager.stop()
	for _, d := range p.digests {
		d.disable()
	}
}

// An object is something that P4Runtime names by id.
type object interface{ objectID() uint32 }

func byID[T object](kind string, list []T, id uint32) (found T, err error) {
	if i := slices.IndexFunc(list, func(o T) bool { return o.objectID() == id }); i >= 0 {
		return list[i], nil
	}
	return found, invalid("no %s has id %d", kind, id)
}

// selectByID is byID for reads, where id 0 means all.
func selectByID[T object](kind string, list []T, id uint32) ([]T, error) {
	if id == 0 {
		return list, nil
	}
	one, err := byID(kind, list, id)
	if err != nil {
		return nil, err
	}
	return []T{one}, nil
}
