package intent

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/internal/testutils/samples"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

func changed(c Change) []string {
	names := slices.Concat(slices.Collect(maps.Keys(c.Interfaces)), slices.Collect(maps.Keys(c.Services)))
	for id := range c.Subinterfaces {
		names = append(names, fmt.Sprintf("%s.%d", id.Interface, id.Index))
	}
	if c.Router != nil {
		names = append(names, "router")
	}
	return slices.Sorted(slices.Values(names))
}

func TestChangeHoldsOnlyWhatDiffers(t *testing.T) {
	p := newPE(t, Options{}).set(base)
	for _, step := range []struct {
		lines string
		want  []string
	}{
		{vlan10, []string{"ac0.1"}},
		{withRed, []string{"red"}},
		{"NI[blue] config/description=d", nil},
		{"IF[ac0] config/enabled=false", []string{"ac0"}},
		{"IF[ac0] config/tpid=TPID_0X88A8", []string{"ac0.1"}},
		{"IF[ac0] config/id=3", []string{"ac0", "ac0.0", "ac0.1"}},
		{"NI[default] mpls/global/config/pw-encapsulation=PWE_ETHERNET_TAGGED_MODE", []string{"blue"}},
		{oneRoute, []string{"router"}},
		{"-NI[blue]/CP[ac]\n" + redAC, []string{"blue", "red"}},
		{"IF[ac0] config/id=1\nIF[core0] config/id=3", []string{"ac0", "ac0.0", "ac0.1", "core0"}},
		{"-NI[red]\n-IF[ac0]", []string{"ac0", "ac0.0", "ac0.1", "red"}},
		{"-network-instances", []string{"blue", "router"}},
	} {
		expect(t, changed(p.set(step.lines).last), step.want)
	}
	expect(t, p.last.Router, &Router{})
}

func TestFirstCommitComesEvenWhenEmpty(t *testing.T) {
	if p := newPE(t, Options{}).set(""); p.last.Services == nil {
		t.Error("nothing was applied")
	}
}

// Whatever the history, a verdict and the values are those of a fresh start.
func TestIncrementalEqualsFresh(t *testing.T) {
	edits := []string{base, "-NI[blue]", "-NI[red]", "-NI[default]", "-IF[ac0]/SUB[1]", "-IF[ac0]/SUB[2]", "-IF[p]", "-IF[lo]", "-$LDP", "-NI[default]/protocols"}
	for _, c := range leafCases {
		edits = append(edits, c.lines)
	}
	for _, c := range ruleCases {
		edits = append(edits, c.lines)
	}
	rapid.Check(t, func(rt *rapid.T) {
		p := newPE(t, Options{}).set(base)
		for range 30 {
			lines := ""
			for _, edit := range rapid.SliceOfN(rapid.SampledFrom(edits), 1, 3).Draw(rt, "edits") {
				lines += edit + "\n"
			}
			tree, faults := p.edit(lines)
			if faults != nil {
				continue
			}
			fresh := newPE(t, Options{})
			fresh.Check(nil, tree) // as for a file: it must survive a tree that breaks the schema
			got, want := p.offer(tree), fresh.offer(tree)
			if (got == nil) != (want == nil) {
				rt.Fatalf("after changes: %v\nfresh: %v", got, want)
			}
			if got == nil {
				expect(t, p.all, fresh.all)
				if p.index.used != fresh.index.used {
					rt.Fatalf("usage is %+v, and %+v when fresh", p.index.used, fresh.index.used)
				}
			}
		}
		if faults := p.offer(p.schema.Empty()); faults != nil {
			rt.Fatal(faults)
		}
		x := p.index
		if n := len(x.ports.committed) + len(x.addresses.committed) + len(x.vlans.committed) + len(x.acs.committed) +
			len(x.fecs.committed) + len(x.labels.committed) + len(x.rds.committed) + len(x.peers.committed); n > 0 {
			rt.Fatalf("%d claims outlive the configuration", n)
		}
	})
}

// oneService is a service with a VLAN of ac0 and a PW.
func oneService(i int) string {
	return fmt.Sprintf(`
		IF[ac0]/SUB[%[1]d] vlan/match/single-tagged/config/vlan-id=%[1]d
		NI[s%[1]d] config/type=L2VSI
		NI[s%[1]d]/CP[ac]/EP[e] config/type=LOCAL local/config/interface=ac0 local/config/subinterface=%[1]d
		NI[s%[1]d]/CP[pw]/EP[e] config/type=REMOTE remote/config/remote-system=192.0.2.3 remote/config/virtual-circuit-identifier=%[1]d`, i+1)
}

// Reading a node allocates, so allocations count the nodes that a check reads.
func TestCheckReadsOnlyTheChange(t *testing.T) {
	work := func(services int) float64 {
		p := newPE(t, Options{}).set(base + repeat(services, oneService))
		tree, _ := p.edit(oneService(services))
		return testing.AllocsPerRun(10, func() {
			if _, faults := p.Check(p.tree, tree); faults != nil {
				t.Fatal(faults)
			}
		})
	}
	if few, many := work(10), work(1000); many > 1.5*few {
		t.Errorf("adding a service allocates %v times among 10, and %v among 1,000", few, many)
	}
}

func load(t *testing.T, name string) Change {
	t.Helper()
	p := newPE(t, Options{})
	doc, faults, err := yangtree.ReadFile(p.schema, name)
	if err != nil || faults != nil {
		t.Fatal(err, faults)
	}
	if faults := doc.Report(p.offer(doc.Root)); faults != nil {
		t.Fatal(faults)
	}
	return p.last
}

func TestExamples(t *testing.T) {
	const dir = "../../../examples"
	files, err := os.ReadDir(dir)
	if err != nil || len(files) == 0 {
		t.Fatal("no examples: ", err)
	}
	for _, f := range slices.DeleteFunc(files, os.DirEntry.IsDir) {
		t.Run(f.Name(), func(t *testing.T) {
			if c := load(t, filepath.Join(dir, f.Name())); len(c.Services) == 0 {
				t.Error("it has no service")
			}
		})
	}
	expect(t, load(t, dir+"/basic.json"), load(t, dir+"/basic.yaml"))
}

func TestUpstreamOpenConfig(t *testing.T) {
	c := load(t, samples.Path(t, "openconfig/pe1.json"))
	expect(t, changed(c), []string{"ac0", "ac0.0", "ac1", "ac1.20", "blue", "core0", "lo", "red", "router"})
	expect(t, c.Services["red"].Points[1], ConnectionPoint{ID: "to-192.0.2.2", Group: 1, Revert: true, Endpoints: []Endpoint{
		{ID: "to-192.0.2.2", PW: &PW{Peer: ip("192.0.2.2"), ID: 200, ControlWord: true}},
	}})
	expect(t, c.Router.LDP.Interfaces, []LDPInterface{{Name: "core0", Hello: Hello{5 * sec, 15 * sec}}})
}
