package dataplane

import (
	"cmp"
	"fmt"
	"strings"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/pipeline"
)

// A profile is what differs between P4Runtime servers. On all of them the driver
// does without entry metadata, names a replica's port in egress_port, and reads
// the entries whatever the cookie says.
type profile struct {
	name      string
	packaging pipeline.Packaging
	// idleTimeout says that the switch can be trusted to report idle entries.
	idleTimeout bool
	// acksDigests says that the switch acknowledges digests itself.
	acksDigests bool
	// gnmiPorts says that port numbers and link state come from the switch's gNMI.
	gnmiPorts bool
	// chip says that the switch is a Tofino, whose packet I/O has a limit.
	chip bool
	// wildcardCounters says that reading one cell of a counter costs as much as reading all.
	wildcardCounters bool
	// meterRounding is the fraction by which a meter may read back changed.
	meterRounding float64
}

// Tofino's packet I/O goes through DMA buffers of 2,048 bytes. An IP packet of
// chipControlMTU leaves room in one for our header, Ethernet's, tags, labels and the FCS.
const chipControlMTU = 2000

var profiles = [...]profile{
	{name: "bmv2", packaging: pipeline.BMv2},
	{name: "stratum", packaging: pipeline.Stratum, acksDigests: true, gnmiPorts: true, chip: true, wildcardCounters: true, meterRounding: 0.05},
	{name: "open-p4studio", packaging: pipeline.P4Studio, chip: true, idleTimeout: true, meterRounding: 0.05},
}

// Profiles lists the kinds of switch.
func Profiles() (names []string) {
	for _, p := range profiles {
		names = append(names, p.name)
	}
	return names
}

func findProfile(name string) (profile, error) {
	for _, p := range profiles {
		if p.name == cmp.Or(name, profiles[0].name) {
			return p, nil
		}
	}
	return profile{}, fmt.Errorf("unknown profile %q: want one of %s", name, strings.Join(Profiles(), ", "))
}

// Pipeline is a compiled P4 program.
type Pipeline = pipeline.Pipeline

// BMv2Pipeline returns a program that was compiled for bmv2.
func BMv2Pipeline(info *p4config.P4Info, json []byte) Pipeline {
	return Pipeline{Info: info, BMv2: json}
}

// LoadPipeline reads p4c's output for Tofino or for bmv2 from a directory.
func LoadPipeline(dir string) (Pipeline, error) { return pipeline.Load(dir) }
