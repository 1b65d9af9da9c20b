package pipeline

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
)

func files(nameThenText ...string) fstest.MapFS {
	dir := fstest.MapFS{}
	for i := 0; i < len(nameThenText); i += 2 {
		dir[nameThenText[i]] = &fstest.MapFile{Data: []byte(nameThenText[i+1])}
	}
	return dir
}

func tofinoOutput() fstest.MapFS {
	return files(
		"p4info.txtpb", `pkg_info { arch: "t2na" }`, "bfrt.json", "RT", "pipe/context.json", "CTX", "pipe/tofino2.bin", "BIN!",
		"manifest.json", `{"compilation_succeeded": true, "target": "tofino2",
			"programs": [{"program_name": "vpls.p4", "pipes": [{"pipe_name": "pipe"}]}]}`)
}

func packaged(t *testing.T, dir fstest.MapFS, packaging Packaging) []byte {
	t.Helper()
	p, err := load(dir)
	if err != nil {
		t.Fatal(err)
	}
	config, err := p.Config(packaging)
	if err != nil {
		t.Fatal(err)
	}
	return config.P4DeviceConfig
}

func TestPackaging(t *testing.T) {
	bmv2 := files("vpls.p4info.json", "{}", "vpls.json", "[1]", "SOURCES", "")
	for name, test := range map[string]struct {
		dir       fstest.MapFS
		packaging Packaging
		want      string
	}{
		"bmv2":            {bmv2, BMv2, "[1]"},
		"bmv2 on Stratum": {bmv2, Stratum, "[1]"},
		"Stratum":         {tofinoOutput(), Stratum, "\x0a\x04vpls\x12\x02RT\x1a\x17\x0a\x04pipe\x12\x03CTX\x1a\x04BIN!\x22\x04\x00\x01\x02\x03"},
		"open-p4studio":   {tofinoOutput(), P4Studio, "\x04\x00\x00\x00vpls\x04\x00\x00\x00BIN!\x03\x00\x00\x00CTX\x00\x00\x00\x00"},
	} {
		if got := packaged(t, test.dir, test.packaging); string(got) != test.want {
			t.Errorf("%s: %q, want %q", name, got, test.want)
		}
	}
}

// Stratum's bf.proto is its own, so this test needs a checkout of it.
func TestStratumDecodesThePackage(t *testing.T) {
	source := os.Getenv("P4VPLS_STRATUM")
	if _, err := exec.LookPath("protoc"); err != nil || source == "" {
		t.Skip("needs protoc on PATH, and Stratum's source directory in P4VPLS_STRATUM")
	}
	imports, seen := &descriptorpb.FileDescriptorSet{}, map[string]bool{}
	var add func(protoreflect.FileDescriptor)
	add = func(f protoreflect.FileDescriptor) {
		for i := range f.Imports().Len() {
			add(f.Imports().Get(i))
		}
		if !seen[f.Path()] {
			seen[f.Path()], imports.File = true, append(imports.File, protodesc.ToFileDescriptorProto(f))
		}
	}
	add(p4config.File_p4_config_v1_p4info_proto)
	encoded, _ := proto.Marshal(imports)
	set := filepath.Join(t.TempDir(), "imports")
	if err := os.WriteFile(set, encoded, 0o600); err != nil {
		t.Fatal(err)
	}
	protoc := exec.Command("protoc", "--descriptor_set_in", set, "-I", source,
		"--decode", "stratum.hal.barefoot.BfPipelineConfig", "stratum/hal/lib/barefoot/bf.proto")
	protoc.Stdin = bytes.NewReader(packaged(t, tofinoOutput(), Stratum))
	out, err := protoc.CombinedOutput()
	const want = `p4_name: "vpls" bfruntime_info: "RT" profiles { profile_name: "pipe" context: "CTX" binary: "BIN!" pipe_scope: 0 pipe_scope: 1 pipe_scope: 2 pipe_scope: 3 }`
	if got := strings.Join(strings.Fields(string(out)), " "); err != nil || got != want {
		t.Errorf("protoc: %v\n got %s\nwant %s", err, got, want)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	without := func(name string) fstest.MapFS {
		dir := tofinoOutput()
		delete(dir, name)
		return dir
	}
	for want, dir := range map[string]fstest.MapFS{
		"p4info in its name": without("p4info.txtpb"),
		"tofino2.bin":        without("pipe/tofino2.bin"),
		"compiler failed":    files("p4info.txt", "", "manifest.json", "{}"),
		"one pipeline":       files("p4info.txt", "", "manifest.json", `{"compilation_succeeded": true}`),
		"lacks bfrt.json":    without("bfrt.json"),
		"one JSON file":      files("p4info.txt", ""),
		"a.json is not":      files("p4info.txt", "", "a.json", "{"),
		"p4info.txt: ":       files("p4info.txt", "tables {"),
	} {
		p, err := load(dir)
		if err == nil {
			_, err = p.Config(Stratum)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheCompilersOutputIsPackaged(t *testing.T) {
	for _, chip := range []string{"tofino", "tofino2"} {
		t.Run(chip, func(t *testing.T) {
			dir := filepath.Join("../../../../../build", chip)
			binary, err := os.ReadFile(filepath.Join(dir, "pipe", chip+".bin"))
			if err != nil {
				t.Skip("needs the output of make p4-tofino")
			}
			for _, packaging := range []Packaging{Stratum, P4Studio} {
				p, err := Load(dir)
				if err != nil {
					t.Fatal(err)
				}
				config, err := p.Config(packaging)
				if err != nil {
					t.Fatal(err)
				}
				if !bytes.Contains(config.P4DeviceConfig, binary) {
					t.Errorf("packaging %d lacks the chip's binary", packaging)
				}
				t.Logf("packaging %d: %d bytes", packaging, proto.Size(config))
			}
		})
	}
}
