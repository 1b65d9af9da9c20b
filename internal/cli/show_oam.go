package cli

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) oam() *cobra.Command {
	return s.command(&cobra.Command{
		Use:     "oam",
		Short:   "LSP pings answered and sent, and each PW's control channel",
		Example: "  p4vpls show oam",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		oam, err := pe.OAM(ctx)
		if oam == nil {
			return view{}, cmp.Or(err, errors.New("the PE has no default instance, or runs an older release"))
		}
		state, c := "off", oam.Counters
		if oam.Enabled {
			state = "on"
		}
		totals := newTable("", "OAM", "REQUESTS-IN", "REPLIES-OUT", "REQUESTS-OUT", "REPLIES-IN", "TIME-EXCEEDED")
		totals.add(state, c.RequestsReceived, c.RepliesSent, c.RequestsSent, c.RepliesReceived, c.TimeExceededSent)
		drops := newTable("Nothing was dropped.", "DROPPED FOR", "PKTS")
		for _, reason := range slices.Sorted(maps.Keys(c.Dropped)) {
			if n := c.Dropped[reason]; n > 0 {
				drops.add(reason, n)
			}
		}
		pws, err := pe.Pseudowires(ctx, "")
		channels := newTable("No pseudowires.", "SERVICE", "PEER", "CONTROL CHANNEL", "BFD")
		for _, pw := range pws {
			channels.add(pw.Service, pw.PW.Peer, words(pw.PW.VCCVChannel), words(pw.PW.VCCVBFD))
		}
		return view{oam, []*table{totals, drops, channels}}, err
	})
}
