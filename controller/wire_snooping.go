package controller

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/snooping"
	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// snooper is a term's multicast snooping. The event loop owns its table.
type snooper struct {
	inbox    *multicast.Inbox
	table    *snooping.Table
	requests chan multicastRequest
}

type multicastRequest struct {
	query  status.MulticastQuery
	answer chan status.Multicast
}

func newSnooper(capacity int) *snooper {
	// PEs learn this address from our queries and reports, so no two may share it.
	mac := ether.MAC{0x02}
	rand.Read(mac[1:])
	return &snooper{inbox: multicast.NewInbox(), table: snooping.New(capacity, mac), requests: make(chan multicastRequest)}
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
func (p *pe) Multicast(ctx context.Context, query status.MulticastQuery) (status.Multicast, error) {
	request := multicastRequest{query, make(chan status.Multicast, 1)}
	select {
	case p.term.Load().snooper.requests <- request:
		return <-request.answer, nil
	case <-ctx.Done():
		return status.Multicast{}, ctx.Err()
	case <-p.stopped:
		return status.Multicast{}, errors.New("the PE is stopping")
	}
}
