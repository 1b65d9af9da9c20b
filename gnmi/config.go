package gnmi

import (
	"fmt"
	"sync"

	"github.com/p4vpls/p4vpls/gnmi/internal/store"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// CheckFile checks a configuration in JSON or YAML as New would. Its error has a
// line for each fault, with the file, line, path and cause.
func CheckFile(schema *Schema, name string, check Check) error {
	_, _, err := readFile(schema, name, check)
	return err
}

func readFile(schema *Schema, name string, check Check) (config *Node, commit func(), err error) {
	doc, faults, err := yangtree.ReadFile(schema, name)
	if err != nil {
		return nil, nil, err
	}
	if doc.Root == nil {
		return nil, nil, faults
	}
	var hidden, invalid yangtree.Faults
	var validation sync.WaitGroup
	validation.Go(func() {
		_, hidden = yangtree.KeepSecrets(nil, doc.Root)
		invalid = yangtree.Validate(nil, doc.Root)
	})
	commit, refused := check(schema.Empty(), doc.Root)
	validation.Wait()
	return doc.Root, commit, doc.Report(hidden, invalid, refused).Err()
}

// load returns the configuration to start with, checked and stored. It is given
// what readFile made of the file, if there is one.
func load(st *store.Store, opts Options, config *Node, commit func()) (*Node, func(), error) {
	choice, err := st.Choose(config, opts.ConfigFile, opts.ReplaceStored)
	if err != nil {
		return nil, nil, err
	}
	source := opts.ConfigFile
	if choice.Config != config {
		source = opts.StateDir
		faults := yangtree.Validate(nil, choice.Config)
		if len(faults) == 0 {
			commit, faults = opts.Check(opts.Schema.Empty(), choice.Config)
		}
		if len(faults) > 0 {
			return nil, nil, fmt.Errorf("the configuration in %s is not valid; --config FILE --replace-stored replaces it and keeps a backup:\n%w", source, faults)
		}
	}
	if err := st.Adopt(choice); err != nil {
		return nil, nil, err
	}
	opts.Logger.Info("configuration loaded", "from", source)
	return choice.Config, commit, nil
}
