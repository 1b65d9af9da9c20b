package bench

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// A size is how much a PE is given. The PWs are dealt to the services in turn, and
// each service's go to different peers.
type size struct{ services, pws, peers, macs int }

// A pseudowire has its service's number as its id.
type pseudowire struct {
	service int
	peer    *peer
}

// A peer is a scripted PE.
type peer struct {
	*ldptest.Session
	id  netip.Addr
	pws int
	// mappings are those that it was sent, by PW id.
	mappings map[uint32]ldpwire.LabelMapping
}

// A provider is the rest of the network: one router, which is the first peer and
// the next hop to all the others.
type provider struct {
	*lab.Router
	lab   *lab.Lab
	peers []*peer
	pws   []pseudowire
}

func newProvider(l *lab.Lab, s size) *provider {
	p := &provider{Router: l.Router("provider"), lab: l}
	for i, id := 0, netip.MustParseAddr("198.18.0.1"); i < s.peers; i, id = i+1, id.Next() {
		p.peers = append(p.peers, &peer{id: id, mappings: map[uint32]ldpwire.LabelMapping{}})
		l.Check(p.AddAddress("lo", hostRoute(id)))
	}
	for i := range s.pws {
		service, turn := i%s.services, i/s.services
		pw := pseudowire{service + 1, p.peers[(service+turn)%s.peers]}
		pw.peer.pws++
		p.pws = append(p.pws, pw)
	}
	return p
}

