package pipeline

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
)

const manifestFile = "manifest.json"

// Load reads a directory of p4c's output. It holds one file with "p4info" in its
// name, and either Tofino's manifest with what that names, or one JSON file for bmv2.
func Load(dir string) (Pipeline, error) {
	p, err := load(os.DirFS(dir))
	if err != nil {
		return Pipeline{}, fmt.Errorf("pipeline %s: %w", dir, err)
	}
	return p, nil
}

func load(dir fs.FS) (p Pipeline, _ error) {
	files, err := fs.ReadDir(dir, ".")
	if err != nil {
		return p, err
	}
	var infos, jsons []string
	for _, f := range files {
		switch name := f.Name(); {
		case strings.Contains(name, "p4info"):
			infos = append(infos, name)
		case path.Ext(name) == ".json":
			jsons = append(jsons, name)
		}
	}
	if len(infos) != 1 {
		return p, fmt.Errorf("want one file with p4info in its name, found %q", infos)
	}
	if p.Info, err = readP4Info(dir, infos[0]); err != nil {
		return p, fmt.Errorf("%s: %w", infos[0], err)
	}
	if slices.Contains(jsons, manifestFile) {
		p.Tofino, err = readTofino(dir)
		return p, err
	}
	if len(jsons) != 1 {
		return p, fmt.Errorf("want Tofino's %s, or one JSON file for bmv2, found %q", manifestFile, jsons)
	}
	if p.BMv2, err = fs.ReadFile(dir, jsons[0]); err == nil && !json.Valid(p.BMv2) {
		err = fmt.Errorf("%s is not valid JSON", jsons[0])
	}
	return p, err
}

// readP4Info ignores fields that a newer compiler may write.
func readP4Info(dir fs.FS, name string) (*p4config.P4Info, error) {
	data, err := fs.ReadFile(dir, name)
	if err != nil {
		return nil, err
	}
	info := &p4config.P4Info{}
	switch path.Ext(name) {
	case ".bin", ".binpb", ".pb":
		return info, proto.Unmarshal(data, info)
	case ".json":
		return info, protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, info)
	default:
		return info, prototext.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, info)
	}
}

// manifest is the part of the compiler's manifest.json that names its output.
type manifest struct {
	Succeeded bool   `json:"compilation_succeeded"`
	Chip      string `json:"target"`
	Programs  []struct {
		Name  string `json:"program_name"`
		Pipes []struct {
			Name string `json:"pipe_name"`
		}
	}
}

func readTofino(dir fs.FS) (*Tofino, error) {
	data, err := fs.ReadFile(dir, manifestFile)
	if err != nil {
		return nil, err
	}
	var m manifest
	if err := json.Unmarshal(data, &m); err != nil {
		return nil, fmt.Errorf("%s: %w", manifestFile, err)
	}
	if !m.Succeeded {
		return nil, fmt.Errorf("%s says that the compiler failed", manifestFile)
	}
	if len(m.Programs) != 1 || len(m.Programs[0].Pipes) != 1 {
		return nil, fmt.Errorf("%s: want one program with one pipeline", manifestFile)
	}
	t := &Tofino{Name: strings.TrimSuffix(m.Programs[0].Name, ".p4"), Pipeline: m.Programs[0].Pipes[0].Name}
	if t.BFRuntime, err = readFirst(dir, "bfrt.json", "bf-rt.json"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if t.Context, err = fs.ReadFile(dir, path.Join(t.Pipeline, "context.json")); err != nil {
		return nil, err
	}
	if t.Binary, err = fs.ReadFile(dir, path.Join(t.Pipeline, m.Chip+".bin")); err != nil {
		return nil, err
	}
	return t, nil
}

// readFirst reads the first of the files that exists.
func readFirst(dir fs.FS, names ...string) ([]byte, error) {
	for _, name := range names {
		if data, err := fs.ReadFile(dir, name); !errors.Is(err, fs.ErrNotExist) {
			return data, err
		}
	}
	return nil, fmt.Errorf("%s: %w", strings.Join(names, " or "), fs.ErrNotExist)
}
