package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// view is one answer of a PE, as data for --json and as tables for people.
type view struct {
	data   any
	tables []*table
}

// listView keeps an empty list from becoming JSON's null.
func listView[T any](items []T, tables ...*table) view {
	return view{orEmpty(items), tables}
}

func orEmpty[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

// viewer asks a PE for a view. arg is the command's argument, or empty.
type viewer func(ctx context.Context, pe *peclient.Client, arg string) (view, error)

// show holds the flags of all the show commands.
type show struct {
	connection
	json, watch, down bool
	interval          time.Duration
}

func newShow() *cobra.Command {
	s := &show{}
	cmd := newParent("show", "Show a PE's state",
		s.services(), s.pseudowires(), s.macs(), s.neighbors(), s.tunnels(), s.routes(), s.interfaces(), s.lacp(), s.bgp(), s.bfd(), s.target(),
		s.policers(),
		s.stp(),
		s.multicast(),
		s.oam(),
	)
	cmd.Example = `  p4vpls show services
  p4vpls show pseudowires --down
  p4vpls show macs blue --watch
  p4vpls show neighbors --json --gnmi pe1.example.net --tls-ca ca.crt --user alice`
	s.register(cmd)
	f := cmd.PersistentFlags()
	f.BoolVar(&s.json, "json", false, "print JSON, with more detail than the table")
	f.BoolVarP(&s.watch, "watch", "w", false, "print again whenever the answer changes, until interrupted")
	f.DurationVar(&s.interval, "interval", time.Second, "how often --watch asks")
	return cmd
}

// command makes cmd print what look returns.
func (s *show) command(cmd *cobra.Command, look viewer) *cobra.Command {
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if s.interval <= 0 {
			return errors.New("--interval must be above zero")
		}
		pe, err := s.dial(cmd, true)
		if err != nil {
			return err
		}
		defer pe.Close()
		render := func() ([]byte, error) {
			ctx, cancel := context.WithTimeout(cmd.Context(), s.timeout)
			defer cancel()
			v, err := look(ctx, pe, optional(args))
			if err != nil {
				return nil, err
			}
			return s.format(v)
		}
		text, err := render()
		switch {
		case err != nil:
			return err
		case s.watch:
			return s.follow(cmd, pe, text, render)
		}
		_, err = cmd.OutOrStdout().Write(text)
		return err
	}
	return cmd
}

// filtered is command with the flag --down.
func (s *show) filtered(cmd *cobra.Command, look viewer) *cobra.Command {
	cmd.Flags().BoolVar(&s.down, "down", false, "show only what is down")
	return s.command(cmd, look)
}

// applyDown drops what is up if --down was given, and returns what to say of an empty list.
func applyDown[T interface{ Up() bool }](s *show, items []T, plural string) ([]T, string) {
	if s.down {
		return slices.DeleteFunc(items, T.Up), "No " + plural + " are down."
	}
	return items, "No " + plural + "."
}

func (s *show) format(v view) ([]byte, error) {
	var out bytes.Buffer
	if s.json {
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		if !s.watch {
			encoder.SetIndent("", "  ")
		}
		err := encoder.Encode(v.data)
		return printableJSON(out.Bytes()), err
	}
	for i, t := range v.tables {
		if i > 0 {
			out.WriteByte('\n')
		}
		if err := t.write(&out); err != nil {
			return nil, err
		}
	}
	return out.Bytes(), nil
}

// follow prints each new answer. It outlasts a restart of the PE.
func (s *show) follow(cmd *cobra.Command, pe *peclient.Client, text []byte, render func() ([]byte, error)) error {
	const clearScreen = "\x1b[H\x1b[2J"
	out := cmd.OutOrStdout()
	_, isTerminal := terminal(out)
	tick := time.NewTicker(s.interval)
	defer tick.Stop()
	var last []byte
	var failure error
	for {
		if !bytes.Equal(text, last) {
			to := out
			switch {
			case failure != nil:
				to = cmd.ErrOrStderr()
			case s.json:
			case isTerminal:
				fmt.Fprint(out, clearScreen)
			case last != nil:
				fmt.Fprintln(out)
			}
			if _, err := to.Write(text); err != nil {
				return err
			}
			last = text
		}
		select {
		case <-cmd.Context().Done():
			return nil
		case <-tick.C:
		}
		if text, failure = render(); cmd.Context().Err() != nil {
			return nil
		} else if failure != nil {
			text = fmt.Appendln(nil, "p4vpls:", printableLines(failure.Error()))
			pe.Retry()
		}
	}
}

// why puts a reason and its detail in one cell.
func why(h peclient.Health) string {
	if h.Reason != "" && h.Detail != "" {
		return words(h.Reason) + ": " + h.Detail
	}
	return words(h.Reason) + h.Detail
}

// state is the cell that says whether something forwards.
func state(h peclient.Health) string {
	if h.Reason == "STANDBY" || h.Reason == "REMOTE_STANDBY" {
		return "standby"
	}
	return upDown(h.Up())
}
