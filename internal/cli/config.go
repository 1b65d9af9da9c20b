package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/peschema"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

func newConfig() *cobra.Command {
	conn := &connection{}
	cmd := newParent("config", "Read, compare, replace or roll back a PE's configuration",
		newConfigGet(conn), newConfigDiff(conn), newConfigApply(conn),
		newConfigHistory(conn), newConfigRollback(conn), newConfigBackup(),
		newCommitEnd(conn, "confirm", "Keep the change of 'apply --confirm-within'", "Confirmed.", (*peclient.Client).Confirm),
		newCommitEnd(conn, "cancel", "Undo the change of 'apply --confirm-within' now", "Rolled back.", (*peclient.Client).Cancel))
	conn.register(cmd)
	return cmd
}

func newConfigGet(conn *connection) *cobra.Command {
	var asYAML bool
	cmd := &cobra.Command{
		Use:   "get",
		Short: "Print the running configuration",
		Long: `Print the running configuration. Secrets read as ` + yangtree.Hidden + `, and applying that
to the same PE leaves them as they are. For another machine, use 'config backup'.`,
		Example:           "  p4vpls config get > pe1.json\n  p4vpls config get --yaml",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				config, err := pe.Config(ctx)
				if err != nil {
					return err
				}
				text, err := formatConfig(config, asYAML)
				if err != nil {
					return err
				}
				_, err = cmd.OutOrStdout().Write(text)
				if bytes.Contains(config, []byte(`"`+yangtree.Hidden+`"`)) {
					warn(cmd, "the keys are hidden, so this fits only this PE; 'p4vpls config backup' keeps them")
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&asYAML, "yaml", false, "print YAML instead of JSON")
	return cmd
}

// formatConfig lays out a configuration that is in JSON, for people.
func formatConfig(config []byte, asYAML bool) ([]byte, error) {
	if asYAML {
		return toYAML(config)
	}
	var indented bytes.Buffer
	err := json.Indent(&indented, printableJSON(config), "", "  ")
	return append(indented.Bytes(), '\n'), err
}

func newConfigDiff(conn *connection) *cobra.Command {
	var exitCode bool
	cmd := &cobra.Command{
		Use:   "diff FILE",
		Short: "Show what applying a file would change",
		Long: `Show what applying a file would change: - for what goes, and + for what comes.
A PE never reveals a secret, so a changed secret does not show. FILE may be -.`,
		Example: "  p4vpls config diff pe1.json",
		Args:    needs("the file to compare"),
		RunE: func(cmd *cobra.Command, args []string) error {
			wanted, err := readConfig(cmd, args[0])
			if err != nil {
				return err
			}
			return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				differs, err := printDiff(ctx, cmd, pe, yangtree.Redact(wanted.Root))
				if err == nil && differs && exitCode {
					return exitStatus(exitFailure)
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&exitCode, "exit-code", false, "exit with 1 if there are differences")
	return cmd
}

// printDiff prints how wanted differs from the running configuration.
func printDiff(ctx context.Context, cmd *cobra.Command, pe *peclient.Client, wanted *yangtree.Node) (differs bool, err error) {
	running, err := decodeConfig(pe.Config(ctx))
	if err != nil {
		return false, err
	}
	text := diff(running, wanted)
	if len(text) == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "No differences.")
		return false, nil
	}
	_, err = cmd.OutOrStdout().Write(text)
	return true, err
}

// diff prints each subtree that changed once, and its leaves below it.
func diff(old, next *yangtree.Node) []byte {
	var out bytes.Buffer
	write := func(sign string, at yangtree.Path, n *yangtree.Node) {
		if n == nil {
			return
		}
		if n.Schema().IsLeaf() {
			fmt.Fprintf(&out, "%s %s: %s\n", sign, printable(at.String()), printableJSON(n.JSON(false)))
			return
		}
		fmt.Fprintf(&out, "%s %s\n", sign, printable(at.String()))
		for leaf := range yangtree.Diff(at, nil, n, nil) {
			if !leaf.New.Schema().IsKey() {
				fmt.Fprintf(&out, "%s     %s: %s\n", sign, printable(leaf.Path[len(at):].String()[1:]), printableJSON(leaf.New.JSON(false)))
			}
		}
	}
	for change := range yangtree.Edits(old, next) {
		write("-", change.Path, change.Old)
		write("+", change.Path, change.New)
	}
	return out.Bytes()
}

// decodeConfig takes the results of a call that asks a PE for a configuration.
func decodeConfig(config []byte, err error) (*yangtree.Node, error) {
	if err != nil {
		return nil, err
	}
	schema, err := peschema.Schema()
	if err != nil {
		return nil, err
	}
	root, faults := yangtree.DecodeStored(schema, nil, config)
	if len(faults) > 0 {
		return nil, fmt.Errorf("the PE's configuration does not fit the models of this release:\n%w", faults)
	}
	return root, nil
}

// readConfig checks names and types here, where the file's lines are known. The
// PE checks the rest, which depends on its switch and on what it already has.
func readConfig(cmd *cobra.Command, file string) (*yangtree.Document, error) {
	in := cmd.InOrStdin()
	if file != "-" {
		f, err := os.Open(file)
		if err != nil {
			return nil, err
		}
		defer f.Close()
		in = f
	}
	data, err := io.ReadAll(io.LimitReader(in, yangtree.MaxSize+1))
	if err != nil {
		return nil, err
	}
	schema, err := peschema.Schema()
	if err != nil {
		return nil, err
	}
	doc, faults := yangtree.Parse(schema, file, data)
	if len(faults) > 0 {
		return nil, faults
	}
	return doc, nil
}
