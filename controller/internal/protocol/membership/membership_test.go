package membership

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	sec                                    = time.Second
	uplink, hostA, hostB, single, overfull = fib.BridgePortID(1), 2, 3, 4, 5
)

var (
	ip               = netip.MustParseAddr
	router           = ip("203.0.113.5")
	group, s1, s2    = ip("239.1.1.1"), ip("192.0.2.1"), ip("192.0.2.2")
	general          = Query{Version: V3, MaxResponse: 10 * sec, Robustness: 2, Interval: 125 * sec}
	silent, speaking = Config{Version: V3, Interval: 125 * sec, MaxResponse: 10 * sec}, Config{ip("203.0.113.9"), V3, 125 * sec, 10 * sec}
)

// rig is a Machine's bridge and its clock.
type rig struct {
	*Machine
	t     *testing.T
	now   time.Time
	joins int
	sent  []Query
}

func newRig(t *testing.T, config Config) *rig {
	t.Parallel()
	r := &rig{t: t, now: time.Unix(1000, 0)}
	r.Machine = New(r, config, r.now)
	return r
}

// queriedRig has a router whose first query has been answered.
func queriedRig(t *testing.T) *rig {
	r := newRig(t, silent)
	r.Query(uplink, router, general, r.now)
	r.wait(11 * sec)
	return r
}

func (r *rig) Admit(port fib.BridgePortID, _ netip.Addr) bool {
	if port != overfull {
		r.joins++
	}
	return port != overfull
}

func (r *rig) Release(fib.BridgePortID, netip.Addr) { r.joins-- }
func (r *rig) Changed(netip.Addr)                   {}
func (r *rig) MayQuery(bool) bool                   { return true }
func (r *rig) FastLeave(port fib.BridgePortID) bool { return port == single }

func (r *rig) wait(d time.Duration) {
	end := r.now.Add(d)
	for deadline.Due(r.Deadline(), end) {
		r.now = r.Deadline()
		r.sent = append(r.sent, r.Tick(r.now)...)
	}
	r.now = end
}

func (r *rig) report(port fib.BridgePortID, kind RecordType, sources ...netip.Addr) {
	r.Report(port, Report{V3, []Record{{kind, group, sources}}}, r.now)
}

func (r *rig) ask(sources ...netip.Addr) {
	r.Query(uplink, router, Query{Version: V3, Group: group, Sources: sources, MaxResponse: sec}, r.now)
}

func (r *rig) expect(ports ...fib.BridgePortID) {
	r.t.Helper()
	if got := slices.Sorted(r.Listeners(group)); !slices.Equal(got, ports) || r.joins != len(ports) {
		r.t.Fatalf("the listeners are %v, with %d joins admitted; want %v", got, r.joins, ports)
	}
}

func (r *rig) expectSent(n int) {
	r.t.Helper()
	if len(r.sent) != n {
		r.t.Fatalf("sent %+v, want %d queries", r.sent, n)
	}
	r.sent = nil
}

func TestAJoinLastsAsLongAsTheQuerierSays(t *testing.T) {
	r := queriedRig(t)
	quick := Query{Version: V3, MaxResponse: 2 * sec, Robustness: 3, Interval: 10 * sec}
	r.Query(uplink, router, quick, r.now)
	r.report(hostA, ToExclude)
	r.report(overfull, ToExclude)
	r.wait(20 * sec)
	r.Query(uplink, router, quick, r.now)
	r.wait(11 * sec)
	r.expect(hostA)
	r.wait(sec)
	r.expect()
}

func TestAJoinOutlastsItsQuerier(t *testing.T) {
	r := queriedRig(t)
	r.report(hostA, Allow, s1)
	r.wait(time.Hour)
	r.expect(hostA)
	if _, present := r.Querier(); present || r.Complete() || len(slices.Collect(r.Routers())) > 0 {
		t.Error("the querier is still known")
	}
}

func TestALeaveEndsOnlyItsOwnPortAndOnlyIfNobodyAnswers(t *testing.T) {
	r := queriedRig(t)
	r.report(hostA, ToExclude)
	r.report(hostB, ToExclude)
	r.report(hostA, ToInclude)
	r.wait(10 * sec)
	r.Query(uplink, router, Query{Version: V3, Group: group, Suppress: true}, r.now)
	r.wait(10 * sec)
	r.expect(hostA, hostB)

	r.ask()
	r.wait(sec)
	r.report(hostA, IsExclude)
	r.ask()
	r.wait(10 * sec)
	r.expect(hostA, hostB)

	r.report(hostA, ToInclude)
	r.ask()
	r.wait(sec)
	r.ask()
	r.expect(hostA, hostB)
	r.wait(sec)
	r.expect(hostB)
}

