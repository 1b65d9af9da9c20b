package lab

import (
	"context"
	"fmt"

	"github.com/p4vpls/p4vpls/internal/frametrace"
)

// Trace returns what the PE's pipeline would do with a frame as it is on the wire of a port.
func (pe *PE) Trace(port string, frame []byte) frametrace.Trace {
	pe.lab.t.Helper()
	return Ask(pe, func(ctx context.Context) (frametrace.Trace, error) {
		return pe.Client.Trace(ctx, frametrace.Request{In: port, Frame: frame})
	})
}

// showTrace prints the way of a frame through the PE of its sender, once that knows both hosts.
func (d *demo) showTrace(from, to *Host) {
	d.heading("In %s: p4vpls trace --in %s --src %s --dst %s", from.PE, from.AC(), from.MAC, to.MAC)
	var trace frametrace.Trace
	d.Eventually(func() error {
		from.Ping(to)
		trace = from.PE.Trace(from.AC(), from.Frame(to.MAC).Sized(50).Bytes())
		if len(trace.Copies) != 1 || trace.Copies[0].Drop != nil || trace.Learns {
			return fmt.Errorf("%s does not send a frame straight to %s: %s", from.PE, to, trace.Result())
		}
		return nil
	})
	for _, line := range trace.Lines() {
		if line != "" {
			d.say("%s", line)
		}
	}
}
