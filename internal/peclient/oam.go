package peclient

import "context"

// OAM is the state of LSP ping and its kin.
type OAM struct {
	Enabled  bool `json:"enabled"`
	Counters struct {
		RequestsReceived uint64 `json:"echo-requests-received"`
		RepliesSent      uint64 `json:"echo-replies-sent"`
		RequestsSent     uint64 `json:"echo-requests-sent"`
		RepliesReceived  uint64 `json:"echo-replies-received"`
		TimeExceededSent uint64 `json:"time-exceeded-sent"`
		// Dropped counts by reason.
		Dropped map[string]uint64 `json:"dropped"`
	} `json:"counters"`
}

// OAM returns nil for a PE with no default instance.
func (c *Client) OAM(ctx context.Context) (*OAM, error) {
	matches, err := getState[OAM](ctx, c, instancePath+"/mpls/oam/state")
	if len(matches) == 0 {
		return nil, err
	}
	return &matches[0].value, err
}
