package controller

import "github.com/p4vpls/p4vpls/controller/internal/decide/transport"

// maxUnreachables may wait for the loop. Each further frame in the tunnel brings another.
const maxUnreachables = 64

// noteUnreachable passes on what ICMP says of our IP tunnels, which Linux knows
// nothing of. It sees every frame for the host, in the driver's goroutine.
func (t *term) noteUnreachable(frame []byte) {
	if u, ok := transport.ParseUnreachable(frame); ok {
		select {
		case t.unreachables <- u:
		default:
			t.refusedICMP.Add(1)
		}
	}
}
