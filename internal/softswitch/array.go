package softswitch

import (
	"fmt"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// An array is an indirect counter or meter.
type array[Cell any] struct {
	id    uint32
	name  string
	cells []Cell
}

func (a array[Cell]) objectID() uint32 { return a.id }

type arrayInfo interface {
	GetPreamble() *configv1.Preamble
	GetSize() int64
}

func bindArrays[Info arrayInfo, Cell any](infos []Info, byName map[string][]Cell) (list []array[Cell], err error) {
	for _, info := range infos {
		name := info.GetPreamble().GetName()
		if int64(len(byName[name])) != info.GetSize() {
			return nil, fmt.Errorf("no array %s of %d cells", name, info.GetSize())
		}
		list = append(list, array[Cell]{info.GetPreamble().GetId(), name, byName[name]})
	}
	return list, nil
}

func (a array[Cell]) cell(index *p4v1.Index) (*Cell, error) {
	switch i := index.GetIndex(); {
	case index == nil:
		return nil, status.Error(codes.Unimplemented, "a write needs an index")
	case i < 0:
		return nil, invalid("index %d is negative", i)
	case i >= int64(len(a.cells)):
		// bmv2's code, though the specification asks for OUT_OF_RANGE.
		return nil, status.Errorf(codes.Unknown, "index %d is beyond the %d cells", i, len(a.cells))
	default:
		return &a.cells[i], nil
	}
}

// readCells adds the chosen cells of the chosen arrays to r.
func readCells[Cell any](kind string, list []array[Cell], id uint32, index *p4v1.Index, r *reply,
	encode func(a array[Cell], index *p4v1.Index) *p4v1.Entity,
) error {
	arrays, err := selectByID(kind, list, id)
	if err != nil {
		return err
	}
	for _, a := range arrays {
		first, end := int64(0), int64(len(a.cells))
		if index != nil {
			if _, err := a.cell(index); err != nil {
				return err
			}
			first, end = index.GetIndex(), index.GetIndex()+1
		}
		for i := first; i < end; i++ {
			if err := r.add(encode(a, &p4v1.Index{Index: i})); err != nil {
				return err
			}
		}
	}
	return nil
}

// counterData adds up what the interpreter and the kernel have counted.
func counterData(c *engine.Counter, more kernel.Count) *p4v1.CounterData {
	return &p4v1.CounterData{PacketCount: c.Packets.Load() + more.Packets, ByteCount: c.Bytes.Load() + more.Bytes}
}

func (p *pipeline) writeCounter(op p4v1.Update_Type, e *p4v1.CounterEntry) error {
	a, err := byID("counter", p.counters, e.GetCounterId())
	if err != nil {
		return err
	}
	cell, err := a.cell(e.GetIndex())
	switch {
	case err != nil:
		return err
	case op == p4v1.Update_INSERT:
		return invalid("a counter cannot be inserted")
	}
	var count kernel.Count
	if op == p4v1.Update_MODIFY {
		count = kernel.Count{Packets: e.GetData().GetPacketCount(), Bytes: e.GetData().GetByteCount()}
	}
	if p.image != nil {
		p.image.SetCount(a.name, int(e.GetIndex().GetIndex()), count)
		count = kernel.Count{}
	}
	cell.Packets.Store(count.Packets)
	cell.Bytes.Store(count.Bytes)
	return nil
}

func (p *pipeline) readCounters(filter *p4v1.CounterEntry, r *reply) error {
	return readCells("counter", p.counters, filter.GetCounterId(), filter.GetIndex(), r,
		func(a array[engine.Counter], index *p4v1.Index) *p4v1.Entity {
			var more kernel.Count
			if p.image != nil {
				more = p.image.Count(a.name, int(index.GetIndex()))
			}
			e := &p4v1.CounterEntry{CounterId: a.id, Index: index, Data: counterData(&a.cells[index.GetIndex()], more)}
			switch p.counterUnits[a.id] {
			case configv1.CounterSpec_PACKETS:
				e.Data.ByteCount = 0
			case configv1.CounterSpec_BYTES:
				e.Data.PacketCount = 0
			}
			return &p4v1.Entity{Entity: &p4v1.Entity_CounterEntry{CounterEntry: e}}
		})
}

func (p *pipeline) writeMeter(op p4v1.Update_Type, e *p4v1.MeterEntry) error {
	a, err := byID("meter", p.meters, e.GetMeterId())
	if err != nil {
		return err
	}
	cell, err := a.cell(e.GetIndex())
	c := e.GetConfig()
	rates := engine.Rates{CIR: c.GetCir(), CBS: c.GetCburst(), PIR: c.GetPir(), PBS: c.GetPburst()}
	switch {
	case err != nil:
		return err
	case op != p4v1.Update_MODIFY:
		return invalid("a meter can only be modified")
	case c == nil || rates == engine.Rates{CIR: -1, CBS: -1, PIR: -1, PBS: -1}:
		cell.Set(nil)
	case min(rates.CIR, rates.CBS, rates.PIR, rates.PBS) < 0 || c.GetEburst() != 0:
		return invalid("a meter takes two rates and two bursts, none negative")
	case rates.CIR > rates.PIR:
		return status.Error(codes.Unknown, "the committed rate exceeds the peak rate") // bmv2's code
	default:
		cell.Set(&rates)
	}
	if p.image != nil {
		p.image.SetMeter(a.name, int(e.GetIndex().GetIndex()))
	}
	return nil
}

func (p *pipeline) readMeters(filter *p4v1.MeterEntry, r *reply) error {
	return readCells("meter", p.meters, filter.GetMeterId(), filter.GetIndex(), r,
		func(a array[engine.Meter], index *p4v1.Index) *p4v1.Entity {
			e := &p4v1.MeterEntry{MeterId: a.id, Index: index}
			if rates, ok := a.cells[index.GetIndex()].Rates(); ok {
				e.Config = &p4v1.MeterConfig{Cir: rates.CIR, Cburst: rates.CBS, Pir: rates.PIR, Pburst: rates.PBS}
			}
			return &p4v1.Entity{Entity: &p4v1.Entity_MeterEntry{MeterEntry: e}}
		})
}
