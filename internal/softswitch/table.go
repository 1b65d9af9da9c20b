package softswitch

import (
	"errors"
	"iter"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

var (
	errNoEntry     = status.Error(codes.NotFound, "no such entry")
	errEntryExists = status.Error(codes.AlreadyExists, "the entry exists")
)

func (p *pipeline) writeEntry(op p4v1.Update_Type, e *p4v1.TableEntry) error {
	t, err := byID("table", p.tables, e.GetTableId())
	switch {
	case err != nil:
		return err
	case e.GetTimeSinceLastHit() != nil:
		return invalid("time_since_last_hit cannot be written")
	case e.GetIsDefaultAction():
		return t.writeDefault(op, e)
	case t.info.GetIsConstTable():
		return status.Errorf(codes.Unknown, "table %s is constant", t.name()) // bmv2's code
	}
	m, err := t.decodeMatch(e)
	if err != nil {
		return err
	}
	if op == p4v1.Update_DELETE {
		if t.Delete(m) != nil {
			return errNoEntry
		}
		if t.image != nil {
			t.image.Delete(t.Table, m)
		}
		return nil
	}
	call, err := t.decodeCall(e)
	if err != nil {
		return err
	}
	if e.GetMeterConfig() != nil || e.GetCounterData() != nil && !t.Counted {
		return invalid("table %s has no such direct resource", t.name())
	}
	var entry *engine.Entry
	if op == p4v1.Update_INSERT {
		entry, err = t.insert(m, call)
	} else {
		entry, err = t.modify(m, call)
	}
	if err != nil {
		return err
	}
	if t.image != nil {
		t.image.Put(t.Table, entry)
	}
	if data := e.GetCounterData(); data != nil {
		t.setHits(entry, data)
	}
	if call.IdleTimeout > 0 {
		p.ager.sweepBy(expiry(entry))
	}
	return nil
}

func (t *table) insert(m engine.Match, call *engine.Call) (*engine.Entry, error) {
	entry, err := t.Insert(m, call)
	switch {
	case errors.Is(err, engine.ErrExists):
		return nil, errEntryExists
	case err != nil:
		// bmv2's code, though the specification asks for RESOURCE_EXHAUSTED.
		return nil, status.Errorf(codes.Unknown, "table %s is full", t.name())
	}
	return entry, nil
}

func (t *table) modify(m engine.Match, call *engine.Call) (*engine.Entry, error) {
	entry := t.Find(m)
	if entry == nil {
		return nil, errNoEntry
	}
	if entry.Call().IdleTimeout != call.IdleTimeout {
		entry.LastHit.Store(int64(engine.Now()))
	}
	entry.SetCall(call)
	return entry, nil
}

func (t *table) writeDefault(op p4v1.Update_Type, e *p4v1.TableEntry) (err error) {
	switch {
	case op != p4v1.Update_MODIFY:
		return invalid("a default entry can only be modified")
	case len(e.GetMatch()) > 0 || e.GetPriority() != 0:
		return invalid("a default entry has no match or priority")
	case t.info.GetConstDefaultActionId() != 0:
		return status.Errorf(codes.PermissionDenied, "the default action of %s is constant", t.name())
	case e.GetCounterData() != nil || e.GetMeterConfig() != nil:
		return status.Error(codes.Unimplemented, "a default entry has no direct resources")
	}
	var call *engine.Call
	if e.GetAction() != nil {
		if call, err = t.decodeCall(e); err != nil {
			return err
		}
	}
	if t.SetDefault(call); t.image != nil {
		t.image.SetDefault(t.Table)
	}
	return nil
}

// matching returns the entry that a read names, or all if it names none.
func (t *table) matching(filter *p4v1.TableEntry) (iter.Seq[*engine.Entry], error) {
	if len(filter.GetMatch()) == 0 {
		return t.All(), nil
	}
	m, err := t.decodeMatch(filter)
	if err != nil {
		return nil, err
	}
	var found []*engine.Entry
	if e := t.Find(m); e != nil {
		found = append(found, e)
	}
	return slices.Values(found), nil
}

func (p *pipeline) readEntries(filter *p4v1.TableEntry, r *reply) error {
	tables, err := selectByID("table", p.tables, filter.GetTableId())
	if err != nil {
		return err
	}
	for _, t := range tables {
		if err := t.read(filter, r); err != nil {
			return err
		}
	}
	return nil
}

func (t *table) read(filter *p4v1.TableEntry, r *reply) error {
	add := func(e *p4v1.TableEntry) error {
		return r.add(&p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: e}})
	}
	if filter.GetTimeSinceLastHit() != nil && (!t.Ages || filter.GetIsDefaultAction()) {
		return invalid("these entries of table %s do not age", t.name())
	}
	if filter.GetIsDefaultAction() {
		e := &p4v1.TableEntry{TableId: t.objectID(), IsDefaultAction: true}
		t.encodeCall(e, t.Default())
		return add(e)
	}
	entries, err := t.matching(filter)
	if err != nil {
		return err
	}
	for entry := range entries {
		e := t.encodeMatch(entry.Match)
		t.encodeCall(e, entry.Call())
		e.IsConst = t.info.GetIsConstTable()
		if filter.GetCounterData() != nil && t.Counted {
			e.CounterData = t.hits(entry)
		}
		if filter.GetTimeSinceLastHit() != nil {
			t.refresh(entry)
			lastHit := entry.LastHit.Load()
			e.TimeSinceLastHit = &p4v1.TableEntry_IdleTimeout{ElapsedNs: int64(engine.Now()) - lastHit}
		}
		if err := add(e); err != nil {
			return err
		}
	}
	return nil
}

