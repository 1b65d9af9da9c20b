package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const defaultCommitID = "p4vpls-cli"

func newConfigApply(conn *connection) *cobra.Command {
	var c configChange
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Make a file the running configuration",
		Long: `Make a file the running configuration, all or nothing. What the file leaves as it
was is not disturbed, and what it lacks is deleted. On a terminal it asks before it
deletes a service. FILE may be -.`,
		Example: `  p4vpls config apply pe1.json
  p4vpls config apply --merge one-more-service.yaml

  # Undo it unless it is confirmed in time
  p4vpls config apply pe1.json --confirm-within 5m
  p4vpls config confirm`,
		Args: needs("the file to apply"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := c.checkFlags(cmd); err != nil {
				return err
			}
			file, err := readConfig(cmd, args[0])
			if err != nil {
				return err
			}
			wanted := file.Root
			plan := func(ctx context.Context, pe *peclient.Client) (_ *yangtree.Node, err error) {
				if c.Merge {
					wanted, err = withRunningItems(ctx, pe, wanted)
				}
				return wanted, err
			}
			return c.run(cmd, conn, "Applied.", plan, func(ctx context.Context, pe *peclient.Client) error {
				if err := pe.Apply(ctx, wanted.JSON(true), c.ApplyOptions); err != nil {
					return placeInFile(err, file)
				}
				return nil
			})
		},
	}
	cmd.Flags().BoolVar(&c.Merge, "merge", false, "add the file to the running configuration, and delete nothing")
	c.register(cmd)
	return cmd
}

// withRunningItems adds to each leaf-list the items that the PE has in it, since
// a gNMI update replaces a leaf-list whole.
func withRunningItems(ctx context.Context, pe *peclient.Client, wanted *yangtree.Node) (*yangtree.Node, error) {
	var lists []yangtree.Path
	for leaf := range yangtree.Leaves(nil, wanted) {
		if leaf.New.Schema().Kind == yangtree.LeafList {
			lists = append(lists, slices.Clone(leaf.Path))
		}
	}
	if lists == nil {
		return wanted, nil
	}
	running, err := decodeConfig(pe.Config(ctx))
	if err != nil {
		return nil, err
	}
	union, _ := yangtree.Rebase(wanted.Schema().Empty(), wanted, running)
	for _, at := range lists {
		for list := range yangtree.Match(at, nil, union) {
			wanted = yangtree.Replace(wanted, at, list.New)
		}
	}
	return wanted, nil
}

// configChange is what apply and rollback have in common.
type configChange struct {
	peclient.ApplyOptions
	yes bool
}

func (c *configChange) register(cmd *cobra.Command) {
	cmd.Flags().BoolVarP(&c.yes, "yes", "y", false, "do not ask before deleting services")
	cmd.Flags().DurationVar(&c.ConfirmWithin, "confirm-within", 0, "undo the change unless it is confirmed within this time")
	cmd.Flags().StringVar(&c.CommitID, "commit-id", defaultCommitID, "`name` of the change that awaits confirmation")
}

func (c *configChange) checkFlags(cmd *cobra.Command) error {
	switch changed := cmd.Flags().Changed; {
	case changed("confirm-within") && c.ConfirmWithin <= 0:
		return errors.New("--confirm-within must be above zero")
	case changed("commit-id") && c.ConfirmWithin == 0:
		return errors.New("--commit-id needs --confirm-within")
	}
	return nil
}

// run calls plan for the configuration to come, asks if that lacks a running
// service, and then calls set. The time that a person takes does not count
// towards the timeout.
func (c *configChange) run(cmd *cobra.Command, conn *connection, done string,
	plan func(context.Context, *peclient.Client) (*yangtree.Node, error), set func(context.Context, *peclient.Client) error,
) error {
	return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
		wanted, err := plan(ctx, pe)
		if err != nil {
			return err
		}
		var lost string
		if !c.Merge {
			if lost, err = lostServices(ctx, pe, wanted); err != nil {
				return err
			}
		}
		_, ask := terminal(cmd.InOrStdin())
		if ask = ask && lost != "" && !c.yes; ask {
			if err := askToGoOn(cmd, "This deletes "+lost+"."); err != nil {
				return err
			}
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), conn.timeout)
		defer cancel()
		if err := set(ctx, pe); err != nil {
			return err
		}
		undo := "p4vpls config rollback"
		if c.ConfirmWithin != 0 {
			var id string
			if c.CommitID != defaultCommitID {
				id = " --commit-id " + printable(c.CommitID)
			}
			undo = "p4vpls config cancel" + id
			done += fmt.Sprintf(" It is undone in %s unless 'p4vpls config confirm%s' keeps it.", c.ConfirmWithin, id)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), done)
		if lost != "" && !ask {
			warn(cmd, fmt.Sprintf("that deleted %s; '%s' undoes it", lost, undo))
		}
		warnOfServices(ctx, cmd, pe, "")
		return err
	})
}

// lostServices words the running services that a configuration lacks. It is empty for none.
func lostServices(ctx context.Context, pe *peclient.Client, config *yangtree.Node) (string, error) {
	names, err := pe.ServiceNames(ctx)
	instances := config.Child("network-instances/network-instance")
	names = slices.DeleteFunc(names, func(name string) bool { return instances.Entry(yangtree.String(name)) != nil })
	switch len(names) {
	case 0:
		return "", err
	case 1:
		return "the service " + printable(names[0]), err
	}
	return fmt.Sprintf("%d services: %s", len(names), printable(strings.Join(abridge(names), ", "))), err
}

func askToGoOn(cmd *cobra.Command, warning string) error {
	fmt.Fprint(cmd.ErrOrStderr(), warning, " Go on? [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := firstLine(cmd.InOrStdin()) // no answer is no
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
		fmt.Fprintln(cmd.ErrOrStderr())
	}
	return errors.New("nothing was changed")
}

func newCommitEnd(conn *connection, use, short, done string, end func(*peclient.Client, context.Context, string) error) *cobra.Command {
	var id string
	cmd := &cobra.Command{
		Use:               use,
		Short:             short,
		Example:           "  p4vpls config " + use,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				if err := end(pe, ctx, id); err != nil {
					return err
				}
				_, err := fmt.Fprintln(cmd.OutOrStdout(), done)
				return err
			})
		},
	}
	cmd.Flags().StringVar(&id, "commit-id", defaultCommitID, "`name` of the change that awaits confirmation")
	return cmd
}
