package tests

import (
	"context"
	"net"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/testutils/faultproxy"
	"github.com/p4vpls/p4vpls/internal/testutils/stratumproxy"
)

// stratumAddress is where serveStratum listens, in its PE's node.
const stratumAddress = "127.0.0.1:9560"

// serveUntilClosed outlives the test's context, since the PE is stopped after that
// ends. It returns the proxy's own.
func serveUntilClosed(t testing.TB, l *lab.Lab, listener net.Listener, serve func(context.Context, net.Listener) error) context.Context {
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.Context()))
	served := make(chan error, 1)
	go func() { served <- serve(ctx, listener) }()
	l.Net.Defer(func() {
		cancel()
		if err := <-served; err != nil {
			t.Errorf("the proxy on %s: %v", listener.Addr(), err)
		}
	})
	return ctx
}

// serveStratum puts a proxy with Stratum's restrictions before a PE's switch.
func serveStratum(t testing.TB, l *lab.Lab, pe *lab.PE) {
	ports := map[string]uint32{}
	for i, e := range pe.Ports {
		ports[e.Name] = uint32(i + 1)
		l.Check(e.HideFromKernel()) // as a chip's ports are
	}
	listener, err := pe.Listen(stratumAddress)
	l.Check(err)
	proxy := stratumproxy.New(dialSwitch(l, pe), ports)
	ctx := serveUntilClosed(t, l, listener, proxy.Serve)
	l.Check(pe.Do(func() error { return proxy.WatchLinks(ctx) }))
}

// serveFaults serves a proxy for a PE's switch, as its controller would see that.
func serveFaults(t *testing.T, l *lab.Lab, pe *lab.PE, listener net.Listener) *faultproxy.Proxy {
	address := lab.SwitchAddress
	if hasStratumProfile(l) {
		address = stratumAddress
	}
	proxy := faultproxy.New(dialIn(l, pe, address))
	serveUntilClosed(t, l, listener, proxy.Serve)
	return proxy
}

// behindFaults puts a proxy between a PE, which has yet to start, and its switch.
func behindFaults(t *testing.T, l *lab.Lab, pe *lab.PE) *faultproxy.Proxy {
	listener, err := pe.Listen("127.0.0.1:0")
	l.Check(err)
	inner := l.Intercept
	l.Intercept = func(starting *lab.PE) string {
		address := lab.SwitchAddress
		if inner != nil {
			address = inner(starting)
		}
		if starting == pe {
			return listener.Addr().String()
		}
		return address
	}
	return serveFaults(t, l, pe, listener)
}
