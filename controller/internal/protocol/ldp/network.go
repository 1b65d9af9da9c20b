package ldp

import (
	"context"
	"net"
	"net/netip"
)

// network is the speaker's sockets. Only dial may block.
type network interface {
	// join makes an interface ready for link hellos, again if it was replaced.
	join(name string) (link, error)
	leave(name string)
	sendHello(d datagram) error
	// setKey sets, or with an empty key removes, the MD5 key for connections from an address.
	setKey(from netip.Addr, key string) error
	dial(ctx context.Context, to netip.Addr, key string) (stream, error)
	// close returns once no callback is running.
	close()
}

// openNetwork opens the sockets for a transport address.
type openNetwork func(transport netip.Addr, on networkEvents) (network, error)

// networkEvents are called from the network's goroutines, and may block.
type networkEvents struct {
	hello    func(datagram) // the payload is valid only during the call
	accepted func(incoming)
	changed  func() // interfaces, addresses or routes
}

// link is an interface that is up.
type link struct {
	index   int
	address netip.Addr
}

type datagram struct {
	ifIndex   int
	src, dst  netip.Addr
	payload   []byte
	forwarded bool // by its TTL, it has crossed a router
}

// stream is a TCP connection.
type stream interface {
	net.Conn
	// setGTSM says whether to drop segments that a router has forwarded.
	setGTSM(on bool) error
}

// incoming is a connection that a peer opened, and what its SYN showed.
type incoming struct {
	stream
	from      netip.Addr
	signed    bool // it passed an MD5 check
	forwarded bool // its TTL was below 255
}

var allRouters = netip.AddrFrom4([4]byte{224, 0, 0, 2})
