package cli

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/controller"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/softswitch"
)

// datapathFlags choose where the software switch processes frames.
type datapathFlags struct {
	choice datapathChoice
	pinDir string
}

// A datapathChoice is empty until the flag is given.
type datapathChoice softswitch.Datapath

func (c *datapathChoice) String() string { return string(*c) }
func (*datapathChoice) Type() string     { return "string" }

func (c *datapathChoice) Set(s string) error {
	switch softswitch.Datapath(s) {
	case softswitch.Auto, softswitch.Kernel, softswitch.User:
		*c = datapathChoice(s)
		return nil
	}
	return fmt.Errorf("choose %s, %s or %s", softswitch.Auto, softswitch.Kernel, softswitch.User)
}

func (d *datapathFlags) register(cmd *cobra.Command) {
	cmd.Flags().Var(&d.choice, "datapath", "`WHERE` the software switch forwards: kernel, user, or auto, the default, for the kernel if it can ($P4VPLS_DATAPATH)")
	completeFlag(cmd, "datapath", oneOf(string(softswitch.Auto), string(softswitch.Kernel), string(softswitch.User)))
	registerPinDir(cmd, &d.pinDir)
}

func registerPinDir(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "pin-dir", "", "`DIR` in a BPF file system, where the kernel datapath outlives its process (default "+softswitch.DefaultPinDir+", or $P4VPLS_PIN_DIR)")
}

func (d *datapathFlags) datapath() string {
	return cmp.Or(string(d.choice), os.Getenv("P4VPLS_DATAPATH"))
}

func pinDirOr(flag string) string { return cmp.Or(flag, os.Getenv("P4VPLS_PIN_DIR")) }

// finish leaves the environment out of it for an outside switch, which makes its own choice.
func (d *datapathFlags) finish(opts *controller.Options) {
	if opts.Datapath, opts.PinDir = string(d.choice), d.pinDir; opts.Target == controller.EmbeddedTarget {
		opts.Datapath, opts.PinDir = d.datapath(), pinDirOr(d.pinDir)
	}
}

// datapathTables has nothing for an outside switch.
func datapathTables(sw peclient.Switch) []*table {
	if sw.Datapath == "" {
		return nil
	}
	survives := "no"
	if sw.Pinned {
		survives = "yes"
	}
	t := newTable("", "DATAPATH", "PINNED", "SEGMENTED", "REASON")
	t.add(sw.Datapath, survives, sw.Counters.Segmented, sw.DatapathReason)
	return []*table{t}
}

func newCleanup() *cobra.Command {
	var pinDir string
	cmd := &cobra.Command{
		Use:   "cleanup",
		Short: "Remove what a PE that is not running left behind",
		Long: `Remove what a PE left in this network namespace, after a crash or a stop under
graceful restart. The kernel datapath stops forwarding, the twins, addresses and
routes go, and the ports are given back. The state directory stays.

A PE that is to be started again does not need this.`,
		Example:           "  p4vpls cleanup",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
			return controller.Cleanup(cmd.Context(), pinDirOr(pinDir), log)
		},
	}
	registerPinDir(cmd, &pinDir)
	return cmd
}
