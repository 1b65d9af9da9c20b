package intent

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/internal/peschema"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// Tests write a configuration as lines. "PATH a=1 b/c=2,3" sets leaves below a
// path, and "-PATH" deletes it. These words stand for common paths.
var abbreviations = strings.NewReplacer(
	"IF[", "interfaces/interface[",
	"SUB[", "subinterfaces/subinterface[",
	"ADDR[", "ipv4/addresses/address[",
	"NI[", "network-instances/network-instance[",
	"CP[", "connection-points/connection-point[",
	"EP[", "endpoints/endpoint[",
	"MAC[", "fdb/mac-table/entries/entry[",
	"$AC", "network-instances/network-instance[blue]/connection-points/connection-point[ac]/endpoints/endpoint[e]",
	"$PW", "network-instances/network-instance[blue]/connection-points/connection-point[pw]/endpoints/endpoint[e]",
	"$LDP", "network-instances/network-instance[default]/mpls/signaling-protocols/ldp",
	"$TARGET[", "network-instances/network-instance[default]/mpls/signaling-protocols/ldp/targeted/address-families/address-family[IPV4]/targets/target[",
	"$LSP[", "network-instances/network-instance[default]/mpls/lsps/static-lsps/static-lsp[",
	"$ROUTE[", "network-instances/network-instance[default]/protocols/protocol[STATIC,s]/static-routes/static[",
	"$BGP", "network-instances/network-instance[default]/protocols/protocol[BGP,b]/bgp",
	"$PEER", "network-instances/network-instance[default]/protocols/protocol[BGP,b]/bgp/neighbors/neighbor[192.0.2.9]",
	"$VLAN", "interfaces/interface[ac0]/subinterfaces/subinterface[1]/vlan",
	"$RATE", "qos/scheduler-policies/scheduler-policy[gold]/schedulers/scheduler[1]",
	"QOS[", "qos/interfaces/interface[",
	"$RT", "inter-instance-policies/import-export-policy/config",
	"HOP[", "lsp-next-hops/lsp-next-hop[",
)

const base = `
IF[lo] config/type=softwareLoopback SUB[0]/ADDR[192.0.2.1]/config/prefix-length=32
IF[core0] config/type=ethernetCsmacd config/id=1 SUB[0]/ADDR[198.51.100.1]/config/prefix-length=24
IF[ac0] config/type=ethernetCsmacd config/id=2 SUB[0]/config/enabled=true
NI[default] config/type=DEFAULT_INSTANCE
$LDP global/config/lsr-id=192.0.2.1
NI[blue] config/type=L2VSI
$AC config/type=LOCAL local/config/interface=ac0
$PW config/type=REMOTE remote/config/remote-system=192.0.2.2 remote/config/virtual-circuit-identifier=100
`

// These add to base.
const (
	withBGP = `
$BGP global/config/as=65000
$PEER config/peer-as=65000
`
	withSite = withBGP + `
NI[blue] config/route-distinguisher=65000:1 $RT/import-route-target=65000:1 $RT/export-route-target=65000:1
$AC local/config/site-id=1
`
	withStaticPW = `
-$PW/remote/config/virtual-circuit-identifier
$PW/remote/static/config local-label=262200 remote-label=17
`
	withFEC129 = `
-$PW/remote/config/virtual-circuit-identifier
$PW/remote/fec129/config agi=65000:100
`
	withRed = `
NI[red] config/type=L2VSI
`
)

var (
	ip     = netip.MustParseAddr
	equate = cmp.Options{cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty()}
)

// pe is a Translator with all the Changes that it has made folded into one.
type pe struct {
	testing.TB
	*Translator
	tree      *yangtree.Node
	last, all Change
}

func newPE(t testing.TB, options Options) *pe {
	t.Helper()
	schema, err := peschema.Schema()
	if err != nil {
		t.Fatal(err)
	}
	p := &pe{TB: t, tree: schema.Empty(), all: Change{
		Interfaces: map[string]*Interface{}, Subinterfaces: map[SubinterfaceID]*Subinterface{}, Services: map[string]*Service{}, Router: &Router{},
	}}
	p.Translator = NewTranslator(schema, options, func(c Change) {
		p.last = c
		fold(p.all.Interfaces, c.Interfaces)
		fold(p.all.Subinterfaces, c.Subinterfaces)
		fold(p.all.Services, c.Services)
		p.foldSpanningTree(c.SpanningTree)
		if c.Router != nil {
			p.all.Router = c.Router
		}
	})
	return p
}

func fold[K comparable, V any](all, changes map[K]*V) {
	for key, v := range changes {
		if all[key] = v; v == nil {
			delete(all, key)
		}
	}
}

func (p *pe) path(text string) yangtree.Path {
	var names []string
	var keys []yangtree.Value
	s := p.schema
	for rest := abbreviations.Replace(text) + "/"; rest != ""; {
		end := strings.IndexAny(rest, "/[")
		name, keyTexts := rest[:end], ""
		if rest[end] == '[' {
			keyTexts, rest, _ = strings.Cut(rest[end+1:], "]/")
		} else {
			rest = rest[end+1:]
		}
		if s = s.Find(name); s == nil {
			p.Fatalf("no %s in %s", name, text)
		}
		names = append(names, name)
		for i, key := range s.Keys() {
			v, err := key.ParseValue(strings.Split(keyTexts, ",")[i])
			if err != nil {
				p.Fatalf("%s: %v", text, err)
			}
			keys = append(keys, v)
		}
	}
	return p.schema.Path(strings.Join(names, "/"), keys...)
}

// edit returns the tree with the lines applied, or the faults in their types.
func (p *pe) edit(lines string) (*yangtree.Node, yangtree.Faults) {
	tree := p.tree
	for line := range strings.Lines(lines) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if gone, ok := strings.CutPrefix(fields[0], "-"); ok {
			tree = yangtree.Delete(tree, p.path(gone))
		}
		for _, field := range fields[1:] {
			leaf, values, _ := strings.Cut(field, "=")
			at := p.path(fields[0] + "/" + leaf)
			n, faults := yangtree.DecodeText(p.schema, at, strings.Split(values, ",")...)
			if faults != nil {
				return nil, faults
			}
			tree = yangtree.Replace(tree, at, n)
		}
	}
	return tree, nil
}

// offer does to a tree what a Set does.
func (p *pe) offer(tree *yangtree.Node) yangtree.Faults {
	if faults := yangtree.Validate(p.tree, tree); faults != nil {
		return faults
	}
	commit, faults := p.Check(p.tree, tree)
	if faults == nil {
		commit()
		p.tree = tree
	}
	return faults
}

func (p *pe) try(lines string) yangtree.Faults {
	tree, faults := p.edit(lines)
	if faults != nil {
		return faults
	}
	return p.offer(tree)
}

func (p *pe) set(lines string) *pe {
	p.Helper()
	if faults := p.try(lines); faults != nil {
		p.Fatal(faults)
	}
	return p
}

func expect[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, equate); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
