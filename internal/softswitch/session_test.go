package softswitch

import (
	"errors"
	"io"
	"slices"
	"testing"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	insert = p4v1.Update_INSERT
	modify = p4v1.Update_MODIFY
	remove = p4v1.Update_DELETE
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A session is a controller of either switch.
type session struct {
	tb       testing.TB
	client   p4v1.P4RuntimeClient
	id       *p4v1.Uint128
	stream   p4v1.P4Runtime_StreamChannelClient
	messages chan *p4v1.StreamMessageResponse // closed when the stream ends
	err      error                            // why it ended
	info     *configv1.P4Info
}

func connect(tb testing.TB, client p4v1.P4RuntimeClient, election uint64) *session {
	s := &session{
		tb: tb, client: client, id: &p4v1.Uint128{Low: election},
		stream: must(client.StreamChannel(tb.Context())), messages: make(chan *p4v1.StreamMessageResponse),
	}
	s.send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Arbitration{
		Arbitration: &p4v1.MasterArbitrationUpdate{ElectionId: s.id},
	}})
	ctx := tb.Context()
	go func() {
		defer close(s.messages)
		for {
			var msg *p4v1.StreamMessageResponse
			if msg, s.err = s.stream.Recv(); s.err != nil {
				return
			}
			select {
			case s.messages <- msg:
			case <-ctx.Done():
				return
			}
		}
	}()
	return s
}

// control becomes the primary and sets the pipeline.
func control(tb testing.TB, client p4v1.P4RuntimeClient, config *p4v1.ForwardingPipelineConfig) *session {
	tb.Helper()
	s := connect(tb, client, 10)
	s.wantRole(codes.OK)
	if err := s.push(config); err != nil {
		tb.Fatal(err)
	}
	return s
}

func (s *session) send(req *p4v1.StreamMessageRequest) {
	if err := s.stream.Send(req); err != nil {
		s.tb.Fatal(err)
	}
}

func (s *session) wantRole(code codes.Code) {
	s.tb.Helper()
	msg := <-s.messages
	if arb := msg.GetArbitration(); arb == nil || codes.Code(arb.GetStatus().GetCode()) != code {
		s.tb.Fatalf("got %v, want arbitration with %v", msg, code)
	}
}

func (s *session) push(config *p4v1.ForwardingPipelineConfig) error {
	s.info = config.GetP4Info()
	_, err := s.client.SetForwardingPipelineConfig(s.tb.Context(), &p4v1.SetForwardingPipelineConfigRequest{
		ElectionId: s.id, Action: p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT, Config: config,
	})
	return err
}

// write returns a code for each update.
func (s *session) write(updates ...*p4v1.Update) []codes.Code {
	_, err := s.client.Write(s.tb.Context(), &p4v1.WriteRequest{ElectionId: s.id, Updates: updates})
	results := slices.Repeat([]codes.Code{status.Code(err)}, len(updates))
	for i, detail := range status.Convert(err).Details() {
		results[i] = codes.Code(detail.(*p4v1.Error).GetCanonicalCode())
	}
	return results
}

func (s *session) apply(op p4v1.Update_Type, entities ...*p4v1.Entity) {
	s.tb.Helper()
	if _, err := s.client.Write(s.tb.Context(), &p4v1.WriteRequest{ElectionId: s.id, Updates: updates(op, entities...)}); err != nil {
		s.tb.Fatal(err, status.Convert(err).Details())
	}
}

func updates(op p4v1.Update_Type, entities ...*p4v1.Entity) (list []*p4v1.Update) {
	for _, e := range entities {
		list = append(list, &p4v1.Update{Type: op, Entity: e})
	}
	return list
}

func (s *session) read(filter *p4v1.Entity) (entities []*p4v1.Entity, err error) {
	stream := must(s.client.Read(s.tb.Context(), &p4v1.ReadRequest{Entities: []*p4v1.Entity{filter}}))
	for {
		resp, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return entities, nil
		} else if err != nil {
			return nil, err
		}
		entities = append(entities, resp.GetEntities()...)
	}
}

func named[T interface{ GetPreamble() *configv1.Preamble }](list []T, name string) T {
	return list[slices.IndexFunc(list, func(o T) bool { return o.GetPreamble().GetName() == name })]
}

// values gives match fields and parameters by name.
type values map[string]uint64

// entry matches the given fields in full. Exact fields and parameters that are not given are zero.
func (s *session) entry(table string, match values, action string, params values) *p4v1.Entity {
	t, a := named(s.info.GetTables(), table), named(s.info.GetActions(), action)
	call := &p4v1.Action{ActionId: a.GetPreamble().GetId()}
	e := &p4v1.TableEntry{TableId: t.GetPreamble().GetId(), Action: direct(call)}
	for _, f := range t.GetMatchFields() {
		if f.GetMatchType() == configv1.MatchField_TERNARY {
			e.Priority = 1
		}
		if v, ok := match[f.GetName()]; ok || f.GetMatchType() == configv1.MatchField_EXACT {
			e.Match = append(e.Match, fieldMatch(f, v, 1<<f.GetBitwidth()-1))
		}
	}
	for _, p := range a.GetParams() {
		call.Params = append(call.Params, &p4v1.Action_Param{ParamId: p.GetId(), Value: encodeBits(params[p.GetName()])})
	}
	return tableEntity(e)
}

func fieldMatch(f *configv1.MatchField, value, mask uint64) *p4v1.FieldMatch {
	if f.GetMatchType() == configv1.MatchField_EXACT {
		return &p4v1.FieldMatch{FieldId: f.GetId(), FieldMatchType: &p4v1.FieldMatch_Exact_{
			Exact: &p4v1.FieldMatch_Exact{Value: encodeBits(value)},
		}}
	}
	return &p4v1.FieldMatch{FieldId: f.GetId(), FieldMatchType: &p4v1.FieldMatch_Ternary_{
		Ternary: &p4v1.FieldMatch_Ternary{Value: encodeBits(value & mask), Mask: encodeBits(mask)},
	}}
}

func direct(a *p4v1.Action) *p4v1.TableAction {
	return &p4v1.TableAction{Type: &p4v1.TableAction_Action{Action: a}}
}

func tableEntity(e *p4v1.TableEntry) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: e}}
}

func counterEntity(e *p4v1.CounterEntry) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_CounterEntry{CounterEntry: e}}
}

func directCounterEntity(e *p4v1.DirectCounterEntry) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_DirectCounterEntry{DirectCounterEntry: e}}
}

func meterEntity(id uint32, index int64, config *p4v1.MeterConfig) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_MeterEntry{
		MeterEntry: &p4v1.MeterEntry{MeterId: id, Index: &p4v1.Index{Index: index}, Config: config},
	}}
}

func digestEntity(id uint32, config *p4v1.DigestEntry_Config) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_DigestEntry{DigestEntry: &p4v1.DigestEntry{DigestId: id, Config: config}}}
}

func groupEntity(id uint32, replicas ...*p4v1.Replica) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{
		PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{
			MulticastGroupEntry: &p4v1.MulticastGroupEntry{MulticastGroupId: id, Replicas: replicas},
		}},
	}}
}

func replica(port, instance uint64) *p4v1.Replica {
	return &p4v1.Replica{PortKind: &p4v1.Replica_EgressPort{EgressPort: uint32(port)}, Instance: uint32(instance)} //nolint:staticcheck,nolintlint // what Stratum needs, so what controllers send
}
