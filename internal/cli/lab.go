package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/lab"
)

func newLab() *cobra.Command {
	var opts lab.Options
	cmd := &cobra.Command{
		Use:   "lab [TOPOLOGY]",
		Short: "Build a network of PEs on this machine, and test it",
		Long: `Build a network of PEs in namespaces of its own, send traffic across it, and
print what happens. It changes nothing on this machine. Only the kernel datapath
and the ospf topology need root, and the latter FRR.

Topologies: ` + strings.Join(lab.Topologies(), ", ") + ".",
		Example: `  p4vpls lab
  p4vpls lab hvpls --pcap ./captures
  p4vpls lab --target bmv2 --keep`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: oneOf(lab.Topologies()...),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("web") && !opts.Keep {
				return errors.New("--web needs --keep")
			}
			opts.Topology = optional(args)
			opts.Stdout, opts.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
			err := lab.Run(cmd.Context(), opts)
			if errors.Is(err, lab.ErrReported) {
				return exitStatus(exitFailure)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&opts.Target, "target", "embedded", "the `switch` of each PE: embedded or bmv2")
	cmd.Flags().StringVar(&opts.Datapath, "datapath", "user", "`WHERE` the embedded switch forwards: user, or kernel, which needs root")
	cmd.Flags().BoolVar(&opts.Keep, "keep", false, "leave the network up until interrupted, and say how to enter a node")
	cmd.Flags().StringVar(&opts.Web, "web", "127.0.0.1:0", "with --keep, serve a page of the lab on this loopback `HOST:PORT`; empty is off")
	cmd.Flags().StringVar(&opts.PcapDir, "pcap", "", "record every link in `DIR`")
	completeFlag(cmd, "target", oneOf("embedded", "bmv2"))
	completeFlag(cmd, "datapath", oneOf("user", "kernel"))
	return cmd
}
