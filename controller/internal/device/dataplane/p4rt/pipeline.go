package p4rt

import (
	"context"
	"fmt"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// An ASIC resets to take a new pipeline.
const pushTimeout = 5 * time.Minute

// Cookie returns the cookie of the switch's pipeline, or 0 if it has none.
func (c *Client) Cookie(ctx context.Context) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := c.RPC.GetForwardingPipelineConfig(ctx, &p4v1.GetForwardingPipelineConfigRequest{
		DeviceId: c.DeviceID, ResponseType: p4v1.GetForwardingPipelineConfigRequest_COOKIE_ONLY,
	})
	if err != nil && !noPipeline(err) {
		return 0, fmt.Errorf("read the pipeline's cookie: %w", err)
	}
	return response.GetConfig().GetCookie().GetCookie(), nil
}

// CountEntries returns how many entries controllers have written to the switch's
// tables, whatever its pipeline is.
func (c *Client) CountEntries(ctx context.Context) (n int, _ error) {
	response, err := c.RPC.GetForwardingPipelineConfig(ctx, &p4v1.GetForwardingPipelineConfigRequest{
		DeviceId: c.DeviceID, ResponseType: p4v1.GetForwardingPipelineConfigRequest_P4INFO_AND_COOKIE,
	})
	if err != nil && !noPipeline(err) {
		return 0, fmt.Errorf("read the pipeline: %w", err)
	}
	for _, t := range response.GetConfig().GetP4Info().GetTables() {
		if t.IsConstTable {
			continue
		}
		query := &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: &p4v1.TableEntry{TableId: t.GetPreamble().GetId()}}}
		if err := c.Read(ctx, func(*p4v1.Entity) { n++ }, query); err != nil {
			return 0, err
		}
	}
	return n, nil
}

// Push replaces the switch's pipeline, and with it every entry.
func (c *Client) Push(ctx context.Context, config *p4v1.ForwardingPipelineConfig) error {
	if err := c.deleteGroups(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, pushTimeout)
	defer cancel()
	_, err := c.RPC.SetForwardingPipelineConfig(ctx, &p4v1.SetForwardingPipelineConfigRequest{
		DeviceId: c.DeviceID, ElectionId: c.ElectionID, Config: config,
		Action: p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT,
	})
	if err != nil {
		return fmt.Errorf("push the pipeline: %w", err)
	}
	return nil
}

// deleteGroups is for bmv2, where multicast groups outlive their pipeline, but
// can then be neither read nor replaced.
func (c *Client) deleteGroups(ctx context.Context) error {
	var groups []*p4v1.Entity
	err := c.Read(ctx, func(e *p4v1.Entity) { groups = append(groups, proto.CloneOf(e)) }, allGroups())
	if err != nil && !Answered(err) {
		return err
	}
	return c.Delete(ctx, groups)
}

// allGroups returns the query for every multicast group.
func allGroups() *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{
		PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
			Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: &p4v1.MulticastGroupEntry{}},
		},
	}}
}

func noPipeline(err error) bool {
	code := status.Code(err)
	return code == codes.FailedPrecondition || code == codes.NotFound
}
