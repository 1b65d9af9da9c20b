package entry

import (
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// MACEntry is the value of an entry of SourceMAC or DestinationMAC.
type MACEntry struct {
	Action      Action
	Port        fib.BridgePortID
	Epoch       fib.Epoch
	IdleTimeout time.Duration
}

// Batch builds updates in messages that it uses again. Allocating them afresh
// takes longer than the embedded switch takes to apply them.
type Batch struct {
	schema  *Schema
	slots   []*slot
	updates []*p4v1.Update
}

type slot struct {
	update p4v1.Update
	tableMessage
}

// NewBatch returns an empty batch.
func (s *Schema) NewBatch() *Batch { return &Batch{schema: s} }

func (b *Batch) next(kind p4v1.Update_Type) *slot {
	if len(b.updates) == len(b.slots) {
		b.slots = append(b.slots, new(slot))
	}
	u := b.slots[len(b.updates)]
	b.updates, u.update.Type = append(b.updates, &u.update), kind
	return u
}

// Add appends what Schema.Update would return.
func (b *Batch) Add(k Key, from, to Value) {
	u := b.next(updateType(k, from, to))
	u.update.Entity = b.schema.entity(&u.tableMessage, k, to)
}

// AddMAC appends an update to a MAC table. A deletion ignores e.
func (b *Batch) AddMAC(kind p4v1.Update_Type, t Table, k fib.MACKey, e MACEntry) {
	u := b.next(kind)
	u.update.Entity = u.setKey(b.schema, t.MACKey(k))
	if kind != p4v1.Update_DELETE {
		u.value = e.Action.appendWith(u.value[:0], uint64(e.Port), uint64(e.Epoch))
		u.setAction(b.schema)
		u.entry.IdleTimeoutNs = int64(e.IdleTimeout)
	}
}

// Take returns the updates and empties the batch. They are valid until more are added.
func (b *Batch) Take() []*p4v1.Update {
	updates := b.updates
	b.updates = b.updates[:0]
	return updates
}
