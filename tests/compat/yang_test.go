package compat

import (
	"testing"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/p4vpls/p4vpls/models"
)

// addYANG lists the leaves of each node, with the module of each leaf that is
// not in its parent's, and the keys of each list.
func (s surface) addYANG(t *testing.T) {
	modules, err := models.Schema()
	must(t, err)
	var visit func(path, module string, parent *yang.Entry)
	visit = func(path, module string, parent *yang.Entry) {
		for name, e := range parent.Dir {
			if e.IsChoice() || e.IsCase() {
				visit(path, module, e)
				continue
			}
			own, err := e.InstantiatingModule()
			must(t, err)
			if own != module {
				name = own + ":" + name
			}
			switch {
			case e.IsList():
				visit(path+"/"+name+"["+e.Key+"]", own, e)
			case e.IsDir():
				visit(path+"/"+name, own, e)
			default:
				s.add("yang "+path, name)
			}
		}
	}
	for name, module := range modules.Modules {
		if name == module.Name { // each is there under its revision too
			visit("", "", yang.ToEntry(module))
		}
	}
}
