package softswitch

import (
	"context"
	"time"
)

const lossInterval = 10 * time.Second

// LogLoss warns of the frames that ports drop, until ctx ends. It is for a
// switch on its own, since P4Runtime has no place for those counts.
func (s *Switch) LogLoss(ctx context.Context) {
	tick := time.NewTicker(lossInterval)
	defer tick.Stop()
	before := map[uint32]PortStats{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		for _, p := range s.Stats().Ports {
			if was := before[p.ID]; p.ReceiveDrops > was.ReceiveDrops || p.SendDrops > was.SendDrops {
				s.opts.Logger.Warn("port dropped frames", "port", p.ID, "interface", p.Interface,
					"receive_overrun", p.ReceiveDrops, "send_failed", p.SendDrops)
			}
			before[p.ID] = p
		}
	}
}
