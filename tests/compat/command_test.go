package compat

import (
	"cmp"
	"encoding"
	"encoding/json"
	"reflect"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/p4vpls/p4vpls/internal/cli"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// addCommands lists each command's subcommands, their aliases, and its flags.
func (s surface) addCommands() {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		group := "command " + cmd.CommandPath()
		addFlag := func(f *pflag.Flag) {
			name := "--" + f.Name
			if f.NoOptDefVal == "" {
				name += "="
			}
			if s.add(group, name); f.Shorthand != "" {
				s.add(group, "-"+f.Shorthand)
			}
		}
		cmd.LocalFlags().VisitAll(addFlag)
		for _, child := range cmd.Commands() {
			s.add(group, child.Name())
			s.add(group, child.Aliases...)
			visit(child)
		}
	}
	visit(cli.Root())
}

// addJSON lists the fields that each show command prints with --json.
func (s surface) addJSON() {
	for command, printed := range map[string]reflect.Type{
		"services":      reflect.TypeFor[peclient.Service](),
		"pseudowires":   reflect.TypeFor[peclient.Pseudowire](),
		"macs":          reflect.TypeFor[peclient.MAC](),
		"neighbors":     reflect.TypeFor[peclient.LDPNeighbor](),
		"tunnels":       reflect.TypeFor[peclient.Tunnel](),
		"interfaces":    reflect.TypeFor[peclient.Interface](),
		"bgp neighbors": reflect.TypeFor[peclient.BGPNeighbor](),
		"bgp services":  reflect.TypeFor[peclient.BGPService](),
		"bfd":           reflect.TypeFor[peclient.BFDSession](),
		"switch":        reflect.TypeFor[peclient.Switch](),
	} {
		s.addFields("json "+command, printed)
	}
}

func (s surface) addFields(group string, object reflect.Type) {
	for field := range object.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		kind, inner := jsonKind(field.Type)
		switch {
		case name == "-" || !field.IsExported() && !field.Anonymous:
		case name == "" && field.Anonymous && inner != nil:
			s.addFields(group, inner)
		default:
			name = cmp.Or(name, field.Name)
			if s.add(group, name+":"+kind); inner != nil {
				s.addFields(group+" "+name, inner)
			}
		}
	}
}

// jsonKind says how a type is written, and returns the struct in it, if any.
func jsonKind(t reflect.Type) (kind string, object reflect.Type) {
	if t.Implements(reflect.TypeFor[encoding.TextMarshaler]()) || t.Implements(reflect.TypeFor[json.Marshaler]()) {
		return "string", nil
	}
	switch t.Kind() {
	case reflect.Pointer:
		return jsonKind(t.Elem())
	case reflect.Slice:
		kind, object = jsonKind(t.Elem())
		return "[]" + kind, object
	case reflect.Struct:
		return "object", t
	case reflect.String, reflect.Bool, reflect.Map:
		return t.Kind().String(), nil
	}
	return "number", nil
}
