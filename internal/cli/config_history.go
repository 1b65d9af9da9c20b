package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/history"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// optionalRevision accepts no argument, or a number, which it stores.
func optionalRevision(number *uint64) cobra.PositionalArgs {
	return cobra.MatchAll(cobra.MaximumNArgs(1), func(_ *cobra.Command, args []string) (err error) {
		if len(args) == 1 {
			if *number, err = strconv.ParseUint(args[0], 10, 64); err != nil {
				return fmt.Errorf("%q is not a revision's number; 'p4vpls config history' lists them", args[0])
			}
		}
		return nil
	})
}

func newConfigHistory(conn *connection) *cobra.Command {
	var (
		number uint64
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "history [REVISION]",
		Short: "List the current configuration and the ten before it",
		Long: `List the current configuration and the ten before it, newest first. With a
revision's number, show what rolling back to it would change.`,
		Example:           "  p4vpls config history\n  p4vpls config history 7",
		Args:              optionalRevision(&number),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if asJSON && len(args) > 0 {
				return errors.New("--json is for the list, and takes no revision")
			}
			return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				if len(args) == 0 {
					return printHistory(ctx, cmd, pe, asJSON)
				}
				earlier, err := decodeConfig(pe.Revision(ctx, number))
				if err == nil {
					_, err = printDiff(ctx, cmd, pe, earlier)
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as JSON")
	return cmd
}

func printHistory(ctx context.Context, cmd *cobra.Command, pe *peclient.Client, asJSON bool) error {
	log, err := pe.History(ctx)
	if err != nil {
		return err
	}
	if asJSON {
		text, err := json.MarshalIndent(log, "", "  ")
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", printableJSON(text))
		}
		return err
	}
	t := newTable("No revisions.", "REVISION", "TIME", "BY", "CHANGES")
	for _, r := range log.Revisions {
		var when string
		if !r.Time.IsZero() {
			when = r.Time.Local().Format(time.RFC3339)
		}
		t.add(r.Number, when, r.By, summarize(r))
	}
	if log.FileError != "" {
		defer warn(cmd, log.FileError)
	}
	return t.write(cmd.OutOrStdout())
}

// listContainer is the container that OpenConfig puts around a list, which tells a reader nothing.
var listContainer = regexp.MustCompile(`/[\w-]+(/[\w-]+\[)`)

func summarize(r history.Revision) string {
	var parts []string
	for _, c := range r.Changes {
		parts = append(parts, string(c.Kind)+" "+strings.TrimPrefix(listContainer.ReplaceAllString(c.Path, "$1"), "/"))
	}
	if r.More > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", r.More))
	}
	return strings.Join(parts, ", ")
}

func newConfigRollback(conn *connection) *cobra.Command {
	var (
		number uint64
		c      configChange
	)
	cmd := &cobra.Command{
		Use:   "rollback [REVISION]",
		Short: "Return to an earlier configuration",
		Long: `Return to a configuration that 'config history' lists, with the keys that it had.
The default is the one before the current one. A rollback is a change like any
other, so a second one undoes the first.`,
		Example:           "  p4vpls config rollback\n  p4vpls config rollback 7 --confirm-within 5m",
		Args:              optionalRevision(&number),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := c.checkFlags(cmd); err != nil {
				return err
			}
			plan := func(ctx context.Context, pe *peclient.Client) (*yangtree.Node, error) {
				if len(args) == 0 {
					log, err := pe.History(ctx)
					if err != nil {
						return nil, err
					}
					if len(log.Revisions) < 2 {
						return nil, errors.New("there is no earlier configuration")
					}
					number = log.Revisions[1].Number
				}
				return decodeConfig(pe.Revision(ctx, number))
			}
			return c.run(cmd, conn, "Rolled back.", plan, func(ctx context.Context, pe *peclient.Client) error {
				return pe.Rollback(ctx, number, c.CommitID, c.ConfirmWithin)
			})
		},
	}
	c.register(cmd)
	return cmd
}
