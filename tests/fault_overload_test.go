package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

const (
	scrapeAddress = "127.0.0.1:9340"
	// heapBound is above all that one peer or subscriber may make a PE hold.
	heapBound = 128 << 20
)

// scrape returns one series of a PE that was given --metrics, or 0 if it is absent.
func scrape(l *lab.Lab, pe *lab.PE, series string) (value float64) {
	client := http.Client{Timeout: l.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, address string) (net.Conn, error) { return pe.Dial(ctx, address) },
	}}
	response, err := client.Get("http://" + scrapeAddress + "/metrics")
	l.Check(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	l.Check(err)
	for line := range strings.Lines(string(text)) {
		if number, ok := strings.CutPrefix(line, series+" "); ok {
			value, err = strconv.ParseFloat(strings.TrimSpace(number), 64)
			l.Check(err)
		}
	}
	return value
}

func checkHeap(t *testing.T, l *lab.Lab, pe *lab.PE) {
	t.Helper()
	heap := scrape(l, pe, "go_memstats_heap_inuse_bytes")
	if t.Logf("%s's heap is %.0f MiB", pe, heap/(1<<20)); heap == 0 || heap > heapBound {
		t.Errorf("want at most %d MiB", heapBound>>20)
	}
}

// provision shows that the PEs still take a change and signal it.
func provision(l *lab.Lab, vlan ether.VLANID, h1, h2 *lab.Host) {
	meshVLAN(l, vlan, h1, h2)
	h1.PE.Apply()
	h2.PE.Apply()
	awaitReach(l, h1, h1.Frame(vnet.Broadcast).Tagged(vnet.CTag(vlan)), h2)
}

// keepSending sends what next returns until the session fails, or stop is called.
func keepSending(l *lab.Lab, s *ldptest.Session, pause time.Duration, next func() []ldpwire.Body) (stop func()) {
	done, end := make(chan struct{}), time.Now().Add(2*l.Patience)
	go func() {
		defer close(done)
		for time.Now().Before(end) && s.Send(next()...) == nil {
			time.Sleep(pause)
		}
	}()
	return func() {
		s.Close()
		<-done
	}
}

func TestBadPeerDisturbsNoOther(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		const pws = 50
		pe1, pe2, h1, h2 := twoSites(l)
		far := l.Router("far")
		l.Core(pe1, far)
		mappings := []ldpwire.Body{ldpwire.Address{Addresses: []netip.Addr{far.Cores[0].Addr}}}
		for id := range uint32(pws) {
			pe1.Config.VSI(fmt.Sprint("far", id)).PW(far.Loopback, 1+id)
			mappings = append(mappings, ldptest.PWMapping(1+id, ldpwire.Label(1000+id), false))
		}
		pe1.Args = append(pe1.Args, "--metrics", scrapeAddress)
		l.Start()
		pe1.AwaitPW(blue, pe2)
		pe1.AwaitAC(blue, h1.AC())
		pe2.AwaitAllUp()
		peer, tr := greet(l, far, pe1), startTraffic(t, l, h1, h2)
		awaitRefusal := func(reason string) {
			awaitValue(l, reason+" is counted", true, func() bool {
				time.Sleep(100 * time.Millisecond) // a scrape reads the switch
				return scrape(l, pe1, `p4vpls_refused_total{reason="`+reason+`",subsystem="ldp"}`) > 0
			})
		}

		// It flaps.
		for range 20 {
			s := converse(l, peer, pe1)
			l.Check(s.Send(mappings...))
			l.Within(func(ctx context.Context) error {
				_, err := s.Sync(ctx)
				return err
			})
			s.Close()
		}
		pe1.AwaitPW("far0", far, "NO_SESSION")

		// It asks for all our labels again and again, and reads none.
		everyPW := ldpwire.LabelRequest{FEC: ldptest.FEC(ldpwire.TypedWildcard{Of: ldpwire.FECPWID, PWType: ldpwire.PWTypeWildcard})}
		stop := keepSending(l, converse(l, peer, pe1), time.Millisecond, func() []ldpwire.Body { return []ldpwire.Body{everyPW, everyPW} })
		provision(l, 1, h1, h2)
		awaitRefusal("send_queue_limit")
		checkHeap(t, l, pe1)
		stop()

		// It sends new labels without end.
		s, n := converse(l, peer, pe1), uint32(0)
		go ldptest.Expect(t.Context(), s, func(ldpwire.Hello) bool { return false }) //nolint:errcheck // It reads until the session ends.
		stop = keepSending(l, s, 5*time.Millisecond, func() (batch []ldpwire.Body) {
			for range 100 {
				n++
				prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 32)
				if batch = append(batch, ldptest.PrefixMapping(prefix, 2000)); n%3 == 0 {
					batch = append(batch, ldptest.PWMapping(pws+n, 3000, false))
				}
			}
			return batch
		})
		provision(l, 2, h1, h2)
		awaitRefusal("pw_limit")
		awaitRefusal("prefix_limit")
		checkHeap(t, l, pe1)
		stop()

		tr.stopUnharmed()
		if n := pe1.Session(pe2); !n.Up() || n.Counters.Sessions != 1 {
			t.Errorf("the other session was disturbed: %+v", n)
		}
		l.Check(converse(l, peer, pe1).Send(mappings...))
		pe1.AwaitPW("far0", far)
	})
}

