package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/controller"
)

// targetFlags say which switch to drive, and how to reach it.
type targetFlags struct {
	opts   *controller.Options
	tls    controller.ClientTLS
	useTLS bool
}

func (t *targetFlags) register(cmd *cobra.Command, opts *controller.Options, defaultTarget string) {
	t.opts = opts
	f := cmd.Flags()
	f.StringVar(&opts.Target, "target", defaultTarget, "the switch: embedded, or a P4Runtime server's `HOST:PORT`")
	f.StringVar(&opts.Profile, "profile", "", "`NAME` of the kind of outside switch: bmv2, stratum or open-p4studio")
	f.StringVar(&opts.PipelineDir, "pipeline", "", "`DIR` of a compiled pipeline, in place of the built-in one")
	f.Uint64Var(&opts.DeviceID, "device-id", 0, "the switch's P4Runtime device `id` (default 1, and 0 for open-p4studio)")
	f.Uint64Var(&opts.ElectionID, "election-id", controller.DefaultElectionID, "P4Runtime election `id`; the highest is primary")
	f.BoolVar(&t.useTLS, "target-tls", false, "use TLS to the switch; the next four flags imply it")
	f.StringVar(&t.tls.CAFile, "target-ca", "", "`FILE` of the CA that signed the switch's certificate")
	f.StringVar(&t.tls.CertFile, "target-cert", "", "`FILE` of the certificate to show the switch")
	f.StringVar(&t.tls.KeyFile, "target-key", "", "`FILE` of that certificate's key")
	f.StringVar(&t.tls.ServerName, "target-server-name", "", "`NAME` in the switch's certificate, if it is not the host")
	cmd.MarkFlagsRequiredTogether("target-cert", "target-key")
}

// finish completes the options, once the flags are parsed.
func (t *targetFlags) finish(cmd *cobra.Command) error {
	if t.useTLS || t.tls != (controller.ClientTLS{}) {
		t.opts.TargetTLS = &t.tls
	}
	// Options reads zero as the default, which is not what a typed 0 means.
	zeroDevice := t.opts.DeviceID == 0 && cmd.Flags().Changed("device-id") && t.opts.Profile != "open-p4studio"
	if zeroDevice || t.opts.ElectionID == 0 {
		return errors.New("--device-id and --election-id start at 1")
	}
	return nil
}

func newCheckTarget() *cobra.Command {
	var (
		opts   = controller.Options{Logger: slog.New(slog.DiscardHandler)}
		check  controller.TargetCheck
		target targetFlags
	)
	cmd := &cobra.Command{
		Use:   "check-target",
		Short: "Try a switch before it carries a service",
		Long: `Try each thing that a PE relies on in a switch, and say what holds and what to do
about the rest. The exit status is 0 if all that was tried holds, and 1 otherwise.

It loads the pipeline, which replaces any other, and removes its own entries
again. It refuses a switch in which P4Runtime shows entries, unless --force is
given. It sends frames only on the ports of --loop.`,
		Example: `  p4vpls check-target --target 127.0.0.1:9559 --profile stratum --pipeline build/tofino

  # With a cable between two ports
  p4vpls check-target --target 127.0.0.1:9559 --profile stratum --pipeline build/tofino --loop 1/0,2/0`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := target.finish(cmd); err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "p4vpls", version())
			return controller.CheckTarget(cmd.Context(), opts, check, printableWriter{cmd.OutOrStdout()})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringSliceVar(&check.Loop, "loop", nil, "a `PORT` in loopback, or two with a cable between them; names for stratum, else numbers")
	f.BoolVar(&check.Force, "force", false, "go on though the switch has entries, which are lost")
	target.register(cmd, &opts, "")
	cobra.CheckErr(cmd.MarkFlagRequired("target"))
	return cmd
}

// A printableWriter takes whole lines that quote a server.
type printableWriter struct{ to io.Writer }

func (w printableWriter) Write(lines []byte) (int, error) {
	_, err := io.WriteString(w.to, printableLines(string(lines)))
	return len(lines), err
}
