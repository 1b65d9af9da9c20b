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

// ReadStored returns the configuration in a state directory, with its secrets. A
// server may be using the directory.
func ReadStored(schema *Schema, stateDir string) (*Node, error) {
	return store.Read(stateDir, schema)
}

// load returns the configuration to start with, checked and stored. It is given
// what readFile made of the file, if there is one, unless it is to merge that.
func load(st *store.Store, opts Options, file *Node, commit func()) (*Node, func(), error) {
	var choice store.Choice
	var err error
	if opts.MergeStored {
		choice, commit, err = merge(st, opts)
	} else if choice, err = st.Choose(file, opts.ConfigFile, opts.ReplaceStored); err == nil && choice.Config != file {
		commit, err = checkStored(opts, choice.Config)
	}
	if err == nil {
		err = st.Adopt(choice, opts.ConfigFile)
	}
	if err != nil {
		return nil, nil, err
	}
	for _, at := range choice.Overruled {
		opts.Logger.Warn("the file and a Set both changed a node, and the file wins", "path", at.String())
	}
	source := opts.StateDir
	if choice.Config == file {
		source = opts.ConfigFile
	}
	opts.Logger.Info("configuration loaded", "from", source)
	return choice.Config, commit, nil
}

// merge falls back on the stored configuration, since a mistake in the file must
// not keep a machine from booting. The file's edits then wait for the next start.
func merge(st *store.Store, opts Options) (store.Choice, func(), error) {
	var choice store.Choice
	file, commit, err := readFile(opts.Schema, opts.ConfigFile, opts.Check)
	if err == nil {
		choice, err = st.Merge(file)
	}
	stored, isStored := st.Stored()
	if err == nil && choice.Config != file && choice.Config != stored.Config {
		if commit, err = checkTree(opts, choice.Config); err != nil {
			err = fmt.Errorf("its edits do not fit what was set over gNMI:\n%w", err)
		}
	}
	if err != nil && isStored {
		opts.Logger.Error("the configuration file was not taken, and the stored configuration runs", "file", opts.ConfigFile, "error", err)
		st.Declined = fmt.Errorf("%s was not taken at the start: %w", opts.ConfigFile, err)
		choice = stored
	}
	if isStored && choice.Config == stored.Config {
		commit, err = checkStored(opts, stored.Config)
	}
	return choice, commit, err
}

func checkTree(opts Options, config *Node) (commit func(), err error) {
	faults := yangtree.Validate(nil, config)
	if len(faults) == 0 {
		commit, faults = opts.Check(opts.Schema.Empty(), config)
	}
	return commit, faults.Err()
}

func checkStored(opts Options, config *Node) (commit func(), err error) {
	if commit, err = checkTree(opts, config); err != nil {
		err = fmt.Errorf("the configuration in %s is not valid; --config FILE --replace-stored replaces it and keeps a backup:\n%w", opts.StateDir, err)
	}
	return commit, err
}