func TestStalledSubscriberDisturbsNoOther(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		const stations = 200
		pe1, _, h1, h2 := twoSites(l)
		pe1.Args = append(pe1.Args, "--metrics", scrapeAddress)
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		ctx, cancel := context.WithTimeout(t.Context(), 2*l.Patience)
		defer cancel()
		subscribe := func(path string, mode gpb.SubscriptionMode) gpb.GNMI_SubscribeClient {
			stream, err := pe1.Client.GNMI.Subscribe(ctx)
			l.Check(err)
			l.Check(stream.Send(&gpb.SubscribeRequest{Request: &gpb.SubscribeRequest_Subscribe{Subscribe: &gpb.SubscriptionList{
				Encoding: gpb.Encoding_PROTO, Subscription: []*gpb.Subscription{{Path: peclient.Path(path), Mode: mode}},
			}}}))
			return stream
		}
		// Nobody reads these, and the MACs alone are more than their windows hold.
		subscribe("network-instances", gpb.SubscriptionMode_ON_CHANGE)
		subscribe("network-instances", gpb.SubscriptionMode_SAMPLE)
		reader := subscribe("network-instances/network-instance[name]/state", gpb.SubscriptionMode_ON_CHANGE)

		for round := range 5 {
			for n := range stations {
				l.Check(h1.Send(vnet.NewFrame(h1.MAC, nthStation(round*stations+n))))
				time.Sleep(time.Millisecond)
			}
			announce(l, h1, nthStation((round+1)*stations), pe1, blue, h1.AC())
			l.Check(pe1.Client.ClearMACs(ctx, peclient.MACFilter{Service: blue}))
		}
		provision(l, 7, h1, h2)
		for heard := false; !heard; {
			m, err := reader.Recv()
			l.Check(err)
			heard = strings.Contains(m.String(), `"`+vlanService(7)+`"`)
		}
		checkHeap(t, l, pe1)
		tr.stopUnharmed()
	})
}

func TestFullDiskStopsOnlyChanges(t *testing.T) {
	unshare, mount := needTool(t, "unshare"), needTool(t, "mount")
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		l.Check(os.Mkdir(pe1.StateDir(), 0o700))
		pe1.Wrapper = []string{unshare, "--mount", "sh", "-c", mount + ` -t tmpfs -o size=1m tmpfs "$0" && exec "$@"`, pe1.StateDir()}
		up(t, l)
		tr, root := startTraffic(t, l, h1, h2), fmt.Sprintf("/proc/%d/root", pe1.Controller.PID())
		filler := root + pe1.StateDir() + "/filler"
		if err := os.WriteFile(filler, make([]byte, 1<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk: %v", err)
		}

		const last = 30 // enough labels to need another page
		for vlan := range ether.VLANID(last) {
			meshVLAN(l, 1+vlan, h1, h2)
		}
		pe2.Apply()
		text, err := pe1.Config.JSON()
		l.Check(err)
		_, err = pe1.Client.GNMI.Set(t.Context(), &gpb.SetRequest{Replace: []*gpb.Update{peclient.JSONUpdate(&gpb.Path{}, text)}})
		if names := lab.Ask(pe1, pe1.Client.ServiceNames); status.Code(err) != codes.ResourceExhausted || len(names) != 1 {
			t.Fatalf("the Set gave %v, and left the services %v", err, names)
		}

		// A change that awaits confirmation is not stored, but its labels are.
		l.Check(pe1.Client.Apply(t.Context(), text, peclient.ApplyOptions{ConfirmWithin: time.Hour, CommitID: "trial"}))
		l.AwaitPWs()
		awaitValue(l, "the log names the fault", true, func() bool { return strings.Contains(pe1.Log(0), "labels not saved") })
		announce(l, h1, h1.MAC, pe2, vlanService(last), pe1.Point(), vnet.CTag(last))

		l.Check(os.Remove(filler))
		l.Check(pe1.Client.Confirm(t.Context(), "trial"))
		awaitValue(l, "the labels are saved", true, func() bool {
			saved, err := os.ReadFile(root + ledgerFile(pe1))
			l.Check(err)
			return bytes.Count(saved, []byte(`{"pool":"PW labels"`)) == 1+last
		})
		tr.stopUnharmed()
	})
}
