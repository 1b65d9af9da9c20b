package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/controller"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

func newConfigBackup() *cobra.Command {
	var stateDir string
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the stored configuration, with its keys",
		Long: `Save the stored configuration with its keys, in a file that only its owner can
read. 'run --config' and 'config apply' take it on any machine.

Keys never leave a PE over gNMI, so this reads the state directory: run it on the
PE's machine, as a user who may. The PE can be running or stopped. The file is YAML
if its name ends in .yaml or .yml, and otherwise JSON. FILE may be - for a pipe.`,
		Example: `  p4vpls config backup pe1.json
  p4vpls config backup --state-dir ./state - | gpg --symmetric > pe1.json.gpg`,
		Args: needs("the file to write"),
		RunE: func(cmd *cobra.Command, args []string) error {
			file := args[0]
			if _, ok := terminal(cmd.OutOrStdout()); ok && file == "-" {
				return errors.New("a backup holds keys, so it is not printed on a terminal: name a file, or use a pipe")
			}
			if cmd.Flags().Changed("gnmi") {
				return errors.New("a backup is read from --state-dir, and not over gNMI: run this on the PE's machine")
			}
			text, err := readBackup(stateDir, filepath.Ext(file) == ".yaml" || filepath.Ext(file) == ".yml")
			if err != nil {
				return err
			}
			if file == "-" {
				_, err = cmd.OutOrStdout().Write(text)
				return err
			}
			if err := writePrivate(file, text); err != nil {
				return fmt.Errorf("writing %s: %w", file, err)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Saved the configuration in %s as %s.\n", printable(stateDir), printable(file))
			return err
		},
	}
	cmd.Flags().StringVar(&stateDir, "state-dir", controller.DefaultStateDir, "the PE's state directory, a `DIR` on this machine")
	return cmd
}

func readBackup(stateDir string, asYAML bool) ([]byte, error) {
	schema, err := peschema.Schema()
	if err != nil {
		return nil, err
	}
	config, err := gnmi.ReadStored(schema, stateDir)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w; run this as root, or as the PE's user", err)
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%w; give the PE's --state-dir", err)
	case err != nil:
		return nil, err
	}
	return formatConfig(config.JSON(true), asYAML)
}

// writePrivate replaces a file with one that only its owner can read, whatever the
// old one allowed. A failure leaves the old one whole.
func writePrivate(name string, text []byte) error {
	if info, err := os.Lstat(name); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a regular file; - is standard output")
	}
	f, err := os.CreateTemp(filepath.Dir(name), ".p4vpls-backup-")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(text)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), name)
}
