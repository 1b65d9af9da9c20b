package models_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/openconfig/ygot/ygot"

	"github.com/p4vpls/p4vpls/internal/peschema"
	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/models/oc"
)

func schema(t *testing.T) *yangtree.Schema {
	t.Helper()
	s, err := peschema.Schema()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func read(t *testing.T, name string) []byte {
	t.Helper()
	text, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestStructsAreCurrent(t *testing.T) {
	digest := sha256.New()
	names, err := filepath.Glob("yang/*.yang")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range names {
		digest.Write(read(t, name))
	}
	if !bytes.Contains(read(t, "oc/oc.go"), fmt.Appendf(nil, "// SHA-256 of the YANG: %x\n", digest.Sum(nil))) {
		t.Fatal("the YANG has changed; run go generate ./models")
	}

	generated := map[*yangtree.Schema]bool{}
	var collect func(s *yangtree.Schema, node reflect.Type)
	collect = func(s *yangtree.Schema, node reflect.Type) {
		for field := range node.Fields() {
			for path := range strings.SplitSeq(strings.TrimSuffix(field.Tag.Get("path")+"|"+field.Tag.Get("shadow-path"), "|"), "|") {
				child, inner := s.Find(path), field.Type
				if child == nil {
					t.Errorf("%s has no %s", s, path)
					continue
				}
				if generated[child] = true; !child.IsLeaf() {
					for inner.Kind() != reflect.Struct {
						inner = inner.Elem()
					}
					collect(child, inner)
				}
			}
		}
	}
	collect(schema(t), reflect.TypeFor[oc.Device]())

	var visit func(s *yangtree.Schema)
	visit = func(s *yangtree.Schema) {
		if s.IsLeaf() && !generated[s] {
			t.Errorf("%s has no field", s)
		}
		for _, child := range s.Children() {
			visit(child)
		}
	}
	visit(schema(t))
}

// A client that is built on ygot must be understood, our augments included.
func TestWhatYgotEmitsLoads(t *testing.T) {
	device := &oc.Device{}
	blue, err := device.NewNetworkInstance("blue")
	if err != nil {
		t.Fatal(err)
	}
	blue.Type, blue.Mtu = oc.NetworkInstanceTypes_NETWORK_INSTANCE_TYPE_L2VSI, ygot.Uint16(9000)
	blue.Fdb = &oc.NetworkInstance_Fdb{MaximumEntries: ygot.Uint32(70000)}
	text, err := ygot.Marshal7951(device, &ygot.RFC7951JSONConfig{AppendModuleName: true})
	if err != nil {
		t.Fatal(err)
	}

	doc, faults := yangtree.Parse(schema(t), "ygot.json", text)
	if faults != nil {
		t.Fatal(faults)
	}
	if faults := yangtree.Validate(nil, doc.Root); faults != nil {
		t.Fatal(faults)
	}
	got := doc.Root.Child("network-instances/network-instance").Entry(yangtree.String("blue"))
	if got.Leaf("config/mtu").Uint() != 9000 || got.Leaf("fdb/config/maximum-entries").Uint() != 70000 {
		t.Errorf("ygot wrote %s, which was read as %s", text, doc.Root.JSON(true))
	}
}

// The structs and their schema would add megabytes to the binary, and time to each start.
func TestThePEDoesNotImportTheStructs(t *testing.T) {
	packages, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "../cmd/p4vpls").Output()
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Contains(packages, []byte("/p4vpls/models\n")) || bytes.Contains(packages, []byte("/p4vpls/models/oc\n")) {
		t.Errorf("want models, and not models/oc, among:\n%s", packages)
	}
}
