package cli

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func newTrace() *cobra.Command {
	var (
		s       show
		request frametrace.Request
		frame   frameFlags
	)
	cmd := &cobra.Command{
		Use:   "trace --in NAME (--src MAC --dst MAC | --hex BYTES | --pcap FILE)",
		Short: "Show what the pipeline would do with a frame",
		Long: `Show what the pipeline would do with a frame: each table, the entry that it hits,
and every copy with its port and headers, or the reason for the drop. The PE runs
its P4 program on the entries that the switch holds. Nothing is sent or changed.

--src and --dst make a frame, which gets the tags of the subinterface or the label
of the PW. A frame from --hex or --pcap is taken as it would be on the wire.`,
		Example: `  p4vpls trace --in ac0.30 --src 02:00:00:00:00:01 --dst ff:ff:ff:ff:ff:ff
  p4vpls trace --in 192.0.2.2 --service blue --src 0200.0000.0002 --dst 0200.0000.0001 --size 1500
  p4vpls trace --in core0 --pcap core0.pcap --number 17`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if request.Frame, err = frame.bytes(cmd); err != nil {
				return err
			}
			request.Bare = cmd.Flags().Changed("src")
			return s.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				trace, err := pe.Trace(ctx, request)
				if err != nil {
					return err
				}
				return s.tell(cmd, trace, trace.Lines())
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&request.In, "in", "", "`NAME` of the port or subinterface that the frame comes in on, or the address of a PW's peer")
	f.StringVar(&request.Service, "service", "", "`NAME` of the PW's service, if the peer has several")
	f.StringVar(&frame.src, "src", "", "source `MAC`")
	f.StringVar(&frame.dst, "dst", "", "destination `MAC`")
	f.UintSliceVar(&frame.vlans, "vlan", nil, "further tags, by VLAN `ID` and outermost first")
	f.TextVar(&frame.srcIP, "src-ip", netip.Addr{}, "make it UDP from this `ADDRESS`")
	f.TextVar(&frame.dstIP, "dst-ip", netip.Addr{}, "make it UDP to this `ADDRESS`")
	f.IntVar(&frame.size, "size", defaultPayload, "`bytes` of payload, which compare with the service's MTU")
	f.TextVar(&frame.hex, "hex", frametrace.Hex{}, "the whole frame as hex `BYTES`, without the FCS")
	f.StringVar(&frame.pcap, "pcap", "", "take the frame from this pcap or pcapng `FILE`")
	f.IntVar(&frame.number, "number", 1, "the frame's number `N` in that file")
	f.BoolVar(&s.json, "json", false, "print JSON, with each key, action and frame")
	s.register(cmd)
	cobra.CheckErr(cmd.MarkFlagRequired("in"))
	cmd.MarkFlagsRequiredTogether("src", "dst")
	cmd.MarkFlagsRequiredTogether("src-ip", "dst-ip")
	cmd.MarkFlagsOneRequired("src", "hex", "pcap")
	for _, flag := range []string{"src", "vlan", "src-ip", "size"} {
		cmd.MarkFlagsMutuallyExclusive(flag, "hex", "pcap")
	}
	cmd.MarkFlagsMutuallyExclusive("number", "src", "hex")
	completeFlag(cmd, "service", s.completeServices)
	return cmd
}

// tell prints data with --json, and otherwise the lines.
func (s *show) tell(cmd *cobra.Command, data any, lines []string) error {
	text, err := s.format(view{data: data})
	if !s.json {
		for _, line := range lines {
			text = fmt.Appendln(text, printable(line))
		}
	}
	if err == nil {
		_, err = cmd.OutOrStdout().Write(text)
	}
	return err
}
