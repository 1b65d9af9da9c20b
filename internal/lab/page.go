package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/page"
)

// pageDescriptor is where the isolated process finds the page's socket.
const pageDescriptor = 3

func (o Options) servesPage() bool { return o.Keep && o.Web != "" }

// isolate opens the page's socket first: in the lab's namespaces no browser could reach it.
func isolate(ctx context.Context, opts Options) (status int, err error) {
	if !opts.servesPage() {
		return vnet.Isolate(ctx, opts.Stdout, opts.Stderr)
	}
	socket, err := openPageSocket(opts.Web)
	if err != nil {
		return 0, fmt.Errorf("the lab's page on %s: %w", opts.Web, err)
	}
	defer socket.Close()
	return vnet.Isolate(ctx, opts.Stdout, opts.Stderr, socket)
}

func openPageSocket(address string) (*os.File, error) {
	tcp, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	if !tcp.IP.IsLoopback() {
		return nil, errors.New("it has no login, so the address must be loopback")
	}
	listener, err := net.ListenTCP("tcp", tcp)
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	return listener.File()
}

// inheritPageSocket takes the socket before a PE could inherit it too. It is nil without a page.
func inheritPageSocket(opts Options) (net.Listener, error) {
	if !opts.servesPage() {
		return nil, nil
	}
	socket := os.NewFile(pageDescriptor, "the page's socket")
	defer socket.Close()
	return net.FileListener(socket)
}

// servePage shows all the lab's PEs in one page, until the lab is closed.
func (d *demo) servePage(listener net.Listener) {
	if listener == nil {
		return
	}
	var pes []page.PE
	for _, pe := range d.PEs {
		pes = append(pes, page.PE{Name: pe.String(), Address: pe.Loopback, Source: pe.Client})
	}
	server := &http.Server{Handler: page.LoopbackOnly(page.New(pes...)), ReadTimeout: time.Minute}
	d.Net.Defer(func() { server.Close() })
	go func() { _ = server.Serve(listener) }() // it ends only by that Close
	d.heading("A live picture of the lab is at http://%s/", listener.Addr())
}
