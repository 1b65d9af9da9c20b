package controller

import (
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

// Check validates a configuration file as Run would for the embedded switch.
// The error has a line for each fault, with its place in the file and its cause.
func Check(file string) error {
	_, err := Review(file)
	return err
}

// Review is Check, and also warns of what is valid but would lose frames.
func Review(file string) (warnings []string, err error) {
	schema, err := peschema.Schema()
	if err != nil {
		return nil, err
	}
	translator := intent.NewTranslator(schema, intent.Options{ChoosePorts: true}, func(c intent.Change) {
		for _, name := range slices.Sorted(maps.Keys(c.Services)) {
			if s := c.Services[name]; s != nil {
				warnings = append(warnings, c.MTUWarnings(s)...)
			}
		}
	})
	var commit func()
	err = gnmi.CheckFile(schema, file, func(old, next *gnmi.Node) (_ func(), faults []gnmi.Fault) {
		commit, faults = translator.Check(old, next)
		return commit, faults
	})
	if err == nil {
		commit()
	}
	return warnings, err
}
