package ldp

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"syscall"
)

// fabric is a network in memory, so that tests run on synctest's clock. Every
// host reaches every other, and has one interface, eth0, on a shared link.
type fabric struct {
	mu    sync.Mutex
	hosts map[netip.Addr]*host
}

type host struct {
	fabric *fabric
	addr   netip.Addr
	on     networkEvents
	work   chan func()
	done   chan struct{}

	// Under fabric.mu.
	noRoute, linkDown bool
	keys              map[netip.Addr]string
}

type pipe struct{ net.Conn }

func (pipe) setGTSM(bool) error { return nil }

func (f *fabric) open(addr netip.Addr, on networkEvents) (network, error) {
	h := &host{fabric: f, addr: addr, on: on, work: make(chan func(), 4096), done: make(chan struct{}), keys: map[netip.Addr]string{}}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.hosts[addr] = h
	go func() {
		defer close(h.done)
		for w := range h.work {
			w()
		}
	}()
	return h, nil
}

// change alters a host, and tells it so.
func (f *fabric) change(addr netip.Addr, alter func(*host)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	h := f.hosts[addr]
	alter(h)
	h.work <- h.on.changed
}

func (h *host) close() {
	h.fabric.mu.Lock()
	delete(h.fabric.hosts, h.addr)
	close(h.work)
	h.fabric.mu.Unlock()
	<-h.done
}

func (h *host) join(name string) (link, error) {
	h.fabric.mu.Lock()
	defer h.fabric.mu.Unlock()
	if name != "eth0" || h.linkDown {
		return link{}, syscall.ENODEV
	}
	return link{1, h.addr}, nil
}

func (h *host) leave(string) {}

func (h *host) sendHello(d datagram) error {
	h.fabric.mu.Lock()
	defer h.fabric.mu.Unlock()
	if h.noRoute && d.dst != allRouters {
		return syscall.ENETUNREACH
	}
	for _, to := range h.fabric.hosts {
		if to.addr == d.dst || d.dst == allRouters && to != h {
			select {
			case to.work <- func() { to.on.hello(d) }:
			default:
			}
		}
	}
	return nil
}

func (h *host) setKey(from netip.Addr, key string) error {
	h.fabric.mu.Lock()
	defer h.fabric.mu.Unlock()
	h.keys[from] = key
	return nil
}

func (h *host) dial(_ context.Context, addr netip.Addr, key string) (stream, error) {
	h.fabric.mu.Lock()
	defer h.fabric.mu.Unlock()
	to := h.fabric.hosts[addr]
	switch {
	case h.noRoute:
		return nil, syscall.ENETUNREACH
	case to == nil:
		return nil, syscall.ECONNREFUSED
	case to.keys[h.addr] != key:
		return nil, syscall.ETIMEDOUT
	}
	near, far := net.Pipe()
	to.work <- func() { to.on.accepted(incoming{stream: pipe{far}, from: h.addr, signed: key != ""}) }
	return pipe{near}, nil
}
