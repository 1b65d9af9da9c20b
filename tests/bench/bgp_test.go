package bench

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// The reflector has a route from each of four PEs for each service of the network.
const (
	providerAS      = 64496
	remotePEs       = 4
	networkServices = 15_000
	ourServices     = 4000
)

// BenchmarkReflector compares with the binary that P4VPLS_BASELINE names, if any.
func BenchmarkReflector(b *testing.B) {
	r := newRow(b, "60,000 routes from a reflector, of which 16,000 are for our 4,000 services")
	type figures struct{ up, processor, peak, growth *series }
	var turns []func()
	contend := func(name, binary string) figures {
		f := figures{
			r.measure(name+": session to all PWs up", "ms"), r.measure(name+": processor time for that", "ms"),
			r.measure(name+": peak resident", "MB"), r.measure(name+": its growth since the session began", "MB"),
		}
		turns = append(turns, func() {
			e := newReflectorClient(b, binary)
			defer closeLab(e.lab)
			stream := reflectorStream(e.provider)
			used, resident := processorTime(e.lab, e.PE), megabytes(e.lab, e.PE, "VmRSS")
			f.up.addTime(timed(func() {
				e.sendAsReflector(stream)
				// A scrape of so many services is work too, so it is not made often.
				await(b, "full set of PWs", 100*time.Millisecond, func() bool {
					return int(metric(e.lab, e.PE, `p4vpls_pseudowires{state="up"}`)) == e.size.pws
				})
			}))
			f.processor.addTime(processorTime(e.lab, e.PE) - used)
			await(b, "last route", 50*time.Millisecond, func() bool {
				return lab.Ask(e.PE, e.Client.BGPNeighbors)[0].Routes == networkServices*remotePEs
			})
			peak := megabytes(e.lab, e.PE, "VmHWM")
			f.peak.add(peak)
			f.growth.add(peak - resident)
		})
		return f
	}
	ours := contend("p4vpls", os.Getenv("P4VPLS_BINARY"))
	if binary := os.Getenv("P4VPLS_BASELINE"); binary != "" {
		baseline := contend("baseline", binary)
		r.ratio(baseline.up, ours.up, atLeast(2))
		r.ratio(baseline.processor, ours.processor, noGoal)
		r.ratio(ours.peak, baseline.peak, atMost(0.5))
		r.ratio(ours.growth, baseline.growth, noGoal)
	} else {
		r.note("P4VPLS_BASELINE names no binary to compare with")
	}
	interleave(b, turns)
}

// newReflectorClient returns a PE that has its services and tunnels, and waits for the reflector.
func newReflectorClient(b *testing.B, binary string) *edge {
	e := newEdge(b, lab.Embedded, size{services: ourServices, peers: remotePEs})
	e.lab.Binary, e.size.pws = binary, ourServices*remotePEs
	via := e.provider.Cores[0].Addr
	for i, peer := range e.provider.peers {
		e.Config.IngressLSP(peer.id.String(), peer.id, via, mpls.Label(1000+i))
	}
	e.Config.BGP(providerAS, e.Loopback).Neighbor(e.provider.Loopback).Set("transport/config/passive-mode", true).Set("timers/config/hold-time", 3600)
	for n := 1; n <= ourServices; n++ {
		e.Config.VSI(serviceName(n)).Discover(fmt.Sprintf("%s:%d", e.Loopback, n), fmt.Sprintf("%d:%d", providerAS, n)).
			Set("bgp-vpls/config/site-id", remotePEs+1)
	}
	e.Start()
	await(b, "PE at rest", 100*time.Millisecond, func() bool {
		neighbors := lab.Ask(e.PE, e.Client.BGPNeighbors)
		return len(neighbors) == 1 && neighbors[0].State == "ACTIVE" &&
			metric(e.lab, e.PE, `p4vpls_attachment_circuits{state="up"}`) == ourServices
	})
	return e
}

func (e *edge) sendAsReflector(stream []byte) {
	const port = 179
	var conn net.Conn
	e.lab.Within(func(ctx context.Context) (err error) {
		return e.provider.Do(func() error {
			dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: e.provider.Loopback.AsSlice()}}
			conn, err = dialer.DialContext(ctx, "tcp4", netip.AddrPortFrom(e.Loopback, port).String())
			return err
		})
	})
	e.lab.Net.Defer(func() { conn.Close() })
	go func() { _, _ = io.Copy(io.Discard, conn) }() // it ends with the connection
	go func() { _, _ = conn.Write(stream) }()        // if it fails, no PW comes up
}

// reflectorStream is a whole session, without route target constraint. Ours are
// spread evenly among the services, and the last route is ours.
func reflectorStream(p *provider) []byte {
	const open, update, keepalive = 1, 2, 4
	be := binary.BigEndian
	message := func(kind byte, parts ...[]byte) []byte {
		body := slices.Concat(parts...)
		return slices.Concat(be.AppendUint16(bytes.Repeat([]byte{0xff}, 16), uint16(19+len(body))), []byte{kind}, body)
	}
	u16 := func(n int) []byte { return be.AppendUint16(nil, uint16(n)) }
	id, vpls := p.Loopback.AsSlice(), []byte{0, 25, 65}
	stream := slices.Concat(message(open, []byte{4}, u16(providerAS), u16(3600), id, []byte{8, 2, 6, 1, 4, 0, 25, 0, 65}), message(keepalive))
	for site, peer := range p.peers {
		pe := peer.id.AsSlice()
		for i := 1; i <= networkServices; i++ {
			n := ourServices + i
			if ours := i * ourServices / networkServices; ours > (i-1)*ourServices/networkServices {
				n = ours
			}
			attributes := slices.Concat(
				[]byte{0x40, 1, 1, 0, 0x40, 2, 0, 0x40, 5, 4, 0, 0, 0, 100, 0x80, 9, 4}, pe, []byte{0x80, 10, 4}, id,
				[]byte{0xc0, 16, 16, 0, 2}, u16(providerAS), u16(0), u16(n), []byte{0x80, 0x0a, 19, 0}, u16(1500), u16(0),
				[]byte{0x80, 14, 28}, vpls, []byte{4}, pe, []byte{0},
				u16(17), u16(1), pe, u16(n), u16(site+1), u16(1), u16(8), be.AppendUint32(nil, uint32(16+8*n)<<4|1)[1:])
			stream = append(stream, message(update, u16(0), u16(len(attributes)), attributes)...)
		}
	}
	return append(stream, message(update, u16(0), u16(6), []byte{0x80, 15, 3}, vpls)...)
}
