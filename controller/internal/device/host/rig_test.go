package host

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/lab/vnet/vnettest"
)

func TestMain(m *testing.M) { os.Exit(vnettest.Main(m)) }

var (
	addr   = netip.MustParseAddr
	prefix = netip.MustParsePrefix

	loopback           = addr("192.0.2.1")
	remote             = prefix("192.0.2.2/32")
	gateway0, gateway1 = addr("198.51.100.2"), addr("198.51.100.6")
)

// rig is a PE's node with two core links and a customer link to one other node.
// The test stands in for the switch, and relays all that crosses the core links.
type rig struct {
	*testing.T
	ctx              context.Context
	network          *vnet.Network
	pe, far          *vnet.Node
	core0, core1, ac *vnet.Link

	auditInterval time.Duration

	*Host
	stop func()
	seen Update
}

func untagged(port fib.PortID) fib.CoreLinkID { return fib.CoreLinkID{Port: port} }

func numbered(name, address string) []CoreLink {
	return []CoreLink{{Name: name, Enabled: true, Addresses: []netip.Prefix{prefix(address)}}}
}

// twin is zero while the port has no untagged one.
func (r *rig) twin(port fib.PortID) Twin { return *cmp.Or(r.seen.Twins[untagged(port)], &Twin{}) }

func baseConfig() Config {
	return Config{
		Loopbacks: []netip.Addr{loopback},
		Ports: []Port{
			{Name: "core0", ID: 1, Core: true, Enabled: true, MTU: 9014, Links: numbered("core0", "198.51.100.1/30")},
			{Name: "core1", ID: 2, Core: true, Enabled: true, Links: numbered("core1", "198.51.100.5/30")},
			{Name: "ac0", ID: 3, Enabled: true},
		},
		Routes: []StaticRoute{{remote, []StaticNextHop{{Gateway: gateway0, Metric: 1}, {Gateway: gateway1, Metric: 2}}}},
	}
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	r := &rig{T: t, ctx: ctx, network: vnettest.Network(t)}
	var err error
	r.pe, err = r.network.Node("pe")
	r.check(err)
	r.far, err = r.network.Node("far")
	r.check(err)
	r.core0, r.core1, r.ac = r.connect("core0"), r.connect("core1"), r.connect("ac0")
	r.check(r.far.AddAddress("core0", netip.PrefixFrom(gateway0, 30)))
	r.check(r.far.AddAddress("core1", netip.PrefixFrom(gateway1, 30)))
	return r
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) connect(name string) *vnet.Link {
	l, err := r.network.Connect(r.pe, name, r.far, name)
	r.check(err)
	r.check(l.B.DisableOffloads())
	return l
}

// start runs a Host until it has applied c.
func (r *rig) start(placement Placement, c Config) {
	ends := map[fib.PortID]*vnet.End{1: r.core0.A, 2: r.core1.A}
	var h *Host
	r.check(r.pe.Do(func() (err error) {
		h, err = New(Options{
			Placement: placement, AuditInterval: r.auditInterval, Logger: slog.New(slog.NewTextHandler(r.Output(), nil)),
			PacketOut: func(id fib.CoreLinkID, frame []byte) {
				if end := ends[id.Port]; end != nil {
					_ = end.Send(vnet.ParseFrame(frame)) // the link may be cut
				}
			},
		})
		return err
	}))
	var stops []func()
	for id, end := range ends {
		stop, err := end.Receive(func(frame []byte) { h.Inject(untagged(id), frame) })
		r.check(err)
		stops = append(stops, stop)
	}
	ctx, cancel := context.WithCancel(r.ctx)
	done := make(chan error)
	go func() { done <- r.pe.Do(func() error { return h.Run(ctx) }) }()
	r.Host, r.seen = h, Update{}
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			r.Error(err)
		}
		for _, stop := range stops {
			stop()
		}
	})
	r.Cleanup(r.stop)
	h.Configure(c)
	r.until("the first sync", func() bool { return r.seen.Synced })
}

// until takes updates until done holds for their sum.
func (r *rig) until(what string, done func() bool) {
	r.Helper()
	for !done() {
		select {
		case <-r.Changed():
			r.seen.merge(r.Take())
		case <-time.After(20 * time.Millisecond): // done may look at the kernel
		case <-r.ctx.Done():
			r.Fatalf("waiting for %s; seen %+v", what, r.seen)
		}
	}
}

func (r *rig) untilRoute(p netip.Prefix, hops ...NextHop) {
	r.Helper()
	r.until("a route to "+p.String(), func() bool {
		route := r.seen.Routes[p]
		return route != nil && slices.Equal(route.NextHops, hops)
	})
}

func (r *rig) untilNoRoute(p netip.Prefix) {
	r.Helper()
	r.until("no route to "+p.String(), func() bool { return r.seen.Routes[p] == nil })
}

func (r *rig) untilLink(name string, ok func(Link) bool) {
	r.Helper()
	r.until("the link "+name, func() bool { return r.seen.Links[name] != nil && ok(*r.seen.Links[name]) })
}

func isUp(l Link) bool   { return l.Up }
func isDown(l Link) bool { return !l.Up }

func (r *rig) inPE(f func() error) {
	r.Helper()
	r.check(r.pe.Do(f))
}

// batch gives lines to ip or tc in the PE's node, and goes on after one that fails.
func (r *rig) batch(program string, lines ...string) (string, error) {
	if _, err := exec.LookPath(program); err != nil {
		r.Skipf("needs iproute2: %v", err)
	}
	cmd := exec.Command(program, "-force", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	var out []byte
	err := r.pe.Do(func() (err error) { out, err = cmd.CombinedOutput(); return err })
	if err != nil {
		err = fmt.Errorf("%s %q: %w: %s", program, lines, err, out)
	}
	return string(out), err
}

func (r *rig) ip(lines ...string) string {
	r.Helper()
	out, err := r.batch("ip", lines...)
	r.check(err)
	return out
}

// sysctl writes to a file under /proc/sys/net.
func (r *rig) sysctl(name, value string) {
	r.Helper()
	r.inPE(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) })
}

func (r *rig) setting(name string) string {
	var text []byte
	r.inPE(func() (err error) { text, err = os.ReadFile("/proc/sys/net/" + name); return err })
	return strings.TrimSpace(string(text))
}

// awaitTwins waits until both can send, and take nexthop objects.
func (r *rig) awaitTwins() {
	const ready = unix.IFF_RUNNING | unix.IFF_LOWER_UP
	r.until("the twins", func() bool { return r.attrs("vpls1").RawFlags&r.attrs("vpls2").RawFlags&ready == ready })
}

// attrs returns nil when the PE's node has no such interface.
func (r *rig) attrs(name string) (a *netlink.LinkAttrs) {
	r.inPE(func() error {
		if l, err := netlink.LinkByName(name); err == nil {
			a = l.Attrs()
		}
		return nil
	})
	return a
}
