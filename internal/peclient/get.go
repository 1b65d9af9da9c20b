package peclient

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	instancePath  = "network-instances/network-instance[name]"
	interfacePath = "interfaces/interface[name]"
)

// Path fills the keys of a pattern such as "interfaces/interface[name]/state",
// in order, so that a key needs no escaping. A missing or empty key is a wildcard.
func Path(pattern string, keys ...string) *gpb.Path {
	path := &gpb.Path{}
	for step := range strings.FieldsFuncSeq(pattern, func(r rune) bool { return r == '/' }) {
		names := strings.Split(strings.ReplaceAll(step, "]", ""), "[")
		elem := &gpb.PathElem{Name: names[0]}
		for _, name := range names[1:] {
			value := "*"
			if len(keys) > 0 {
				if keys[0] != "" {
					value = keys[0]
				}
				keys = keys[1:]
			}
			if elem.Key == nil {
				elem.Key = map[string]string{}
			}
			elem.Key[name] = value
		}
		path.Elem = append(path.Elem, elem)
	}
	return path
}

// get returns one update for each match of path, and none when nothing matches.
func (c *Client) get(ctx context.Context, path *gpb.Path, kind gpb.GetRequest_DataType, encoding gpb.Encoding) ([]*gpb.Update, error) {
	resp, err := c.GNMI.Get(ctx, &gpb.GetRequest{Path: []*gpb.Path{path}, Type: kind, Encoding: encoding})
	if status.Code(err) == codes.NotFound {
		return nil, nil
	}
	if err != nil {
		return nil, c.explain(err)
	}
	var updates []*gpb.Update
	for _, n := range resp.GetNotification() {
		updates = append(updates, n.GetUpdate()...)
	}
	return updates, nil
}

// match is the value at one match of a path.
type match[T any] struct {
	// name is the key of the interface or network instance that it lies in.
	name  string
	value T
}

func decode[T any](ctx context.Context, c *Client, path *gpb.Path, kind gpb.GetRequest_DataType) ([]match[T], error) {
	updates, err := c.get(ctx, path, kind, gpb.Encoding_JSON)
	if err != nil {
		return nil, err
	}
	matches := make([]match[T], len(updates))
	for i, u := range updates {
		if elems := u.GetPath().GetElem(); len(elems) > 1 {
			matches[i].name = elems[1].GetKey()["name"]
		}
		if err := json.Unmarshal(u.GetVal().GetJsonVal(), &matches[i].value); err != nil {
			return nil, fmt.Errorf("the answer from %s is not a PE's: %w", c.opts.Address, err)
		}
	}
	return matches, nil
}

func getState[T any](ctx context.Context, c *Client, pattern string, keys ...string) ([]match[T], error) {
	return decode[T](ctx, c, Path(pattern, keys...), gpb.GetRequest_STATE)
}

func getConfig[T any](ctx context.Context, c *Client, pattern string, keys ...string) ([]match[T], error) {
	return decode[T](ctx, c, Path(pattern, keys...), gpb.GetRequest_CONFIG)
}

// stateOf and configOf are OpenConfig's containers around a node's leaves.
type (
	stateOf[T any] struct {
		State T `json:"state"`
	}
	configOf[T any] struct {
		Config T `json:"config"`
	}
)

func states[T any](entries []stateOf[T]) []T {
	values := make([]T, len(entries))
	for i, entry := range entries {
		values[i] = entry.State
	}
	return values
}

// Time is written in RFC 3339, and read from that or from OpenConfig's nanoseconds.
type Time struct{ time.Time }

// UnmarshalJSON implements json.Unmarshaler.
func (t *Time) UnmarshalJSON(data []byte) error {
	if ns, err := strconv.ParseInt(string(data), 10, 64); err == nil {
		t.Time = time.Unix(0, ns)
		return nil
	}
	return t.Time.UnmarshalJSON(data)
}

// Health says whether something forwards, and why not.
type Health struct {
	Status string `json:"oper-status"`
	// Reason is a name of the model's down-reason, and Detail a sentence.
	Reason string `json:"down-reason,omitempty"`
	Detail string `json:"detail,omitempty"`
}

// Up reports whether it forwards.
func (h Health) Up() bool { return h.Status == "UP" }

// Standby reports whether it is held back on purpose, with nothing wrong.
func (h Health) Standby() bool {
	switch h.Reason {
	case "STANDBY", "REMOTE_STANDBY", "NOT_FORWARDER", "STP_BLOCKED":
		return true
	}
	return false
}

// Counters is the traffic of an AC or a PW.
type Counters struct {
	InPackets  uint64 `json:"in-pkts"`
	InOctets   uint64 `json:"in-octets"`
	OutPackets uint64 `json:"out-pkts"`
	OutOctets  uint64 `json:"out-octets"`
}