func hostRoute(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

// listen starts the peers' hellos. The function that it returns opens their
// sessions, and reads until each has a mapping for every PW.
func (p *provider) listen(remote netip.Addr, helloInterval time.Duration) (awaitMappings func()) {
	speakers := make([]*ldptest.Peer, len(p.peers))
	for i, peer := range p.peers {
		// Routers do not keep step, and bmv2 would drop most of so many hellos at once.
		interval := helloInterval - helloInterval/10*time.Duration(i)/time.Duration(len(p.peers))
		var err error
		speakers[i], err = ldptest.Start(ldptest.Config{LSRID: peer.id, Remote: remote, HelloInterval: interval, Within: p.Do})
		p.lab.Check(err)
		p.lab.Net.Defer(speakers[i].Close)
	}
	return func() {
		p.lab.Within(func(ctx context.Context) error {
			group, ctx := errgroup.WithContext(ctx)
			for i, peer := range p.peers {
				group.Go(func() (err error) {
					if peer.Session, err = speakers[i].Establish(ctx, ldptest.Init(remote)); err != nil {
						return fmt.Errorf("peer %s: %w", peer.id, err)
					}
					p.lab.Net.Defer(peer.Close)
					return peer.readMappings(ctx)
				})
			}
			return group.Wait()
		})
	}
}

func (p *peer) readMappings(ctx context.Context) error {
	for len(p.mappings) < p.pws {
		m, err := ldptest.Expect[ldpwire.LabelMapping](ctx, p.Session, nil)
		if err != nil {
			return fmt.Errorf("peer %s, after %d of %d mappings: %w", p.id, len(p.mappings), p.pws, err)
		}
		if fec, ok := m.FEC[0].(ldpwire.PWID); ok {
			p.mappings[fec.ID] = m
		}
	}
	return nil
}

// answer gives the PE its tunnels and a label for every PW.
func (p *provider) answer() {
	const firstLabel = 1000
	var addresses ldpwire.Address
	for _, end := range p.Cores {
		addresses.Addresses = append(addresses.Addresses, end.Addr)
	}
	transport := []ldpwire.Body{addresses}
	for i, peer := range p.peers[1:] {
		transport = append(transport, ldptest.PrefixMapping(hostRoute(peer.id), ldpwire.Label(firstLabel+i)))
	}
	p.lab.Check(p.peers[0].Send(transport...))
	for _, peer := range p.peers {
		var answers []ldpwire.Body
		for id, m := range peer.mappings {
			answers = append(answers, ldptest.PWMapping(id, ldpwire.Label(10*firstLabel+id), m.FEC[0].(ldpwire.PWID).ControlWord))
		}
		p.lab.Check(peer.Send(answers...))
		// Ends with the session. A peer that stopped reading would change what is measured.
		go func() {
			for err := error(nil); err == nil; {
				_, err = peer.Next(context.Background())
			}
		}()
	}
}

// An edge is a PE between a provider and one customer port, which has a VLAN for each service.
type edge struct {
	*lab.PE
	b        *testing.B
	lab      *lab.Lab
	size     size
	provider *provider
	host     *lab.Host
}

func newEdge(b *testing.B, target lab.Target, s size) *edge {
	l := newLab(b, target)
	e := &edge{PE: l.PE("pe"), b: b, lab: l, size: s, provider: newProvider(l, s)}
	l.Core(e.PE, e.provider)
	for _, peer := range e.provider.peers {
		e.Config.Route(hostRoute(peer.id), e.provider.Cores[0].Addr)
	}
	for _, pw := range e.provider.pws {
		e.Config.VSI(serviceName(pw.service)).PW(pw.peer.id, uint32(pw.service))
	}
	e.host = e.lab.Host("host", e.PE)
	for n := 1; n <= s.services; n++ {
		e.Config.VSI(serviceName(n)).Set("fdb/config/mac-aging-time", 3600).AC(e.host.Port.VLAN(ether.VLANID(n)))
	}
	return e
}

func serviceName(n int) string { return fmt.Sprint("service-", n) }

// launch returns the time from the start of the process to the last PW's mapping at its peer.
func (e *edge) launch(helloInterval time.Duration) time.Duration {
	e.lab.Route()
	text, err := e.Config.JSON()
	e.lab.Check(err)
	e.ConfigFile = filepath.Join(e.Dir, "config.json")
	e.lab.Check(os.WriteFile(e.ConfigFile, text, 0o600))
	if e.Target != lab.Embedded {
		e.StartSwitch()
	}
	awaitMappings := e.provider.listen(e.Loopback, helloInterval)
	return timed(func() {
		e.Launch()
		awaitMappings()
	})
}

// usualHelloInterval is a third of the hold time of targeted hellos.
const usualHelloInterval = 15 * time.Second

// start returns the time from the start of the process until every PW is up.
func (e *edge) start() time.Duration {
	return e.launch(usualHelloInterval) + timed(func() {
		e.provider.answer()
		e.awaitPWs()
	})
}

func (e *edge) awaitPWs() {
	await(e.b, "full set of PWs", 20*time.Millisecond, func() bool {
		return int(metric(e.lab, e.PE, `p4vpls_pseudowires{state="up"}`)) == e.size.pws
	})
}

func (e *edge) number(path string) int {
	n, err := strconv.Atoi(e.Get(path))
	e.lab.Check(err)
	return n
}

// held is how many MACs the switch has acknowledged.
func (e *edge) held() int { return e.number("/switch/state/mac-entries") }

func (e *edge) awaitHeld(n int) {
	await(e.b, fmt.Sprintf("table of %d MACs", n), 2*time.Millisecond, func() bool { return e.held() == n })
}

// remote and local number the stations behind the PWs and behind the customer port.
func remote(n int) ether.MAC { return ether.MAC{2, 0x57, 0, byte(n >> 16), byte(n >> 8), byte(n)} }
func local(n int) ether.MAC  { return ether.MAC{2, 0xac, 0, byte(n >> 16), byte(n >> 8), byte(n)} }

// over returns a customer's frame as it arrives on a PW.
func (e *edge) over(pw pseudowire, f vnet.Frame) []byte {
	const mplsUnicast, bottomOfStack, ttl = 0x8847, 1 << 8, 255
	m := pw.peer.mappings[uint32(pw.service)]
	payload := binary.BigEndian.AppendUint32(nil, uint32(mpls.Label(m.Label))<<12|bottomOfStack|ttl)
	if m.FEC[0].(ldpwire.PWID).ControlWord {
		payload = append(payload, 0, 0, 0, 0)
	}
	core := e.Cores[0]
	return vnet.Frame{Dst: core.MAC, Src: core.Far.MAC, Type: mplsUnicast, Payload: append(payload, f.Bytes()...)}.Bytes()
}

// A crowd is the first remote stations, spread over the PWs, with a broadcast from each.
type crowd struct {
	*edge
	*pump
	frames [][]byte
}

func (e *edge) newCrowd(stations int) crowd {
	c := crowd{edge: e, pump: newPump(e.lab, e.provider.Cores[0].End, e.host.End)}
	// Each service gets an equal share, since the end of the table is kept for those below it.
	pws := e.provider.pws[:e.size.pws-e.size.pws%e.size.services]
	for n := range stations {
		c.frames = append(c.frames, e.over(pws[n%len(pws)], vnet.NewFrame(vnet.Broadcast, remote(n))))
	}
	return c
}

// learn returns the time from the first frame until the switch, which must be
// empty, holds every station. They speak again only if learning stalls.
func (c crowd) learn() time.Duration {
	return timed(func() {
		c.once(c.frames)
		last, progress := 0, time.Now()
		await(c.b, "full MAC table", 2*time.Millisecond, func() bool {
			if n := c.held(); n != last {
				last, progress = n, time.Now()
			} else if time.Since(progress) > time.Second {
				c.b.Logf("learning stands at %d of %d MACs", last, len(c.frames))
				c.once(c.frames)
				progress = time.Now()
			}
			return last == len(c.frames)
		})
	})
}
