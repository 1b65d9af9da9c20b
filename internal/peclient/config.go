package peclient

import (
	"context"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/protobuf/types/known/durationpb"
)

// Config returns the whole configuration in RFC 7951's JSON, with secrets hidden.
func (c *Client) Config(ctx context.Context) ([]byte, error) {
	updates, err := c.get(ctx, &gpb.Path{}, gpb.GetRequest_CONFIG, gpb.Encoding_JSON_IETF)
	if len(updates) == 0 {
		return []byte("{}"), err
	}
	return updates[0].GetVal().GetJsonIetfVal(), nil
}

// Set sends a request, and puts its failure in plain words.
func (c *Client) Set(ctx context.Context, req *gpb.SetRequest) error {
	_, err := c.GNMI.Set(ctx, req)
	return c.explain(err)
}

// JSONUpdate pairs a path with a value in JSON.
func JSONUpdate(path *gpb.Path, value []byte) *gpb.Update {
	return &gpb.Update{Path: path, Val: &gpb.TypedValue{Value: &gpb.TypedValue_JsonIetfVal{JsonIetfVal: value}}}
}

// ApplyOptions says how Apply treats a configuration.
type ApplyOptions struct {
	// Merge adds to the running configuration instead of replacing it.
	Merge bool
	// ConfirmWithin, unless zero, undoes the change if Confirm does not follow in time.
	ConfirmWithin time.Duration
	CommitID      string
}

// Apply sets a configuration that is in JSON.
func (c *Client) Apply(ctx context.Context, config []byte, opts ApplyOptions) error {
	req := &gpb.SetRequest{}
	if whole := []*gpb.Update{JSONUpdate(&gpb.Path{}, config)}; opts.Merge {
		req.Update = whole
	} else {
		req.Replace = whole
	}
	req.Extension = beginCommit(opts.CommitID, opts.ConfirmWithin)
	return c.Set(ctx, req)
}

// beginCommit asks for a change to be undone unless it is confirmed in time. Zero asks for nothing.
func beginCommit(id string, confirmWithin time.Duration) []*gnmi_ext.Extension {
	if confirmWithin == 0 {
		return nil
	}
	commit := &gnmi_ext.CommitRequest{RollbackDuration: durationpb.New(confirmWithin)}
	return commitExtension(&gnmi_ext.Commit{Id: id, Action: &gnmi_ext.Commit_Commit{Commit: commit}})
}

// Confirm keeps the change that waits under a commit id.
func (c *Client) Confirm(ctx context.Context, id string) error {
	action := &gnmi_ext.Commit_Confirm{Confirm: &gnmi_ext.CommitConfirm{}}
	return c.Set(ctx, &gpb.SetRequest{Extension: commitExtension(&gnmi_ext.Commit{Id: id, Action: action})})
}

// Cancel undoes the change that waits under a commit id.
func (c *Client) Cancel(ctx context.Context, id string) error {
	action := &gnmi_ext.Commit_Cancel{Cancel: &gnmi_ext.CommitCancel{}}
	return c.Set(ctx, &gpb.SetRequest{Extension: commitExtension(&gnmi_ext.Commit{Id: id, Action: action})})
}

func commitExtension(commit *gnmi_ext.Commit) []*gnmi_ext.Extension {
	return []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Commit{Commit: commit}}}
}
