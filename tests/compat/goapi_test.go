package compat

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// addGo lists what the public packages export, from their source.
func (s surface) addGo(t *testing.T) {
	for _, dir := range []string{"bmv2", "controller", "controller/ldpwire", "gnmi", "models", "p4src"} {
		s.addPackage(t, dir)
	}
	// Package gnmi has aliases of these, which makes their fields and methods public.
	inner := surface{}
	inner.addPackage(t, "internal/yangtree")
	for _, name := range []string{"Schema", "Marks", "Node", "Value", "Path", "Fault", "Editor"} {
		s.add("go gnmi."+name, inner["go internal/yangtree."+name]...)
	}
}

func (s surface) addPackage(t *testing.T, dir string) {
	files, _ := filepath.Glob(filepath.Join("../..", dir, "*.go"))
	for _, name := range files {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		must(t, err)
		ast.Inspect(file, func(n ast.Node) bool { return s.addDeclaration("go "+dir, n) })
	}
}

// addDeclaration reports whether there may be more of them inside n.
func (s surface) addDeclaration(pkg string, n ast.Node) bool {
	switch n := n.(type) {
	case *ast.FuncDecl:
		if n.Recv != nil {
			receiver := strings.TrimPrefix(types.ExprString(n.Recv.List[0].Type), "*")
			if !token.IsExported(receiver) {
				return false
			}
			pkg += "." + receiver
		}
		s.addExported(pkg, describe(n.Type), n.Name)
	case *ast.ValueSpec:
		s.addExported(pkg, "", n.Names...)
	case *ast.TypeSpec:
		if n.Name.IsExported() {
			s.addType(pkg, n)
		}
	default:
		return true
	}
	return false
}

func (s surface) addType(pkg string, spec *ast.TypeSpec) {
	var members []*ast.Field
	switch t := spec.Type.(type) {
	case *ast.StructType:
		s.addExported(pkg, " struct", spec.Name)
		members = t.Fields.List
	default: // an interface is taken whole, since a new method breaks those who implement it
		s.addExported(pkg, describe(t), spec.Name)
	}
	for _, m := range members {
		group := pkg + "." + spec.Name.Name
		if s.addExported(group, describe(m.Type), m.Names...); m.Names == nil {
			s.add(group, "embeds"+describe(m.Type))
		}
	}
}

func (s surface) addExported(group, description string, names ...*ast.Ident) {
	for _, name := range names {
		if name.IsExported() {
			s.add(group, name.Name+description)
		}
	}
}

// describe prints a type without the names of parameters, which may change.
func describe(t ast.Expr) string {
	unname := func(list *ast.FieldList) {
		if list == nil {
			return
		}
		var fields []*ast.Field
		for _, f := range list.List {
			fields = append(fields, slices.Repeat([]*ast.Field{{Type: f.Type}}, max(len(f.Names), 1))...)
		}
		list.List = fields
	}
	ast.Inspect(t, func(n ast.Node) bool {
		if f, ok := n.(*ast.FuncType); ok {
			unname(f.Params)
			unname(f.Results)
		}
		return true
	})
	return " " + types.ExprString(t)
}
