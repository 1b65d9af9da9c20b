package peclient

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/history"
)

func historyPath(name string, keys map[string]string) *gpb.Path {
	return &gpb.Path{Origin: history.Origin, Elem: []*gpb.PathElem{{Name: name, Key: keys}}}
}

func (c *Client) getHistory(ctx context.Context, path *gpb.Path) ([]byte, error) {
	resp, err := c.GNMI.Get(ctx, &gpb.GetRequest{Path: []*gpb.Path{path}, Encoding: gpb.Encoding_JSON_IETF})
	if err != nil && status.Code(err) != codes.Unimplemented {
		return nil, c.explain(err)
	}
	for _, n := range resp.GetNotification() {
		for _, u := range n.GetUpdate() {
			return u.GetVal().GetJsonIetfVal(), nil
		}
	}
	return nil, fmt.Errorf("the PE at %s keeps no history: it runs an older release", c.opts.Address)
}

// History lists the stored configurations.
func (c *Client) History(ctx context.Context) (log history.Log, err error) {
	text, err := c.getHistory(ctx, historyPath(history.LogName, nil))
	if err == nil {
		err = json.Unmarshal(text, &log)
	}
	return log, err
}

// Revision is Config for a configuration in the history.
func (c *Client) Revision(ctx context.Context, number uint64) ([]byte, error) {
	return c.getHistory(ctx, historyPath(history.RevisionName, map[string]string{history.NumberKey: strconv.FormatUint(number, 10)}))
}

// Rollback makes a configuration of the history the running one, with the
// secrets that it had. The last two arguments are those of ApplyOptions.
func (c *Client) Rollback(ctx context.Context, number uint64, commitID string, confirmWithin time.Duration) error {
	value := &gpb.TypedValue{Value: &gpb.TypedValue_UintVal{UintVal: number}}
	update := []*gpb.Update{{Path: historyPath(history.RollbackName, nil), Val: value}}
	return c.Set(ctx, &gpb.SetRequest{Update: update, Extension: beginCommit(commitID, confirmWithin)})
}
