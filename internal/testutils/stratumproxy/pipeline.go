package stratumproxy

import (
	"context"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/p4vpls/p4vpls/internal/protofield"
	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

func (r runtime) GetForwardingPipelineConfig(ctx context.Context, req *p4v1.GetForwardingPipelineConfigRequest) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	if err := r.attach(ctx); err != nil {
		return nil, err
	}
	r.lock.RLock()
	defer r.lock.RUnlock()
	if err := r.loaded(req.DeviceId); err != nil {
		return nil, err
	}
	return r.sw.GetForwardingPipelineConfig(ctx, req)
}

func (r runtime) SetForwardingPipelineConfig(ctx context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	if err := r.election.permit(req.ElectionId); err != nil {
		return nil, err
	}
	r.lock.Lock()
	defer r.lock.Unlock()
	if err := r.push(ctx, req.Config); err != nil {
		return nil, err
	}
	r.saved = req.Config
	return &p4v1.SetForwardingPipelineConfigResponse{}, nil
}

// push takes a BfPipelineConfig (bf.proto, bf_pipeline_utils.cc:32), and resets the chip.
func (p *Proxy) push(ctx context.Context, config *p4v1.ForwardingPipelineConfig) error {
	const name, bfruntimeInfo, profiles, profileName, contextJSON, binary = 1, 2, 3, 1, 2, 3
	part := func(path ...protoreflect.FieldNumber) []byte {
		return protofield.Find(config.P4DeviceConfig, path...).Bytes
	}
	if min(len(part(name)), len(part(bfruntimeInfo)), len(part(profiles, profileName)), len(part(profiles, contextJSON))) == 0 {
		return status.Error(codes.InvalidArgument, "unknown format for p4_device_config")
	}
	// The software switch, like bmv2, would keep its multicast groups.
	groups, _ := p.sw.ReadAll(ctx, &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{
		PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
			Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: &p4v1.MulticastGroupEntry{}},
		},
	}})
	wipe := &p4v1.WriteRequest{DeviceId: p4proxy.SwitchDevice, ElectionId: switchElection}
	for _, e := range groups {
		wipe.Updates = append(wipe.Updates, &p4v1.Update{Type: p4v1.Update_DELETE, Entity: e})
	}
	_, _ = p.sw.Write(ctx, wipe) // It fails if there is no pipeline yet.
	_, err := p.sw.SetForwardingPipelineConfig(ctx, &p4v1.SetForwardingPipelineConfigRequest{
		DeviceId: p4proxy.SwitchDevice, ElectionId: switchElection, Action: p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT,
		Config: &p4v1.ForwardingPipelineConfig{P4Info: config.P4Info, P4DeviceConfig: part(profiles, binary), Cookie: config.Cookie},
	})
	if err == nil {
		p.running = config
	}
	return err
}

// newerFields came after Stratum's P4Runtime, which is 1.4.0-rc.5 (bazel/deps.bzl:13).
var newerFields = []protoreflect.FullName{
	"p4.config.v1.PkgInfo.platform_properties", "p4.config.v1.MeterSpec.type",
	"p4.config.v1.Table.initial_default_action", "p4.config.v1.Table.has_initial_entries",
	"p4.config.v1.ActionProfile.sum_of_weights", "p4.config.v1.ActionProfile.sum_of_members",
}

// parsesAsText reports whether Stratum can read back a message that it saved as
// text (common/p4_service.cc:476). It prints an unknown field by number, which is no valid text.
func parsesAsText(m protoreflect.Message) bool {
	ok := len(m.GetUnknown()) == 0
	m.Range(func(f protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		switch {
		case slices.Contains(newerFields, f.FullName()):
			ok = false
		case f.Message() == nil || f.IsMap():
		case f.IsList():
			for i := range v.List().Len() {
				ok = ok && parsesAsText(v.List().Get(i).Message())
			}
		default:
			ok = ok && parsesAsText(v.Message())
		}
		return ok
	})
	return ok
}
