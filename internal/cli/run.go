package cli

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/controller"
)

func newRun() *cobra.Command {
	var (
		opts     = controller.Options{Version: version()}
		target   targetFlags
		datapath datapathFlags
		log      logFlags
	)
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run a PE",
		Long: `Run a PE until SIGTERM or SIGINT.

The configuration is kept in the state directory, with every change made over
gNMI. A restart never discards such a change unless --replace-stored is given.`,
		Example: `  # On this machine's interfaces
  p4vpls run --config pe1.json --state-dir ./state

  # On an outside switch, with metrics
  p4vpls run --config pe1.json --target 127.0.0.1:9559 --metrics 127.0.0.1:9340

  # Managed from other machines
  p4vpls run --gnmi :9339 --gnmi-cert pe.crt --gnmi-key pe.key --gnmi-users users`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := target.finish(cmd); err != nil {
				return err
			}
			datapath.finish(&opts)
			if opts.AuditInterval == 0 {
				opts.AuditInterval = -1
			}
			paceCollector()
			return log.serve(cmd, func(logger *slog.Logger) error {
				opts.Logger = logger
				return controller.Run(cmd.Context(), opts)
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&opts.ConfigFile, "config", "", "OpenConfig `FILE`, in JSON or YAML")
	f.BoolVar(&opts.ReplaceStored, "replace-stored", false, "let --config replace what was set over gNMI")
	f.BoolVar(&opts.MergeStored, "merge-stored", false, "keep both the edits to --config and what was set over gNMI")
	f.StringVar(&opts.StateDir, "state-dir", controller.DefaultStateDir, "`DIR` that keeps the configuration and the labels")

	target.register(cmd, &opts, controller.EmbeddedTarget)
	f.DurationVar(&opts.AuditInterval, "audit-interval", controller.DefaultAuditInterval, "time between audits of the switch's tables and of Linux; 0 is never")
	f.IntVar(&opts.MaxMACs, "max-macs", 0, "`size` of the embedded switch's MAC table, up to 1048576 (default 65536)")
	datapath.register(cmd)

	f.StringVar(&opts.GNMI.Address, "gnmi", controller.DefaultGNMIAddress, "`HOST:PORT` to serve gNMI on")
	f.StringVar(&opts.GNMI.CertFile, "gnmi-cert", "", "`FILE` of the gNMI server's certificate")
	f.StringVar(&opts.GNMI.KeyFile, "gnmi-key", "", "`FILE` of that certificate's key")
	f.StringVar(&opts.GNMI.ClientCAFile, "gnmi-client-ca", "", "`FILE` of the CA that must have signed each client's certificate")
	f.StringVar(&opts.GNMI.UsersFile, "gnmi-users", "", "`FILE` of users, as 'p4vpls passwd' prints them")
	f.BoolVar(&opts.GNMI.Insecure, "insecure", false, "serve gNMI beyond loopback without TLS or authentication")
	f.StringVar(&opts.MetricsAddress, "metrics", "", "`HOST:PORT` to serve /metrics, /readyz and /healthz on")
	f.StringVar(&opts.WebAddress, "web", "", "`HOST:PORT` to serve a read-only page on, with gNMI's TLS and users")
	log.register(cmd)

	cmd.MarkFlagsRequiredTogether("gnmi-cert", "gnmi-key")
	return cmd
}

func newCheck() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE...",
		Short: "Validate configuration files",
		Long: `Validate configuration files as 'run' would, and print every fault with its line.
The exit status is 0 if all the files are valid, and 1 otherwise.`,
		Example: "  p4vpls check pe1.json",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("missing the file to check")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, files []string) (result error) {
			for _, file := range files {
				warnings, err := controller.Review(file)
				if err != nil {
					fmt.Fprintln(cmd.ErrOrStderr(), printableLines(err.Error()))
					result = exitStatus(exitFailure)
					continue
				}
				for _, warning := range warnings {
					fmt.Fprintf(cmd.ErrOrStderr(), "%s: warning: %s\n", printable(file), printable(warning))
				}
				fmt.Fprintf(cmd.OutOrStdout(), "%s: valid\n", printable(file))
			}
			return result
		},
	}
}
