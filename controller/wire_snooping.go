package controller

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/snooping"
	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// snooper is a term's multicast snooping. The event loop owns its table.
type snooper struct {
	inbox *multicast.Inbox
	table *snooping.Table
}

func newSnooper(capacity int) *snooper {
	// PEs learn this address from our queries and reports, so no two may share it.
	mac := ether.MAC{0x02}
	rand.Read(mac[1:])
	return &snooper{inbox: multicast.NewInbox(), table: snooping.New(capacity, mac)}
}

// snoop adds snooping's decisions to a turn's Delta, and sends its frames.
func (t *term) snoop(out *vpls.Output) {
	now := time.Now()
	t.snooper.table.Apply(out.Snooping, now)
	for _, f := range t.snooper.table.Decide(&out.Delta, now) {
		if f.Port == 0 {
			t.driver.Flood(f.VSI, f.Bytes)
		} else {
			t.driver.SendTo(f.VSI, f.Port, f.Bytes)
		}
	}
}

// Multicast has the event loop take a snapshot.
func (p *pe) Multicast(ctx context.Context, query status.MulticastQuery) (m status.Multicast, err error) {
	err = p.inLoop(ctx, func(t *term) { m = t.snooper.table.Status(query) })
	return m, err
}
