// Package models holds the YANG that a PE is managed with: the subset of
// OpenConfig that it implements, under OpenConfig's own module names, and the
// p4vpls modules that add to it and deviate from it.
package models

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/p4vpls/p4vpls/models/deviations"
)

//go:embed yang/*.yang
var files embed.FS

// Schema returns the modules, with augments and deviations applied. Each call
// parses them anew.
func Schema() (*yang.Modules, error) {
	names, err := fs.Glob(files, "yang/*.yang")
	if err != nil {
		return nil, err
	}
	modules, err := parse(names)
	if err != nil {
		return nil, err
	}
	// Capabilities must list the module of what a PE lacks. Its statements name nodes
	// that are not here, so only its header is loaded.
	header, _, _ := strings.Cut(deviations.YANG, "\n  deviation ")
	if err := modules.Parse(imports.ReplaceAllString(header, "")+"}", deviations.Name+".yang"); err != nil {
		return nil, fmt.Errorf("parse the embedded YANG: %w", err)
	}
	return modules, nil
}

var imports = regexp.MustCompile(`(?m)^  import .*$`)

func parse(names []string) (*yang.Modules, error) {
	modules := yang.NewModules()
	for _, name := range names {
		text, err := files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		if err := modules.Parse(string(text), name); err != nil {
			return nil, fmt.Errorf("parse the embedded YANG: %w", err)
		}
	}
	if err := errors.Join(modules.Process()...); err != nil {
		return nil, fmt.Errorf("resolve the embedded YANG: %w", err)
	}
	return modules, nil
}
