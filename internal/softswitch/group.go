package softswitch

import (
	"math"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

func checkGroupID(id uint32) error {
	if id > engine.MaxGroup {
		return status.Errorf(codes.OutOfRange, "group id %d is above %d", id, engine.MaxGroup)
	}
	return nil
}

func (p *pipeline) writeGroup(op p4v1.Update_Type, e *p4v1.MulticastGroupEntry) error {
	id := e.GetMulticastGroupId()
	if id == 0 {
		return invalid("0 is not a group id")
	}
	if err := checkGroupID(id); err != nil {
		return err
	}
	slot := &p.program.Groups[id]
	switch exists := slot.Load() != nil; {
	case exists && op == p4v1.Update_INSERT:
		return errEntryExists
	case !exists && op != p4v1.Update_INSERT:
		return errNoEntry
	}
	var group *engine.Group
	if op != p4v1.Update_DELETE {
		var err error
		if group, err = decodeGroup(e); err != nil {
			return err
		}
	}
	if p.image != nil {
		if err := p.image.SetGroup(id, group); err != nil {
			return status.Error(codes.ResourceExhausted, err.Error())
		}
	}
	slot.Store(group)
	return nil
}

func decodeGroup(e *p4v1.MulticastGroupEntry) (*engine.Group, error) {
	group := &engine.Group{Replicas: make([]engine.Replica, len(e.GetReplicas()))}
	seen := make(map[engine.Replica]bool, len(e.GetReplicas()))
	for i, r := range e.GetReplicas() {
		port, err := uint64(r.GetEgressPort()), error(nil) //nolint:staticcheck // deprecated, but all that some targets take
		if _, numeric := r.GetPortKind().(*p4v1.Replica_EgressPort); !numeric {
			port, err = decodeBits("replica port", r.GetPort(), 32)
		}
		replica := engine.Replica{Port: uint16(port), Instance: uint16(r.GetInstance())}
		switch {
		case err != nil:
			return nil, err
		case port > engine.DropPort || r.GetInstance() > math.MaxUint16:
			return nil, invalid("replica (port %d, instance %d) does not fit 9 and 16 bits", port, r.GetInstance())
		case seen[replica]:
			return nil, invalid("replica (port %d, instance %d) is repeated", port, r.GetInstance())
		}
		group.Replicas[i], seen[replica] = replica, true
	}
	// A read returns each port in the form in which it was written.
	var err error
	group.Notes, err = proto.Marshal(e)
	return group, err
}

func encodeGroup(id uint32, group *engine.Group) (*p4v1.MulticastGroupEntry, error) {
	e := &p4v1.MulticastGroupEntry{MulticastGroupId: id}
	if group.Notes != nil {
		return e, proto.Unmarshal(group.Notes, e)
	}
	for _, r := range group.Replicas { // of a group that an earlier process left in the kernel
		port := &p4v1.Replica_EgressPort{EgressPort: uint32(r.Port)} //nolint:staticcheck,nolintlint // all that some controllers read
		e.Replicas = append(e.Replicas, &p4v1.Replica{PortKind: port, Instance: uint32(r.Instance)})
	}
	return e, nil
}

func (p *pipeline) readGroups(filter *p4v1.MulticastGroupEntry, r *reply) error {
	id := filter.GetMulticastGroupId()
	if err := checkGroupID(id); err != nil {
		return err
	}
	slots := p.program.Groups[:]
	if id != 0 {
		if slots = slots[id : id+1]; slots[0].Load() == nil {
			return errNoEntry
		}
	}
	for i := range slots {
		group := slots[i].Load()
		if group == nil {
			continue
		}
		e, err := encodeGroup(id+uint32(i), group)
		if err != nil {
			return err
		}
		pre := &p4v1.PacketReplicationEngineEntry{Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: e}}
		if err := r.add(&p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{PacketReplicationEngineEntry: pre}}); err != nil {
			return err
		}
	}
	return nil
}
