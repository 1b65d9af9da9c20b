package dataplane

import (
	"cmp"
	"fmt"
	"strings"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/pipeline"
)

// A profile is what differs between P4Runtime servers. On all of them the driver
// does without entry metadata, names a replica's port in egress_port, and reads
// the entries whatever the cookie says. The stand-ins under internal/testutils
// name the source of each fact.
type profile struct {
	name      string
	packaging pipeline.Packaging
	// deviceID is the usual id of the first switch.
	deviceID uint64
	links    linkSource
	// idleTimeout says that the switch can be trusted to report idle entries.
	idleTimeout bool
	// acksDigests says that the switch acknowledges digests itself.
	acksDigests bool
	// blindDigest says that a digest reads back as configured, whether it is or not.
	blindDigest bool
	// wildcardCounters says that reading one cell of a counter costs as much as reading all.
	wildcardCounters bool
	// fullWidth says that the server takes a value only at its field's whole width.
	fullWidth bool
	// chip says that the switch is a Tofino. Its packet I/O has a limit, and its
	// meters read back as the hardware encodes them, if at all.
	chip bool
}

// A linkSource says who knows whether a port is up.
type linkSource uint8

const (
	linuxLinks linkSource = iota
	// gnmiLinks come with the ports' numbers, by name.
	gnmiLinks
	bfRuntimeLinks
)

const (
	// maxChipFrame, with our header and the FCS, fits one of Tofino's DMA buffers of 2,048 bytes.
	maxChipFrame = 2026
	// chipControlMTU leaves room in such a frame for Ethernet's header, tags and labels.
	chipControlMTU = 2000
)

var profiles = [...]profile{
	{name: "bmv2", packaging: pipeline.BMv2, deviceID: 1},
	{
		name: "stratum", packaging: pipeline.Stratum, deviceID: 1, links: gnmiLinks, chip: true,
		acksDigests: true, blindDigest: true, wildcardCounters: true,
	},
	{
		name: "open-p4studio", packaging: pipeline.P4Studio, deviceID: 0, links: bfRuntimeLinks, chip: true,
		idleTimeout: true, fullWidth: true,
	},
}

func (p profile) dialect(info *p4config.P4Info) p4rt.Dialect {
	d := p4rt.Dialect{ChipMeters: p.chip, BlindDigest: p.blindDigest}
	if p.fullWidth {
		d.Widths = p4rt.WidthsOf(info)
	}
	return d
}

// carries reports whether a frame passes whole through packet-in and packet-out.
func (p profile) carries(frame []byte) bool { return !p.chip || len(frame) <= maxChipFrame }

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
