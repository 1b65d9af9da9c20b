package snooping

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// retryInterval is how often a flooded group asks again for a replication.
const retryInterval = time.Second

// entry is a row of the switch's table. Groups whose keys are equal share it.
type entry struct {
	target
	groups  []linkGroup
	written bool
}

type linkGroup struct {
	link *link
	addr netip.Addr
}

// target is where some frames go: everywhere while it has no replication.
type target struct {
	*replication
	starved bool
}

// replication is shared by all of a service's targets that have the same ports.
type replication struct {
	number fib.ReplicationID
	ports  portList
	users  int
}

func (t *target) id() fib.ReplicationID {
	if t.replication == nil {
		return 0
	}
	return t.number
}

func (l portList) key() string {
	key := make([]byte, 0, 2*len(l))
	for _, id := range l {
		key = binary.BigEndian.AppendUint16(key, uint16(id))
	}
	return string(key)
}

// program puts an entry in the Delta if it changed.
func (s *service) program(key fib.GroupKey) {
	e := s.entries[key]
	if e == nil {
		return
	}
	if len(e.groups) == 0 {
		s.removeEntry(key)
		return
	}
	if s.refusal != nil {
		s.erase(key)
		return
	}
	was := e.id()
	if s.aim(&e.target, s.entryPorts(e)); e.starved {
		s.starved[key] = struct{}{}
	} else {
		delete(s.starved, key)
	}
	if !e.written || e.id() != was {
		e.written = true
		lazymap.Put(&s.delta.Groups, key, &fib.Group{Replication: e.id()})
	}
}

func (s *service) entryPorts(e *entry) *portList {
	var ports portList
	for _, g := range e.groups {
		wanting, known := g.link.wanting(g.addr)
		s.charge(1, len(wanting)+len(s.insatiable)+len(s.learning)+g.link.groups[g.addr])
		if !known || s.family(g.link.ipv6).flooding != "" {
			return nil
		}
		ports = append(ports, wanting...)
	}
	return s.outgoing(ports)
}

func (s *service) family(ipv6 bool) *family {
	if ipv6 {
		return &s.ipv6
	}
	return &s.ipv4
}

// erase takes an entry out of the switch.
func (s *service) erase(key fib.GroupKey) {
	e := s.entries[key]
	s.aim(&e.target, nil)
	delete(s.starved, key)
	if e.written {
		e.written = false
		lazymap.Put(&s.delta.Groups, key, nil)
	}
}

func (s *service) removeEntry(key fib.GroupKey) {
	s.erase(key)
	delete(s.entries, key)
}

// aim points a target at some ports or, if they are nil or no replication is free, at all.
func (s *service) aim(t *target, ports *portList) {
	old := *t
	*t = target{}
	if ports != nil {
		t.replication = s.share(*ports)
		t.starved = t.replication == nil
	}
	if t.starved {
		s.retryAt = deadline.Earliest(s.retryAt, s.now.Add(retryInterval))
		if !old.starved {
			s.count(status.NoReplication, 1)
		}
	}
	if r := old.replication; r != nil {
		if r.users--; r.users == 0 {
			delete(s.replications, r.ports.key())
			s.ids.release(r.number)
			lazymap.Put(&s.delta.Replications, r.number, nil)
		}
	}
}

func (s *service) share(ports portList) *replication {
	key := ports.key()
	r := s.replications[key]
	if r == nil {
		id, ok := s.ids.take()
		if !ok {
			return nil
		}
		r = &replication{number: id, ports: ports}
		s.replications[key] = r
		lazymap.Put(&s.delta.Replications, id, &fib.Replication{VSI: s.vsi, Ports: ports})
	}
	r.users++
	return r
}

// replicationIDs gives out no id that an entry in the switch may still name, since it
// could then take one customer's frames to another.
type replicationIDs struct {
	// confirmed is the last Delta that the switch has taken. The first clears an earlier process's ids.
	confirmed uint64
	highest   fib.ReplicationID
	// released are in the order of their Deltas. Those from uncommitted on have none yet.
	released    []releasedID
	uncommitted int
}

type releasedID struct {
	id  fib.ReplicationID
	seq uint64
}

func (p *replicationIDs) take() (fib.ReplicationID, bool) {
	switch {
	case p.confirmed == 0:
	case p.highest < fib.MaxReplications:
		p.highest++
		return p.highest, true
	case p.uncommitted > 0 && p.released[0].seq <= p.confirmed:
		id := p.released[0].id
		p.released, p.uncommitted = p.released[1:], p.uncommitted-1
		return id, true
	}
	return 0, false
}

func (p *replicationIDs) release(id fib.ReplicationID) {
	p.released = append(p.released, releasedID{id: id})
}

func (p *replicationIDs) commit(seq uint64) {
	for ; p.uncommitted < len(p.released); p.uncommitted++ {
		p.released[p.uncommitted].seq = seq
	}
}

func (p *replicationIDs) confirm(r fib.Result) {
	if !r.Lingering {
		p.confirmed = max(p.confirmed, r.Seq)
	}
}
