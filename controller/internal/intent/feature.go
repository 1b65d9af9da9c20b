package intent

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// needs refuses the setting at path if the pipeline lacks its feature.
func (k *check) needs(c *cursor, path string, feature fib.Feature) {
	if slices.Contains(k.Lacks, feature) {
		c.fail(path, "the switch's pipeline was compiled without %s", feature)
	}
}
