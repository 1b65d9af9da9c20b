package ldp

import (
	"net/netip"
	"sync"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// requests are the user's calls that the router has yet to act on. A later call
// replaces an earlier one about the same thing, so they take no more room than
// the state that they describe, and a caller never has to wait.
type requests struct {
	config    *Config
	addresses *[]netip.Addr
	prefixes  map[netip.Prefix]*mpls.Label // nil withdraws
	pws       []pwCall
	pwIndex   map[PWKey]int
	drops     map[netip.Addr]struct{}

	// MAC withdrawals cannot be merged, so their weight is limited.
	withdrawals []MACsWithdrawn
	weight      int
}

// pwCall is what a run of SetPW and RemovePW calls comes to.
type pwCall struct {
	key    PWKey
	remove bool // first
	set    *LocalPW
}

func (q *requests) pw(key PWKey) *pwCall {
	i, ok := q.pwIndex[key]
	if !ok {
		i, q.pws = len(q.pws), append(q.pws, pwCall{key: key})
		lazymap.Put(&q.pwIndex, key, i)
	}
	return &q.pws[i]
}

// requestQueue carries requests to the router.
type requestQueue struct {
	ready chan struct{}

	mu      sync.Mutex
	pending requests
}

func (q *requestQueue) edit(change func(*requests)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change(&q.pending)
	signal(q.ready)
}

func (q *requestQueue) take() requests {
	q.mu.Lock()
	defer q.mu.Unlock()
	taken := q.pending
	q.pending = requests{}
	return taken
}

// obey acts on the requests so far. A MAC withdrawal follows the status that it belongs to.
func (r *router) obey() {
	q := r.requests.take()
	if q.config != nil {
		r.configure(*q.config)
	}
	for addr := range q.drops {
		r.dropSession(addr)
	}
	if q.addresses != nil {
		r.setAddresses(*q.addresses)
	}
	for prefix, label := range q.prefixes {
		if label == nil {
			r.withdrawPrefix(prefix)
		} else {
			r.advertisePrefix(prefix, *label)
		}
	}
	for _, call := range q.pws {
		if call.remove {
			r.removePW(call.key)
		}
	}
	for _, call := range q.pws {
		if call.set != nil {
			r.setPW(call.key, *call.set)
		}
	}
	for _, w := range q.withdrawals {
		r.withdrawMACs(w.Key, w.MACWithdraw)
	}
}
