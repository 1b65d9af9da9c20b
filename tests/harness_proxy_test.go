package tests

import (
	"context"
	"net"
	"os"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/testutils/faultproxy"
	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
	"github.com/p4vpls/p4vpls/internal/testutils/p4studioproxy"
	"github.com/p4vpls/p4vpls/internal/testutils/stratumproxy"
)

// standInAddress is where serveStandIn listens, in its PE's node.
const standInAddress = "127.0.0.1:9569"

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

// serveStandIn puts the stand-in for one of Tofino's servers before a PE's switch.
func serveStandIn(t testing.TB, l *lab.Lab, pe *lab.PE, profile string) {
	ports := map[string]uint32{}
	for i, e := range pe.Ports {
		ports[e.Name] = uint32(i + 1)
		l.Check(e.HideFromKernel()) // as a chip's ports are
	}
	// The PE takes those filters for leftovers of its own. Linux must still not answer ARP for a twin with a port's MAC.
	l.Check(pe.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/conf/all/arp_ignore", []byte("1"), 0) }))
	serve := func(address string, server func(context.Context, net.Listener) error) context.Context {
		listener, err := pe.Listen(address)
		l.Check(err)
		return serveUntilClosed(t, l, listener, server)
	}
	var links *p4proxy.Links
	var server func(context.Context, net.Listener) error
	if profile == stratum.name {
		proxy := stratumproxy.New(dialSwitch(l, pe), ports)
		links, server = proxy.Links, proxy.Serve
	} else {
		proxy := p4studioproxy.New(dialSwitch(l, pe), ports)
		links, server = proxy.Links, proxy.Serve
		serve("127.0.0.1:"+p4studioproxy.BFRuntimePort, proxy.ServeBFRuntime)
	}
	ctx := serve(standInAddress, server)
	l.Check(pe.Do(func() error { return links.WatchLinks(ctx) }))
}

// serveFaults serves a proxy for a PE's switch, as its controller would see that.
func serveFaults(t *testing.T, l *lab.Lab, pe *lab.PE, listener net.Listener) *faultproxy.Proxy {
	address := lab.SwitchAddress
	if behindStandIn(l) {
		address = standInAddress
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
