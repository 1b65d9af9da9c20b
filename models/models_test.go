package models

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

func walk(e *yang.Entry, path string, visit func(e *yang.Entry, path string)) {
	path += "/" + e.Name
	visit(e, path)
	for _, c := range children(e) {
		walk(c, path, visit)
	}
}

// members writes each member of a type as paths.tsv does.
func members(t *yang.YangType) []string {
	switch t.Kind {
	case yang.Yunion:
		var all []string
		for _, member := range t.Type {
			all = append(all, members(member)...)
		}
		return all
	case yang.Yenum:
		return []string{"enum{" + strings.Join(t.Enum.Names(), ",") + "}"}
	case yang.Yidentityref:
		var names []string
		for _, v := range t.IdentityBase.Values {
			names = append(names, yang.RootNode(v).Name+":"+v.Name)
		}
		return []string{"identityref{" + strings.Join(names, ",") + "}"}
	case yang.Yleafref:
		return []string{"leafref(" + t.Path + ")"}
	}
	if t.Name != t.Kind.String() {
		return []string{t.Kind.String() + "(" + t.Name + ")"}
	}
	return []string{t.Name}
}

// within reports whether one member of our type is upstream's, or has some of its names.
func within(ours, upstream string) bool {
	kind, names, isSet := strings.Cut(strings.TrimSuffix(ours, "}"), "{")
	if !isSet {
		return ours == upstream || strings.HasPrefix(ours, upstream+"(")
	}
	allowed, sameKind := strings.CutPrefix(strings.TrimSuffix(upstream, "}"), kind+"{")
	for name := range strings.SplitSeq(names, ",") {
		module, _, _ := strings.Cut(name, ":")
		if allowed != module+":*" && !slices.Contains(strings.Split(allowed, ","), name) {
			return false
		}
	}
	return sameKind
}

func typeMatches(e *yang.Entry, upstream string) bool {
	if e.IsList() {
		return upstream == "list["+e.Key+"]"
	}
	upstream, isLeafList := strings.CutPrefix(upstream, "[]")
	for _, ours := range members(e.Type) {
		if !slices.ContainsFunc(strings.Split(upstream, "|"), func(u string) bool { return within(ours, u) }) {
			return false
		}
	}
	return isLeafList == e.IsLeafList()
}

// The tests of package deviations hold these to upstream's own modules.
var notInTable = regexp.MustCompile(`^/(lacp|qos|stp)/|/(afts|tables|peer-groups)/`)

func TestOpenConfigNodesAreUpstreams(t *testing.T) {
	table, err := os.ReadFile(samples.Path(t, "openconfig/paths.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	type row struct{ module, typ, dflt string }
	upstream := map[string]row{}
	for line := range strings.Lines(string(table)) {
		f := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		upstream[f[0]] = row{f[1], f[2], f[3]}
	}

	names, err := fs.Glob(files, "yang/*.yang")
	if err != nil {
		t.Fatal(err)
	}
	modules, err := parse(slices.DeleteFunc(names, func(n string) bool { return strings.Contains(n, "p4vpls") }))
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for _, root := range roots(modules) {
		walk(root, "", func(e *yang.Entry, path string) {
			if e.IsContainer() || notInTable.MatchString(path) {
				return
			}
			want, ok := upstream[path]
			if !ok {
				t.Errorf("%s is not OpenConfig's", path)
				return
			}
			checked++
			if module, err := e.InstantiatingModule(); err != nil || module != want.module {
				t.Errorf("%s: module %s (%v), want %s", path, module, err, want.module)
			}
			// Upstream refers to a list of VLANs that we lack; a deviation says so.
			deviated := strings.Contains(path, "/mac-table/") && e.Name == "vlan" && !e.Parent.IsList()
			if !deviated && !typeMatches(e, want.typ) {
				t.Errorf("%s: our type is not within %s", path, want.typ)
			}
			// A leaf that can only restate what a PE does has no default, to keep it out of every answer.
			if got := strings.Join(e.Default, ","); got != "" && got != want.dflt {
				t.Errorf("%s: default %q, want %q", path, got, want.dflt)
			}
		})
	}
	if checked < 300 {
		t.Errorf("only %d nodes were compared", checked)
	}
}

func TestStateRepeatsConfig(t *testing.T) {
	modules, err := Schema()
	if err != nil {
		t.Fatal(err)
	}
	for _, root := range roots(modules) {
		walk(root, "", func(e *yang.Entry, path string) {
			if e.Parent.Name != "config" {
				return
			}
			stateLeaf := e.Parent.Parent.Dir["state"].Dir[e.Name]
			switch {
			case e.Type.Name == "routing-password":
				if stateLeaf != nil {
					t.Errorf("%s is a secret, yet it is in state", path)
				}
			case stateLeaf == nil:
				t.Errorf("%s is not in state", path)
			case !slices.Equal(members(e.Type), members(stateLeaf.Type)) || !slices.Equal(e.Default, stateLeaf.Default):
				t.Errorf("%s has another type or default in state", path)
			}
		})
	}
}

func yanglint(t *testing.T, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("yanglint"); err != nil {
		t.Skip("yanglint is not on PATH")
	}
	if out, err := exec.CommandContext(t.Context(), "yanglint", args...).CombinedOutput(); err != nil {
		t.Errorf("yanglint: %v\n%s", err, out)
	}
}

func TestModulesAreValidYANG(t *testing.T) {
	names, err := filepath.Glob("yang/*.yang")
	if err != nil {
		t.Fatal(err)
	}
	yanglint(t, append([]string{"-i", "-p", "yang"}, names...)...)
}

func TestOurModulesLoadBesideUpstream(t *testing.T) {
	upstream := os.Getenv("P4VPLS_OPENCONFIG")
	if upstream == "" {
		t.Skip("P4VPLS_OPENCONFIG does not name a checkout of openconfig/public")
	}
	// yanglint looks for imports beside a module, so ours must stand alone.
	dir := t.TempDir()
	args := []string{"-i", "-p", filepath.Join(upstream, "release"), "-p", filepath.Join(upstream, "third_party")}
	ours, _ := fs.Glob(files, "yang/p4vpls*.yang")
	for _, path := range ours {
		name := filepath.Base(path)
		text, err := files.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		args = append(args, filepath.Join(dir, name))
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(dir)
	yanglint(t, args...)
}
