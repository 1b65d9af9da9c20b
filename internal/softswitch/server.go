package softswitch

import (
	"context"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/protoadapt"
)

// readChunk is the most entities in one ReadResponse.
const readChunk = 2048

var (
	errClosed     = status.Error(codes.Unavailable, "the switch is closed")
	errNoPipeline = status.Error(codes.FailedPrecondition, "no forwarding pipeline config is set")
)

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

// server is the P4Runtime service.
type server struct {
	p4v1.UnimplementedP4RuntimeServer
	sw *Switch
}

func (s *Switch) checkDevice(id uint64) error {
	if s.isClosed() {
		return errClosed
	}
	if id != s.opts.DeviceID {
		return status.Errorf(codes.NotFound, "no device %d: this is device %d", id, s.opts.DeviceID)
	}
	return nil
}

func (s *Switch) current(device uint64) (*pipeline, error) {
	if err := s.checkDevice(device); err != nil {
		return nil, err
	}
	if p := s.pipeline.Load(); p != nil {
		return p, nil
	}
	return nil, errNoPipeline
}

func (s *Switch) checkWriter(device uint64, id *p4v1.Uint128) error {
	if err := s.checkDevice(device); err != nil {
		return err
	}
	if !s.arbiter.mayWrite(id) {
		return status.Error(codes.PermissionDenied, "not the primary controller")
	}
	return nil
}

func (server) Capabilities(context.Context, *p4v1.CapabilitiesRequest) (*p4v1.CapabilitiesResponse, error) {
	return &p4v1.CapabilitiesResponse{P4RuntimeApiVersion: "1.4.1"}, nil
}

func (srv server) SetForwardingPipelineConfig(_ context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	s := srv.sw
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.checkWriter(req.GetDeviceId(), req.GetElectionId()); err != nil {
		return nil, err
	}
	switch action := req.GetAction(); action {
	case p4v1.SetForwardingPipelineConfigRequest_VERIFY, p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT:
	case p4v1.SetForwardingPipelineConfigRequest_UNSPECIFIED:
		return nil, invalid("the action is not set")
	default:
		return nil, status.Errorf(codes.Unimplemented, "action %s is not implemented: use VERIFY_AND_COMMIT", action)
	}
	p, err := s.loadPipeline(req.GetConfig())
	if err != nil {
		return nil, invalid("%v", err)
	}
	if req.GetAction() == p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT {
		if err := s.install(p); err != nil {
			return nil, invalid("%v", err)
		}
		s.opts.Logger.Debug("pipeline set", "cookie", p.config.GetCookie().GetCookie())
	}
	return &p4v1.SetForwardingPipelineConfigResponse{}, nil
}

func (srv server) GetForwardingPipelineConfig(_ context.Context, req *p4v1.GetForwardingPipelineConfigRequest) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	p, err := srv.sw.current(req.GetDeviceId())
	if err != nil {
		return nil, err
	}
	config := &p4v1.ForwardingPipelineConfig{Cookie: p.config.GetCookie()}
	switch req.GetResponseType() {
	case p4v1.GetForwardingPipelineConfigRequest_ALL:
		config = p.config
	case p4v1.GetForwardingPipelineConfigRequest_P4INFO_AND_COOKIE:
		config.P4Info = p.config.GetP4Info()
	case p4v1.GetForwardingPipelineConfigRequest_DEVICE_CONFIG_AND_COOKIE:
		config.P4DeviceConfig = p.config.GetP4DeviceConfig()
	case p4v1.GetForwardingPipelineConfigRequest_COOKIE_ONLY:
	default:
		return nil, invalid("unknown response type %d", req.GetResponseType())
	}
	return &p4v1.GetForwardingPipelineConfigResponse{Config: proto.CloneOf(config)}, nil
}

