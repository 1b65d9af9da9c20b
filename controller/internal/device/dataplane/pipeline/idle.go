package pipeline

import (
	"regexp"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	"google.golang.org/protobuf/proto"
)

var supportsTimeout = regexp.MustCompile(`("support_timeout"\s*:\s*)true`)

// WithoutIdleTimeout returns a program for bmv2 in which no table supports timeouts.
// One for Tofino stays as it is.
//
// bmv2 sweeps each table that does, whatever its entries say. The sweep takes the time
// once, and an entry that is hit meanwhile fails an assertion, or without assertions
// is called idle (sweep_entries in match_units.cpp).
func (p Pipeline) WithoutIdleTimeout() Pipeline {
	if p.Tofino != nil {
		return p
	}
	p.Info, p.BMv2 = proto.CloneOf(p.Info), supportsTimeout.ReplaceAll(p.BMv2, []byte("${1}false"))
	for _, t := range p.Info.GetTables() {
		t.IdleTimeoutBehavior = p4config.Table_NO_TIMEOUT
	}
	return p
}
