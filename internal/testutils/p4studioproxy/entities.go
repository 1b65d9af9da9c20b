package p4studioproxy

import (
	"context"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

func (r runtime) Write(ctx context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	if req.DeviceId != chip {
		return nil, errNoPipeline
	}
	req.DeviceId = p4proxy.SwitchDevice
	return r.sw.WriteSome(ctx, req, r.program.Load().vet)
}

func (p *program) vet(u *p4v1.Update) error {
	switch e := u.Entity.GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		if e.TableEntry.CounterData != nil { // pi/pi_tables_imp.c, build_pipe_action_spec_direct_resources
			return status.Error(codes.Unknown, "error when adding match entry to target")
		}
		return p.checkWidths(e.TableEntry)
	case *p4v1.Entity_MeterEntry:
		// No configuration is one of zeros, which passes nothing (frontend/src/device_mgr.cpp:675).
		if e.MeterEntry.Config == nil {
			e.MeterEntry.Config = &p4v1.MeterConfig{}
		}
		p4proxy.EncodeMeter(e.MeterEntry.Config)
	case *p4v1.Entity_PacketReplicationEngineEntry:
		for _, r := range e.PacketReplicationEngineEntry.GetMulticastGroupEntry().GetReplicas() {
			//nolint:staticcheck // It knows only this field (frontend/src/pre_mc_mgr.cpp:149).
			r.PortKind = &p4v1.Replica_EgressPort{EgressPort: r.GetEgressPort()}
		}
	case *p4v1.Entity_DigestEntry:
		// It registers its callback again, which the driver refuses (pi/pi_learn_imp.c:132, pipe_mgr/pipe_mgr_learn.c:1836).
		if u.Type == p4v1.Update_MODIFY {
			return status.Error(codes.Internal, "error when configuring digest with target")
		}
	}
	return nil
}

// checkWidths refuses a value without its leading zeros (frontend/src/common.cpp, check_proto_bytestring).
func (p *program) checkWidths(e *p4v1.TableEntry) (err error) {
	p.eachValue(e, func(value *[]byte, bits int32) {
		if len(*value) != size(bits) {
			err = status.Error(codes.InvalidArgument, "invalid bytestring format")
		}
	})
	return err
}

// Read answers in one message, which a failure cuts short (server/pi_server.cpp).
func (r runtime) Read(req *p4v1.ReadRequest, client p4v1.P4Runtime_ReadServer) error {
	if req.DeviceId != chip {
		return errNoPipeline
	}
	program, response := r.program.Load(), &p4v1.ReadResponse{}
	for _, query := range req.Entities {
		if err := program.vetQuery(query); err != nil {
			return err
		}
		entities, err := r.sw.ReadAll(client.Context(), query)
		if err != nil {
			return err
		}
		for _, e := range entities {
			program.eachValue(e.GetTableEntry(), widen)
		}
		response.Entities = append(response.Entities, entities...)
	}
	return client.Send(response)
}

func (p *program) vetQuery(query *p4v1.Entity) error {
	switch counter := query.GetDirectCounterEntry(); {
	case query.GetMeterEntry() != nil: // pi/pi_meter_imp.c:44
		return status.Error(codes.Unknown, "error when reading meter spec from target")
	case counter != nil && len(counter.GetTableEntry().GetMatch()) == 0: // frontend/src/device_mgr.cpp:1752
		return status.Error(codes.Unimplemented, "reading all direct counters in a table is not supported yet")
	}
	return p.checkWidths(query.GetTableEntry())
}

func size(bits int32) int { return int(bits+7) / 8 }

// widen gives a value the leading zeros with which the server sends it.
func widen(value *[]byte, bits int32) {
	*value = append(make([]byte, max(size(bits)-len(*value), 0)), *value...)
}

func byID[T interface{ GetPreamble() *p4config.Preamble }](all []T, id uint32) (none T) {
	for _, object := range all {
		if object.GetPreamble().GetId() == id {
			return object
		}
	}
	return none
}

func widthOf[T interface {
	GetId() uint32
	GetBitwidth() int32
}](fields []T, id uint32) int32 {
	for _, f := range fields {
		if f.GetId() == id {
			return f.GetBitwidth()
		}
	}
	return 0
}

func (p *program) eachValue(e *p4v1.TableEntry, visit func(value *[]byte, bits int32)) {
	fields := byID(p.info.GetTables(), e.GetTableId()).GetMatchFields()
	for _, m := range e.GetMatch() {
		bits := widthOf(fields, m.FieldId)
		if exact := m.GetExact(); exact != nil {
			visit(&exact.Value, bits)
		} else if ternary := m.GetTernary(); ternary != nil {
			visit(&ternary.Value, bits)
			visit(&ternary.Mask, bits)
		}
	}
	action := e.GetAction().GetAction()
	params := byID(p.info.GetActions(), action.GetActionId()).GetParams()
	for _, param := range action.GetParams() {
		visit(&param.Value, widthOf(params, param.ParamId))
	}
}