// refresh takes in the kernel's last hit of an entry.
func (t *table) refresh(e *engine.Entry) {
	if t.image != nil {
		t.image.Refresh(t.Table, e)
	}
}

func (t *table) kernelHits(e *engine.Entry) kernel.Count {
	if t.image == nil {
		return kernel.Count{}
	}
	return t.image.Hits(t.Table, e.Match)
}

func (t *table) hits(e *engine.Entry) *p4v1.CounterData {
	return counterData(&e.Counter, t.kernelHits(e))
}

func (t *table) setHits(e *engine.Entry, data *p4v1.CounterData) {
	counted := t.kernelHits(e)
	e.Counter.Packets.Store(data.GetPacketCount() - counted.Packets)
	e.Counter.Bytes.Store(data.GetByteCount() - counted.Bytes)
}

func (p *pipeline) countedTable(e *p4v1.TableEntry) (*table, error) {
	t, err := byID("table", p.tables, e.GetTableId())
	if err == nil && !t.Counted {
		err = invalid("table %s has no direct counter", t.name())
	}
	return t, err
}

func (p *pipeline) writeDirectCounter(op p4v1.Update_Type, c *p4v1.DirectCounterEntry) error {
	t, err := p.countedTable(c.GetTableEntry())
	if err != nil {
		return err
	}
	if op != p4v1.Update_MODIFY {
		return invalid("a direct counter can only be modified")
	}
	m, err := t.decodeMatch(c.GetTableEntry())
	if err != nil {
		return err
	}
	entry := t.Find(m)
	if entry == nil {
		return invalid("no such entry")
	}
	t.setHits(entry, c.GetData())
	return nil
}

func (p *pipeline) readDirectCounters(filter *p4v1.DirectCounterEntry, r *reply) error {
	t, err := p.countedTable(filter.GetTableEntry())
	if err != nil {
		return err
	}
	entries, err := t.matching(filter.GetTableEntry())
	if err != nil {
		return err
	}
	for entry := range entries {
		c := &p4v1.DirectCounterEntry{TableEntry: t.encodeMatch(entry.Match), Data: t.hits(entry)}
		if err := r.add(&p4v1.Entity{Entity: &p4v1.Entity_DirectCounterEntry{DirectCounterEntry: c}}); err != nil {
			return err
		}
	}
	return nil
}