func TestALeaveCountsBeforeTheFirstQueryIsAnswered(t *testing.T) {
	r := newRig(t, silent)
	r.Query(uplink, router, general, r.now)
	r.report(hostA, ToExclude)
	r.report(hostA, ToInclude)
	r.ask()
	r.wait(2 * sec)
	r.expect()
}

func TestAGroupEndsWithItsLastSource(t *testing.T) {
	r := queriedRig(t)
	r.report(hostA, Allow, s1, s2)
	r.report(hostB, IsInclude)
	for _, source := range []netip.Addr{s1, s2} {
		r.expect(hostA)
		r.report(hostA, Block, source)
		r.ask(source)
		r.wait(2 * sec)
	}
	r.expect()
}

func TestTooManySourcesCountAsAny(t *testing.T) {
	r := queriedRig(t)
	var sources []netip.Addr
	for s := s1; len(sources) < 10*MaxSources; s = s.Next() {
		sources = append(sources, s)
	}
	r.report(single, Allow, sources...)
	if n := len(r.groups[group][single].sources); n != MaxSources+1 {
		t.Errorf("%d sources are kept", n)
	}
	r.report(single, Block, sources[:len(sources)-1]...)
	r.expect(single)
}

func TestFastLeaveNeedsNoQuery(t *testing.T) {
	r := queriedRig(t)
	r.report(single, ToExclude)
	r.report(single, ToInclude, s1)
	r.expect(single)
	r.report(single, Block, s1)
	r.expect()
}

func TestNoLeaveCountsBesideAnIGMPv1Host(t *testing.T) {
	r := queriedRig(t)
	r.Report(single, Report{V1, []Record{{Type: IsExclude, Group: group}}}, r.now)
	r.report(single, ToInclude)
	r.expect(single)
}

func TestLinkLocalGroupsAreNotKept(t *testing.T) {
	r := queriedRig(t)
	for _, g := range []netip.Addr{{}, ip("224.0.0.251"), ip("ff02::1:ff00:1"), ip("ff31::1"), ip("192.0.2.1"), ip("::ffff:239.1.1.1")} {
		r.Report(hostA, Report{V3, []Record{{Type: ToExclude, Group: g}}}, r.now)
	}
	r.expect()
}

func TestAQueryWithoutAnAddressMakesNoRouterPort(t *testing.T) {
	r := newRig(t, silent)
	r.Query(hostA, netip.Addr{}, general, r.now)
	r.Query(uplink, router, general, r.now)
	r.Query(hostA, netip.Addr{}, general, r.now)
	if q, _ := r.Querier(); q.Address != router || !slices.Equal(slices.Collect(r.Routers()), []fib.BridgePortID{uplink}) {
		t.Errorf("the querier is %+v, and the router ports are %v", q, slices.Collect(r.Routers()))
	}
}

func TestOurQuerierYieldsToALowerAddressAndReturns(t *testing.T) {
	r := newRig(t, speaking)
	r.wait(33 * sec)
	r.expectSent(2)
	r.Query(uplink, ip("203.0.113.10"), general, r.now)
	r.Query(uplink, netip.Addr{}, general, r.now)
	r.wait(125 * sec)
	r.expectSent(1)

	r.Query(uplink, router, general, r.now)
	r.Solicit(r.now)
	r.report(hostA, ToExclude)
	r.report(hostA, ToInclude)
	r.wait(254 * sec)
	r.expectSent(0)
	r.wait(sec)
	r.expectSent(1)
	if q, _ := r.Querier(); q != (Querier{speaking.Address, V3, 0}) {
		t.Errorf("the querier is %+v", q)
	}
}

func TestOurQuerierAsksTwiceAfterALeave(t *testing.T) {
	r := newRig(t, speaking)
	r.wait(time.Minute)
	r.expectSent(2)
	r.report(hostA, ToExclude)
	for range 100 {
		r.report(hostA, ToInclude)
	}
	r.wait(2 * sec)
	r.expect()
	if r.sent[0].Group != group {
		t.Errorf("asked for %v", r.sent[0].Group)
	}
	r.expectSent(2)
}
