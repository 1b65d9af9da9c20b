package stratumproxy

import (
	"context"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

func (r runtime) Write(ctx context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	r.lock.Lock()
	defer r.lock.Unlock()
	if err := r.loaded(req.DeviceId); err != nil {
		return nil, err
	}
	if err := r.election.permit(req.ElectionId); err != nil {
		return nil, err
	}
	req.DeviceId, req.ElectionId = p4proxy.SwitchDevice, switchElection
	return r.sw.WriteSome(ctx, req, vet)
}

func vet(u *p4v1.Update) error {
	switch e := u.Entity.GetEntity().(type) {
	case *p4v1.Entity_DirectMeterEntry:
		return status.Error(codes.Unimplemented, "unsupported entity type") // bfrt_node.cc, WriteForwardingEntries
	case *p4v1.Entity_TableEntry:
		// It looks at neither the timeout nor the metadata (bfrt_table_manager.cc, BuildTableData).
		if e.TableEntry.MeterConfig != nil {
			return status.Error(codes.Unimplemented, "meter configs on table entries are not supported")
		}
		e.TableEntry.IdleTimeoutNs, e.TableEntry.Metadata = 0, nil
	case *p4v1.Entity_PacketReplicationEngineEntry:
		for _, r := range e.PacketReplicationEngineEntry.GetMulticastGroupEntry().GetReplicas() {
			//nolint:staticcheck // It knows only this field (bfrt_pre_manager.cc, InsertMulticastNodes).
			r.PortKind = &p4v1.Replica_EgressPort{EgressPort: r.GetEgressPort()}
		}
	case *p4v1.Entity_MeterEntry:
		if c := e.MeterEntry.Config; c != nil {
			if min(c.Cir, c.Cburst, c.Pir, c.Pburst) < 0 { // p4/utils.cc:120
				return status.Error(codes.InvalidArgument, "a rate or a burst is less than zero")
			}
			p4proxy.EncodeMeter(c)
		}
	case *p4v1.Entity_DigestEntry:
		// Only an insertion starts digests, and a second is ALREADY_EXISTS. A modification
		// succeeds whether or not there was one (bf_sde_wrapper.cc:3648, 3673).
		if u.Type == p4v1.Update_MODIFY {
			return p4proxy.ErrNoEffect
		}
	}
	return nil
}

// Read answers each query in one message, and goes on after one that fails (bfrt_node.cc:277).
func (r runtime) Read(req *p4v1.ReadRequest, client p4v1.P4Runtime_ReadServer) error {
	r.lock.RLock()
	defer r.lock.RUnlock()
	if err := r.loaded(req.DeviceId); err != nil {
		return err
	}
	outcomes := make([]error, len(req.Entities))
	for i, query := range req.Entities {
		entities, err := r.read(client.Context(), query)
		if status.Code(err) == codes.Unavailable {
			return err // The software switch has gone, which is Stratum's end.
		}
		if outcomes[i] = err; err == nil {
			outcomes[i] = client.Send(&p4v1.ReadResponse{Entities: entities})
		}
	}
	return p4proxy.BatchError(outcomes)
}

func (p *Proxy) read(ctx context.Context, query *p4v1.Entity) ([]*p4v1.Entity, error) {
	switch e := query.GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		t := e.TableEntry
		if len(t.Match) == 0 && (t.Priority != 0 || t.Action != nil || len(t.Metadata) > 0) {
			return nil, status.Error(codes.InvalidArgument, "a wildcard read takes no filter") // bfrt_table_manager.cc, ReadAllTableEntries
		}
		if t.CounterData != nil {
			p.Syncs.Add(1) // bfrt_table_manager.cc:681
		}
	case *p4v1.Entity_DirectCounterEntry:
		// It has no wildcard: an empty key is looked up as zeros (bfrt_table_manager.cc:780).
		if p.Syncs.Add(1); len(e.DirectCounterEntry.GetTableEntry().GetMatch()) == 0 {
			return nil, status.Error(codes.NotFound, "object not found")
		}
	case *p4v1.Entity_CounterEntry:
		if e.CounterEntry.CounterId == 0 { // bfrt_counter_manager.cc, ReadIndirectCounterEntry
			return nil, status.Error(codes.InvalidArgument, "a read must name its counter")
		}
		p.Syncs.Add(1) // even for one cell (bf_sde_wrapper.cc:2741)
	case *p4v1.Entity_MeterEntry:
		if e.MeterEntry.MeterId == 0 { // bfrt_table_manager.cc, ReadMeterEntry
			return nil, status.Error(codes.InvalidArgument, "a read must name its meter")
		}
	case *p4v1.Entity_DigestEntry:
		// Configured or not, it has the chip's timeout (bfrt_table_manager.cc:1086, bf_sde_wrapper.cc:3719).
		e.DigestEntry.Config = &p4v1.DigestEntry_Config{}
		return []*p4v1.Entity{query}, nil
	}
	return p.sw.ReadAll(ctx, query)
}
