package bgp

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	testAS   = 65000
	patience = time.Minute
)

var testTarget = RouteTarget{0, 2, 0xfd, 0xe8, 0, 0, 0, 100}

func TestMain(m *testing.M) {
	if spec := os.Getenv(goBGPVariable); spec != "" {
		runGoBGP(spec)
	}
	goleak.VerifyTestMain(m)
}

func routerID(n int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}) }

func testRoute(n int, id VEID) Route {
	return Route{
		NLRI:    NLRI{RD: RD{0, 0, 0xfd, 0xe8, 0, 0, 0, byte(n)}, VEID: id, Block: Block{Offset: 1, Size: 8, Base: mpls.Label(1000 * n)}},
		Targets: []RouteTarget{testTarget}, NextHop: routerID(n), Preference: 100,
		Layer2: Layer2Info{Encapsulation: EncapsulationVPLS, Flags: FlagControlWord, MTU: 1500},
	}
}

// view is what a reader of Events knows.
type view map[PathID]Path

func (v view) apply(e Events) {
	for _, id := range e.Removed {
		delete(v, id)
	}
	for _, p := range e.Updated {
		v[p.ID] = p
	}
}

// loopback is a test's own corner of 127.0.0.0/8, where router n has address n.
type loopback struct {
	t      *testing.T
	prefix [2]byte
	port   uint16
}

func newLoopback(t *testing.T) loopback {
	t.Parallel()
	lo := loopback{t: t, prefix: [2]byte{byte(1 + rand.IntN(250)), byte(rand.IntN(256))}}
	l := lo.listen(1)
	defer l.Close()
	lo.port = l.Addr().(*net.TCPAddr).AddrPort().Port()
	return lo
}

func (lo loopback) addr(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{127, lo.prefix[0], lo.prefix[1], byte(n)})
}

func (lo loopback) endpoint(n int) netip.AddrPort { return netip.AddrPortFrom(lo.addr(n), lo.port) }

func (lo loopback) listen(n int) net.Listener {
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	l, err := config.Listen(lo.t.Context(), "tcp4", lo.endpoint(n).String())
	if err != nil {
		lo.t.Fatal(err)
	}
	return l
}

// config has router n connect to those with lower numbers, and wait for the rest.
func (lo loopback) config(n int, neighbors ...int) Config {
	c := Config{AS: testAS, RouterID: routerID(n), Listen: lo.endpoint(n)}
	for _, m := range neighbors {
		c.Neighbors = append(c.Neighbors, Neighbor{
			Address: lo.addr(m), Port: lo.port, AS: testAS, LocalAddress: lo.addr(n), Enabled: true, Passive: m > n,
			ConnectRetry: tickInterval, Constrain: true,
		})
	}
	return c
}

// testSpeaker is a running speaker and what its events have said.
type testSpeaker struct {
	*Speaker
	t    *testing.T
	stop func()
	log  lockedBuffer

	paths    view
	sessions map[netip.Addr]NeighborState
	removals int
	endOfRIB bool
}

type lockedBuffer struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (l *lockedBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.b.Write(p)
}

func (l *lockedBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.b.String()
}

func (lo loopback) start(c Config, routes ...Route) *testSpeaker {
	s := &testSpeaker{t: lo.t, paths: view{}, sessions: map[netip.Addr]NeighborState{}}
	s.Speaker = New(slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	s.Advertise(routes...)
	s.Import(map[RouteTarget]bool{testTarget: true})
	s.Configure(c)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = s.Run(ctx) })
	s.stop = func() { cancel(); running.Wait() }
	lo.t.Cleanup(func() {
		if s.stop(); lo.t.Failed() {
			lo.t.Logf("log of %v:\n%s", c.RouterID, s.log.String())
		}
	})
	s.until("its neighbours", func() bool { return len(s.sessions) == len(c.Neighbors) })
	return s
}

// until reads events until ok.
func (s *testSpeaker) until(what string, ok func() bool) {
	s.t.Helper()
	for deadline := time.After(patience); !ok(); {
		select {
		case e := <-s.Events():
			s.paths.apply(e)
			s.removals += len(e.Removed)
			s.endOfRIB = s.endOfRIB || e.EndOfRIB
			for _, n := range e.Neighbors {
				s.sessions[n.Address] = n
			}
			for _, addr := range e.NeighborsRemoved {
				delete(s.sessions, addr)
			}
		case <-time.After(tickInterval): // for conditions on snapshots
		case <-deadline:
			s.t.Fatalf("gave up waiting for %s; routes %+v; neighbours %+v", what, s.paths, s.Neighbors())
		}
	}
}

func (s *testSpeaker) wantRoutes(want ...Route) {
	s.t.Helper()
	s.until(fmt.Sprintf("routes %+v", want), func() bool {
		missing := slices.Clone(want)
		for _, p := range s.paths {
			missing = slices.DeleteFunc(missing, p.Equal)
		}
		return len(missing) == 0 && len(s.paths) == len(want)
	})
}

func (s *testSpeaker) wantState(addr netip.Addr, state SessionState) {
	s.t.Helper()
	s.until(fmt.Sprint(addr, " to be ", state), func() bool { return s.sessions[addr].State == state })
}

func (s *testSpeaker) wantError(text string) {
	s.t.Helper()
	s.until("the error "+text, func() bool {
		return slices.ContainsFunc(s.Neighbors(), func(n NeighborState) bool { return strings.Contains(n.LastError, text) })
	})
}