func (srv server) Write(_ context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	s := srv.sw
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.checkWriter(req.GetDeviceId(), req.GetElectionId()); err != nil {
		return nil, err
	}
	p, err := s.current(req.GetDeviceId())
	if err != nil {
		return nil, err
	}
	if req.GetAtomicity() != p4v1.WriteRequest_CONTINUE_ON_ERROR {
		return nil, status.Error(codes.Unimplemented, "atomic batches are not implemented")
	}
	var results []protoadapt.MessageV1 // one for each update, if any fails
	for i, u := range req.GetUpdates() {
		if err := p.write(u); err != nil {
			if results == nil {
				results = slices.Repeat([]protoadapt.MessageV1{&p4v1.Error{}}, len(req.GetUpdates()))
			}
			st := status.Convert(err)
			results[i] = &p4v1.Error{CanonicalCode: int32(st.Code()), Message: st.Message()}
		}
	}
	if results == nil {
		return &p4v1.WriteResponse{}, nil
	}
	st, err := status.New(codes.Unknown, "some updates failed").WithDetails(results...)
	if err != nil {
		return nil, status.Error(codes.Internal, err.Error())
	}
	return nil, st.Err()
}

func (p *pipeline) write(u *p4v1.Update) error {
	op := u.GetType()
	if op != p4v1.Update_INSERT && op != p4v1.Update_MODIFY && op != p4v1.Update_DELETE {
		return invalid("update type %s", op)
	}
	switch e := u.GetEntity().GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		return p.writeEntry(op, e.TableEntry)
	case *p4v1.Entity_CounterEntry:
		return p.writeCounter(op, e.CounterEntry)
	case *p4v1.Entity_DirectCounterEntry:
		return p.writeDirectCounter(op, e.DirectCounterEntry)
	case *p4v1.Entity_MeterEntry:
		return p.writeMeter(op, e.MeterEntry)
	case *p4v1.Entity_DigestEntry:
		return p.writeDigest(op, e.DigestEntry)
	case *p4v1.Entity_PacketReplicationEngineEntry:
		if g := e.PacketReplicationEngineEntry.GetMulticastGroupEntry(); g != nil {
			return p.writeGroup(op, g)
		}
	}
	return unknownEntity(u.GetEntity())
}

func unknownEntity(e *p4v1.Entity) error {
	m := e.ProtoReflect()
	kind := m.WhichOneof(m.Descriptor().Oneofs().Get(0))
	switch {
	case kind == nil:
		return status.Error(codes.Unknown, "the entity is not set")
	case e.GetPacketReplicationEngineEntry() != nil:
		return status.Error(codes.Unimplemented, "the replication engine has only multicast groups")
	}
	return status.Errorf(codes.Unimplemented, "%s is not implemented", kind.Name())
}

func (srv server) Read(req *p4v1.ReadRequest, stream p4v1.P4Runtime_ReadServer) error {
	return srv.sw.read(req, stream.Send)
}

// A reply gathers the entities of a Read. It holds no lock, so a slow reader
// delays nobody.
type reply struct {
	send     func(*p4v1.ReadResponse) error
	entities []*p4v1.Entity
}

func (r *reply) add(e *p4v1.Entity) (err error) {
	if len(r.entities) == readChunk {
		err = r.flush()
	}
	r.entities = append(r.entities, e)
	return err
}

func (r *reply) flush() error {
	response := &p4v1.ReadResponse{Entities: r.entities}
	r.entities = nil
	return r.send(response)
}

func (s *Switch) read(req *p4v1.ReadRequest, send func(*p4v1.ReadResponse) error) error {
	p, err := s.current(req.GetDeviceId())
	if err != nil {
		return err
	}
	r := &reply{send: send}
	for _, e := range req.GetEntities() {
		if err := p.read(e, r); err != nil {
			return err
		}
	}
	return r.flush()
}

func (p *pipeline) read(entity *p4v1.Entity, r *reply) error {
	switch e := entity.GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		return p.readEntries(e.TableEntry, r)
	case *p4v1.Entity_CounterEntry:
		return p.readCounters(e.CounterEntry, r)
	case *p4v1.Entity_DirectCounterEntry:
		return p.readDirectCounters(e.DirectCounterEntry, r)
	case *p4v1.Entity_MeterEntry:
		return p.readMeters(e.MeterEntry, r)
	case *p4v1.Entity_DigestEntry:
		return p.readDigest(e.DigestEntry, r)
	case *p4v1.Entity_PacketReplicationEngineEntry:
		if g := e.PacketReplicationEngineEntry.GetMulticastGroupEntry(); g != nil {
			return p.readGroups(g, r)
		}
	}
	return unknownEntity(entity)
}
