package peclient

import "context"

// Warnings returns what is valid in a service's configuration but would lose
// frames. The empty name asks for every service.
func (c *Client) Warnings(ctx context.Context, service string) ([]string, error) {
	matches, err := getState[[]string](ctx, c, instancePath+"/state/warnings", service)
	var warnings []string
	for _, m := range matches {
		warnings = append(warnings, m.value...)
	}
	return warnings, err
}
