package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/probe"
)

// pinger holds the flags of ping, or of traceroute.
type pinger struct {
	connection
	request     probe.Request
	sweep, json bool
}

func (p *pinger) parent(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := newParent(use, short, children...)
	p.register(cmd)
	f := cmd.PersistentFlags()
	f.IntVarP(&p.request.Size, "size", "s", 0, "`BYTES` of the IP packet in an LSP, or of a customer's payload in a PW")
	f.DurationVarP(&p.request.Timeout, "wait", "W", 0, "how long to wait for each reply (default 2s, and 1s in a sweep)")
	f.BoolVar(&p.request.AllPaths, "all-paths", false, "probe each equal-cost path from this PE, not only the first")
	f.BoolVar(&p.json, "json", false, "print JSON at the end, in place of a line for each probe")
	return cmd
}

func newPing() *cobra.Command {
	p := &pinger{request: probe.Request{Mode: probe.Repeat}}
	cmd := p.parent("ping", "Check that frames cross an LSP or a PW", p.lsp(&cobra.Command{
		Short: "Ping the LSP to an address",
		Long:  "Have the PE send MPLS echo requests (RFC 8029) into the LSP to an address. Exit 1 unless each is answered.",
		Example: `  p4vpls ping lsp 192.0.2.2
  p4vpls ping lsp 192.0.2.2 --sweep --all-paths`,
	}), &cobra.Command{
		Use:   "pw SERVICE [PEER]",
		Short: "Ping a service's PWs, or its PW to one peer",
		Long: `Have the PE send MPLS echo requests in the control channel of each PW (RFC 5085).
No customer sees them. Exit 1 unless each is answered.`,
		Example: `  p4vpls ping pw blue
  p4vpls ping pw blue 192.0.2.2 --count 100 --size 1500
  p4vpls ping pw blue --sweep`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || args[0] == "" {
				return errors.New("missing the service's name")
			}
			p.request.Service = args[0]
			return errors.Join(cobra.MaximumNArgs(2)(cmd, args), p.check(cmd, args[1:]))
		},
		ValidArgsFunction: p.completeServices,
		RunE:              p.run,
	})
	f := cmd.PersistentFlags()
	f.IntVarP(&p.request.Count, "count", "c", 0, "`N` probes on each path (default 5), or tries of each size in a sweep (default 2)")
	f.DurationVarP(&p.request.Interval, "interval", "i", 0, "the time between probes (default 200ms, and 10ms in a sweep)")
	f.BoolVar(&p.sweep, "sweep", false, "find the largest size that is answered, up to --size")
	return cmd
}

func newTraceroute() *cobra.Command {
	p := &pinger{request: probe.Request{Mode: probe.Traceroute}}
	cmd := p.parent("traceroute", "Find where an LSP breaks", p.lsp(&cobra.Command{
		Short:   "Ask each router on the LSP to an address",
		Long:    "Have the PE send MPLS echo requests (RFC 8029) that expire at each router in turn. Exit 1 unless the egress answers.",
		Example: "  p4vpls traceroute lsp 192.0.2.2",
	}))
	cmd.PersistentFlags().IntVarP(&p.request.MaxTTL, "max-hops", "m", 0, "the last hop; by default it stops after 4 silent ones")
	return cmd
}

func (p *pinger) lsp(cmd *cobra.Command) *cobra.Command {
	cmd.Use, cmd.ValidArgsFunction, cmd.RunE = "lsp PEER", cobra.NoFileCompletions, p.run
	cmd.Args = cobra.MatchAll(needs("the peer's address"), p.check)
	return cmd
}

// check completes the request, so that a bad one is an error of usage.
func (p *pinger) check(cmd *cobra.Command, peer []string) (err error) {
	if len(peer) > 0 {
		if p.request.Peer, err = netip.ParseAddr(peer[0]); err != nil {
			return fmt.Errorf("the peer %q is not an IPv4 address", peer[0])
		}
	}
	// In a request a zero would mean the default.
	for _, name := range []string{"count", "interval", "wait", "max-hops"} {
		if f := cmd.Flags().Lookup(name); f != nil && f.Changed && f.Value.String() == f.DefValue {
			return fmt.Errorf("--%s must be above zero", name)
		}
	}
	if p.sweep {
		p.request.Mode = probe.Sweep
	}
	p.request = p.request.WithDefaults()
	return p.request.Check()
}

func (p *pinger) run(cmd *cobra.Command, _ []string) error {
	pe, err := p.dial(cmd, true)
	if err != nil {
		return err
	}
	defer pe.Close()
	out, report := cmd.OutOrStdout(), probe.Report{Request: p.request}
	if !p.json {
		report.Print = func(line string) { fmt.Fprintln(out, printable(line)) }
	}

	// The timeout is for each result, since a ping may go on for long.
	ctx, cancel := context.WithCancelCause(cmd.Context())
	defer cancel(nil)
	patience := p.timeout + p.request.Interval + p.request.Timeout
	silence := time.AfterFunc(patience, func() { cancel(fmt.Errorf("no PE answers at %s in time", p.address)) })
	defer silence.Stop()
	err = pe.Probe(ctx, p.request, func(r probe.Result) error {
		report.Add(r)
		silence.Reset(patience)
		return nil
	})
	ok := report.Close()
	switch {
	case cmd.Context().Err() != nil:
		// As with ping, an interrupt ends with the sum so far. A search is then unfinished.
		ok = ok && p.request.Mode == probe.Repeat
	case err != nil:
		return cmp.Or(context.Cause(ctx), err)
	}
	if p.json {
		text, err := json.MarshalIndent(orEmpty(report.Paths), "", "  ")
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\n", printableJSON(text))
	}
	if !ok {
		return exitStatus(exitFailure)
	}
	return nil
}
