// Package pipeline reads p4c's output, and packages it for a P4Runtime server.
package pipeline

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/protofield"
)

// Pipeline is a compiled P4 program. One of BMv2 and Tofino is set.
type Pipeline struct {
	Info   *p4config.P4Info
	BMv2   []byte
	Tofino *Tofino
}

// Tofino is a program for the ASIC, with one pipeline that runs on every pipe.
type Tofino struct {
	Name, Pipeline  string
	Context, Binary []byte
	// BFRuntime is bfrt.json, which only Stratum needs.
	BFRuntime []byte
}

// Packaging is a server's format for p4_device_config.
type Packaging uint8

// The packagings.
const (
	// BMv2 is the JSON as it stands.
	BMv2 Packaging = iota
	// Stratum is its BfPipelineConfig message for Tofino, and the JSON for bmv2.
	Stratum
	// P4Studio is the program's name, tofino.bin, context.json and an empty name, each after its length.
	P4Studio
)

// Trailer returns how many bytes after a frame's payload the program counts in
// the frame's length: Tofino counts the FCS.
func (p Pipeline) Trailer() uint16 {
	if arch := p.Info.GetPkgInfo().GetArch(); arch == "tna" || arch == "t2na" {
		return 4
	}
	return 0
}

// Config returns what to send to a switch. Its cookie is a hash of the rest.
func (p Pipeline) Config(packaging Packaging) (*p4v1.ForwardingPipelineConfig, error) {
	device, err := p.deviceConfig(packaging)
	if err != nil {
		return nil, err
	}
	if packaging == Stratum {
		if p.Info, err = infoForStratum(p.Info); err != nil {
			return nil, err
		}
	}
	config := &p4v1.ForwardingPipelineConfig{P4Info: p.Info, P4DeviceConfig: device}
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(config)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(encoded)
	// Zero is the cookie of no pipeline.
	config.Cookie = &p4v1.ForwardingPipelineConfig_Cookie{Cookie: binary.BigEndian.Uint64(sum[:]) | 1}
	return config, nil
}

func (p Pipeline) deviceConfig(packaging Packaging) ([]byte, error) {
	switch {
	case p.Tofino == nil && packaging == P4Studio:
		return nil, errors.New("the pipeline is for bmv2, and this switch needs one compiled for Tofino")
	case p.Tofino == nil:
		return p.BMv2, nil
	case packaging == Stratum:
		return p.Tofino.forStratum()
	case packaging == P4Studio:
		return p.Tofino.forP4Studio(), nil
	default:
		return nil, errors.New("the pipeline is for Tofino, and this switch needs one compiled for bmv2")
	}
}

func (t *Tofino) forStratum() ([]byte, error) {
	const (
		p4Name, bfruntimeInfo, profiles         = 1, 2, 3
		profileName, context, binary, pipeScope = 1, 2, 3, 4
	)
	if t.BFRuntime == nil {
		return nil, errors.New("the pipeline lacks bfrt.json, which Stratum needs: compile with --bf-rt-schema")
	}
	field := protofield.Bytes
	return slices.Concat(field(p4Name, []byte(t.Name)), field(bfruntimeInfo, t.BFRuntime), field(profiles,
		field(profileName, []byte(t.Pipeline)), field(context, t.Context), field(binary, t.Binary),
		// Packed varints: all four pipes, as in the .conf file of the vendor's tools.
		field(pipeScope, []byte{0, 1, 2, 3}))), nil
}

// infoForStratum leaves out what P4Runtime gained after 1.4.0-rc.5. Stratum saves a
// P4Info as text, and after a restart cannot parse a field that it does not know.
func infoForStratum(info *p4config.P4Info) (*p4config.P4Info, error) {
	encoded, err := proto.Marshal(info)
	if err != nil {
		return nil, err
	}
	info = &p4config.P4Info{}
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(encoded, info); err != nil {
		return nil, err
	}
	if info.PkgInfo != nil {
		info.PkgInfo.PlatformProperties = nil
	}
	for _, t := range info.Tables {
		t.InitialDefaultAction, t.HasInitialEntries = nil, false
	}
	return info, nil
}

// forP4Studio ends with an empty name for the pipeline, which tells the server that
// no bfrt.json follows. Without one it would read past the end.
func (t *Tofino) forP4Studio() (config []byte) {
	for _, chunk := range [][]byte{[]byte(t.Name), t.Binary, t.Context, nil} {
		config = append(binary.LittleEndian.AppendUint32(config, uint32(len(chunk))), chunk...)
	}
	return config
}
