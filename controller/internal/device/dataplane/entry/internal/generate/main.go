// Command generate writes Go types for the tables and actions of the built-in
// P4Info, so that a field that is renamed or removed fails to compile.
package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"go/format"
	"log"
	"math/bits"
	"os"
	"slices"
	"strings"
	"text/template"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/p4src"
)

const output = "program.go"

//go:embed program.tmpl
var text string

func main() {
	log.SetFlags(0)
	source, err := generate(p4src.P4Info())
	if err == nil {
		err = os.WriteFile(output, source, 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}

type program struct {
	Tables  []table
	Actions []action
	// Params has each name once.
	Params []field
}

type table struct {
	Name
	Key         []field
	Actions     []Name
	Prioritized bool
}

type action struct {
	Name
	Params []field
}

func generate(info *p4config.P4Info) ([]byte, error) {
	var p program
	for _, t := range info.GetTables() {
		p.addTable(info, t)
	}
	var source bytes.Buffer
	if err := template.Must(template.New(output).Parse(text)).Execute(&source, p); err != nil {
		return nil, err
	}
	return format.Source(source.Bytes())
}

func (p *program) addTable(info *p4config.P4Info, from *p4config.Table) {
	t := table{Name: tableName(from.GetPreamble().GetName())}
	for _, m := range from.GetMatchFields() {
		ternary := m.GetMatchType() == p4config.MatchField_TERNARY
		t.Key = append(t.Key, field{name(m.GetName()), m.GetBitwidth(), ternary})
		t.Prioritized = t.Prioritized || ternary
	}
	for _, ref := range from.GetActionRefs() {
		for _, a := range info.GetActions() {
			if a.GetPreamble().GetId() == ref.GetId() && ref.GetScope() != p4config.ActionRef_DEFAULT_ONLY {
				t.Actions = append(t.Actions, p.addAction(a))
			}
		}
	}
	p.Tables = append(p.Tables, t)
}

func (p *program) addAction(from *p4config.Action) Name {
	a := action{Name: name(from.GetPreamble().GetName())}
	for _, param := range from.GetParams() {
		f := field{Name: name(param.GetName()), Bits: param.GetBitwidth()}
		a.Params = append(a.Params, f)
		if !slices.ContainsFunc(p.Params, func(other field) bool { return other.Name == f.Name }) {
			p.Params = append(p.Params, f)
		}
	}
	if !slices.ContainsFunc(p.Actions, func(other action) bool { return other.Name == a.Name }) {
		p.Actions = append(p.Actions, a)
	}
	return a.Name
}

// Name is a name in both languages.
type Name struct{ P4, Go string }

var initialisms = []string{"ac", "gre", "ip", "lsp", "mac", "mpls", "mtu", "oam", "pw", "tpid", "udp", "vid", "vlan", "vsi"}

var mixedCase = strings.NewReplacer("Ipv", "IPv", "Vlans", "VLANs")

func name(p4 string) Name {
	n := Name{P4: p4}
	for word := range strings.SplitSeq(p4, "_") {
		if slices.Contains(initialisms, word) {
			word = strings.ToUpper(word)
		}
		n.Go += mixedCase.Replace(strings.ToUpper(word[:1]) + word[1:])
	}
	return n
}

// tableName keeps BridgePort for the port of a VSI.
func tableName(p4 string) Name {
	switch p4 {
	case "bridge_port":
		return Name{p4, "Unicast"}
	case "egress_bridge_port":
		return Name{p4, "Egress"}
	}
	return name(p4)
}

type field struct {
	Name
	Bits    int32
	Ternary bool
}

// A P4Info keeps no typedef, so the last words of a field's name give its type.
var types = []struct{ suffix, name string }{
	{"bridge_port", "fib.BridgePortID"}, {"port", "uint32"}, {"vsi", "fib.VSIID"}, {"circuit", "fib.CircuitID"},
	{"epoch", "fib.Epoch"}, {"split_horizon", "fib.SplitHorizonGroup"}, {"next_hop", "fib.NextHopID"},
	{"_ip", "netip.Addr"}, {"punt_class", "PuntClass"}, {"label", "mpls.Label"}, {"tpid", "ether.TPID"},
	{"vid", "ether.VLANID"}, {"vlan", "ether.VLANID"}, {"vlan_mask", "ether.VLANID"},
}

// Type returns the Go type of the field's value.
func (f field) Type() string {
	switch f.Bits {
	case 1:
		return "bool"
	case 48:
		return "ether.MAC"
	}
	for _, t := range types {
		if strings.HasSuffix(f.P4, t.suffix) {
			return t.name
		}
	}
	return fmt.Sprint("uint", max(8, 1<<bits.Len32(uint32(f.Bits-1))))
}

// Encoder returns the function that makes a number of the field's value.
func (f field) Encoder() string {
	switch f.Type() {
	case "bool":
		return "fromBool"
	case "ether.MAC":
		return "fromMAC"
	case "netip.Addr":
		return "fromAddr"
	}
	return "uint64"
}

// Decoder is the inverse of Encoder.
func (f field) Decoder() string {
	switch f.Type() {
	case "bool":
		return "toBool"
	case "ether.MAC":
		return "toMAC"
	case "netip.Addr":
		return "toAddr"
	}
	return f.Type()
}

// Spec returns the expression that describes the field to the binder.
func (f field) Spec() string {
	switch {
	case f.P4 == "port":
		return `portField("port")`
	case f.Ternary:
		return fmt.Sprintf("ternary(%q, %d)", f.P4, f.Bits)
	}
	return fmt.Sprintf("bits(%q, %d)", f.P4, f.Bits)
}
