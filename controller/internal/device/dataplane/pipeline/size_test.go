package pipeline

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/p4src"
)

func TestWithMACsResizesOnlyTheMACTables(t *testing.T) {
	builtIn := Pipeline{Info: p4src.P4Info(), BMv2: p4src.BMv2JSON()}
	p, err := builtIn.WithMACs(MaxMACs)
	if err != nil {
		t.Fatal(err)
	}
	program, err := engine.Load(p.BMv2)
	if err != nil {
		t.Fatal(err)
	}
	for i, table := range p.Info.Tables {
		name, want := table.Preamble.Name, builtIn.Info.Tables[i].Size
		if want == MaxMACs {
			t.Errorf("the original's %s has changed", name)
		}
		if name == entry.SourceMAC.String() || name == entry.DestinationMAC.String() {
			want = MaxMACs
		}
		if loaded := int64(program.Tables[name].Size); table.Size != want || loaded != want {
			t.Errorf("%s holds %d by the P4Info and %d by the program, want %d", name, table.Size, loaded, want)
		}
	}
}

func TestWithMACsRefuses(t *testing.T) {
	for _, test := range []struct {
		pipeline Pipeline
		size     int
		want     string
	}{
		{Pipeline{}, -1, "want 1 to 1048576"},
		{Pipeline{}, MaxMACs + 1, "want 1 to 1048576"},
		{Pipeline{Tofino: &Tofino{}}, 1000, "fixed when the pipeline is compiled"},
		{Pipeline{BMv2: []byte("[]")}, 1000, "the pipeline's JSON"},
	} {
		if _, err := test.pipeline.WithMACs(test.size); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%d MACs: got %v, want %q", test.size, err, test.want)
		}
	}
}
