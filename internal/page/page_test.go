package page

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// fakePE has fixed services, whose first AC receives more at each reading.
type fakePE struct {
	services []peclient.Service
	macs     []peclient.MAC
	readings atomic.Uint64
	silent   atomic.Bool
}

func (f *fakePE) failure() error {
	if f.silent.Load() {
		return errors.New("no PE answers")
	}
	return nil
}

func (f *fakePE) Hostname(context.Context) (string, error) { return "edge", nil }

func (f *fakePE) Summaries(context.Context) (all []peclient.Summary, err error) {
	for _, s := range f.services {
		all = append(all, peclient.Summary{Name: s.Name, Description: s.Description, Health: s.Health})
	}
	return all, f.failure()
}

func (f *fakePE) Services(_ context.Context, name string) ([]peclient.Service, error) {
	for _, s := range f.services {
		if s.Name == name {
			n, ac := f.readings.Add(1), s.Points[0].Endpoints[0]
			ac.Counters = peclient.Counters{InPackets: 1000 * n, InOctets: 1_000_000 * n}
			s.Points = append([]peclient.Point{{ID: s.Points[0].ID, Endpoints: []peclient.Endpoint{ac}}}, s.Points[1:]...)
			return []peclient.Service{s}, f.failure()
		}
	}
	return nil, peclient.NoServiceError(name)
}

func (*fakePE) Tunnels(context.Context) ([]peclient.Tunnel, error) {
	return []peclient.Tunnel{{Peer: address2, Encapsulation: peclient.GRE, Paths: []peclient.TunnelPath{{Health: healthy}, {}}}}, nil
}

func (*fakePE) Aggregates(context.Context, string) ([]peclient.Aggregate, error) {
	return []peclient.Aggregate{{Name: "eth0", Members: []peclient.Member{{Active: true}, {}}}}, nil
}

func (f *fakePE) MACs(_ context.Context, filter peclient.MACFilter) (found []peclient.MAC, err error) {
	for _, m := range f.macs {
		if m.Address == filter.MAC.String() {
			found = append(found, m)
		}
	}
	return found, f.failure()
}

var (
	healthy    = peclient.Health{Status: "UP"}
	mismatched = peclient.Health{Status: "DOWN", Reason: "MTU_MISMATCH", Detail: "the MTU is 1500 here and 9000 at 192.0.2.2"}
	address1   = netip.MustParseAddr("192.0.2.1")
	address2   = netip.MustParseAddr("192.0.2.2")
)

// vpls returns a service with an AC, and a PW that decides its health.
func vpls(name, port string, peer netip.Addr, pw peclient.Health) peclient.Service {
	return peclient.Service{Name: name, MTU: 1500, Health: pw, Points: []peclient.Point{
		{ID: "site", Endpoints: []peclient.Endpoint{{ID: "ac", Health: healthy, AC: &peclient.AC{Interface: port, Subinterface: 20}}}},
		{ID: "far", Group: 1, Endpoints: []peclient.Endpoint{{ID: "pw", Health: pw, PW: &peclient.PW{Peer: peer, ID: 100}}}},
	}}
}

func TestAnswers(t *testing.T) {
	t.Parallel()
	pe1 := &fakePE{services: []peclient.Service{
		vpls("v10", "eth0", address2, healthy), vpls("v9", "eth0", address2, healthy),
		vpls("half", "eth0", address2, healthy), vpls("out", "eth0", address2, mismatched),
	}}
	pe2 := &fakePE{services: []peclient.Service{vpls("half", "eth0", address1, mismatched)}}
	for range maxSightings + 2 {
		pe2.macs = append(pe2.macs, peclient.MAC{Service: "half", Address: "02:00:00:00:00:01", Peer: address1.String()})
	}
	pe3 := &fakePE{}
	pe3.silent.Store(true)
	site := LoopbackOnly(New(PE{"pe1", address1, pe1}, PE{"pe2", address2, pe2}, PE{Source: pe3}))

	for _, c := range []struct {
		request string
		status  int
		want    string
	}{
		{"GET localhost/", 200, "<title>p4vpls</title>"},
		{"GET [::1]:80/api/services", 200, `[{"name":"out","state":"down"},{"name":"half","state":"degraded"},{"name":"v9","state":"up"},{"name":"v10","state":"up"}]`},
		{"GET 127.0.0.1/api/services", 200, `"failures":["edge: no PE answers"]`},
		{"GET localhost/api/service?q=half", 200, `"kind":"mesh","to":"pe1","state":"down","reason":"mtu mismatch"`},
		{"GET localhost/api/service?q=v9", 200, `"facts":"PW id 100; in GRE; 1 of 2 paths"`},
		{"GET localhost/api/service?q=v9", 200, `"facts":"1 of 2 members active"`},
		{"GET localhost/api/service?q=absent", 200, `"bridges":[]`},
		{"GET localhost/api/service?q=*", 400, "one service"},
		{"GET localhost/api/macs?q=0200.0000.0001", 200, `"place":"behind the PW to pe1"}],"omitted":2`},
		{"GET localhost/api/macs?q=00:00:00:00:00:00", 400, "never learned"},
		{"GET localhost/api/macs?q=blue", 400, "not a 48-bit MAC"},
		{"POST localhost/api/service?q=half", http.StatusMethodNotAllowed, ""},
		{"GET rebound.example:80/api/services", http.StatusMisdirectedRequest, "only as localhost"},
	} {
		method, url, _ := strings.Cut(c.request, " ")
		got := httptest.NewRecorder()
		site.ServeHTTP(got, httptest.NewRequestWithContext(t.Context(), method, "http://"+url, nil))
		if got.Code != c.status || !strings.Contains(got.Body.String(), c.want) {
			t.Errorf("%s: %d %.500s\nwant %d with %s", c.request, got.Code, got.Body, c.status, c.want)
		}
	}
}
