package controller

import "github.com/p4vpls/p4vpls/controller/internal/fib"

// onPunt runs in the driver's goroutine, so nothing that it calls may wait.
func (t *term) onPunt(p fib.Punt) {
	switch p.Reason {
	case fib.ToHost:
		t.noteUnreachable(p.Frame)
		t.host.Inject(p.Link, p.Frame)
	case fib.LACP:
		t.lacp.Receive(p.Port, p.Frame)
	case fib.PortBPDU, fib.ServiceBPDU:
		t.stp.Receive(p)
	case fib.Snooped:
		t.snooper.inbox.Put(p.Circuit, p.Frame)
	case fib.OAM:
		t.oam.Receive(p.Link, p.Frame)
	}
}
