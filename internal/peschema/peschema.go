// Package peschema compiles the models for the PE and for its command line.
package peschema

import (
	"sync"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/models"
)

const (
	instancePath = "/network-instances/network-instance"
	ldpPath      = instancePath + "/mpls/signaling-protocols/ldp"
)

// The action leaves. Their value is AllMACs or one MAC, and their keys may be wildcards.
const (
	ClearServiceMACs = instancePath + "/fdb/clear-macs"
	ClearPointMACs   = instancePath + "/connection-points/connection-point/clear-macs"

	AllMACs = "ALL"
)

var compiled = sync.OnceValues(func() (*yangtree.Schema, error) {
	modules, err := models.Schema()
	if err != nil {
		return nil, err
	}
	return yangtree.Compile(modules, yangtree.Marks{
		Secrets: []string{
			ldpPath + "/global/authentication/config/authentication-key",
			ldpPath + "/neighbors/neighbor/authentication/config/authentication-key",
			instancePath + "/protocols/protocol/bgp/neighbors/neighbor/config/auth-password",
			instancePath + "/protocols/protocol/bgp/peer-groups/peer-group/config/auth-password",
		},
		Actions: []string{ClearServiceMACs, ClearPointMACs},
	})
})

// Schema returns the PE's schema, with its secrets and actions marked.
func Schema() (*yangtree.Schema, error) { return compiled() }
