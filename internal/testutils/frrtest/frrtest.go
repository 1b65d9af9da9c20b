// Package frrtest makes FRR a peer for tests.
package frrtest

import (
	"syscall"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab/frr"
)

// Find returns nil if FRR can run here, and otherwise the reason.
func Find() error { return frr.Find() }

// FRR is zebra and the daemons started beside it, which end with the test.
type FRR struct {
	t      testing.TB
	router *frr.Router
}

// Start starts zebra, or skips the test where FRR cannot run. The within function
// runs its argument in FRR's network namespace.
func Start(t testing.TB, within func(func() error) error) *FRR {
	t.Helper()
	if err := frr.Find(); err != nil {
		t.Skip(err)
	}
	router, err := frr.Start(within)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(router.Close)
	return &FRR{t, router}
}

// Daemon is a daemon whose failures are the test's.
type Daemon struct {
	*frr.Daemon
	t testing.TB
}

// Daemon starts a daemon, and waits until it takes commands.
func (f *FRR) Daemon(name, config string) *Daemon {
	f.t.Helper()
	if err := frr.Find(name); err != nil {
		f.t.Skip(err)
	}
	d, err := f.router.Daemon(name, config)
	if err != nil {
		f.t.Fatal(err)
	}
	return &Daemon{d, f.t}
}

// Signal sends a signal, such as SIGSTOP.
func (d *Daemon) Signal(sig syscall.Signal) {
	d.t.Helper()
	if err := d.Daemon.Signal(sig); err != nil {
		d.t.Fatal(err)
	}
}
