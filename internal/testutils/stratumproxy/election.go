package stratumproxy

import (
	"sync"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// Packets and digests pass two queues of 128, and the first drops what does not
// fit (bfrt_packetio_manager.cc, common/p4_service.cc, bf_sde_wrapper.cc:1993).
const queueSize = 2 * 128

// An election follows stratum/lib/p4runtime/sdn_controller_manager.cc. The primary is
// whoever holds the highest id ever seen, so nobody is promoted when it leaves.
type election struct {
	mu          sync.Mutex
	highest     *p4v1.Uint128
	controllers map[*controller]bool
}

type controller struct {
	id    *p4v1.Uint128 // guarded by election.mu
	queue chan *p4v1.StreamMessageResponse
	// owed receives when an arbitration update is due. A restart closes dropped.
	owed, dropped chan struct{}
}

func (e *election) connect() *controller {
	e.mu.Lock()
	defer e.mu.Unlock()
	c := &controller{queue: make(chan *p4v1.StreamMessageResponse, queueSize), owed: make(chan struct{}, 1), dropped: make(chan struct{})}
	if e.controllers == nil {
		e.controllers = map[*controller]bool{}
	}
	e.controllers[c] = true
	return c
}

func (e *election) disconnect(c *controller) {
	e.mu.Lock()
	defer e.mu.Unlock()
	wasPrimary := e.holder(e.highest) == c
	if delete(e.controllers, c); wasPrimary {
		e.tellAll()
	}
}

func (e *election) reset() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for c := range e.controllers {
		close(c.dropped)
	}
	e.highest, e.controllers = nil, nil
}

func (e *election) holder(id *p4v1.Uint128) *controller {
	for c := range e.controllers {
		if c.id != nil && proto.Equal(c.id, id) {
			return c
		}
	}
	return nil
}

func (e *election) bid(c *controller, bid *p4v1.MasterArbitrationUpdate) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	id := bid.GetElectionId()
	switch holder := e.holder(id); {
	case bid.DeviceId != node:
		return errDevice
	case id.GetHigh() == 0 && id.GetLow() == 0:
		return status.Error(codes.InvalidArgument, "invalid election id")
	case holder != nil && holder != c:
		return status.Error(codes.InvalidArgument, "the election id is already used by another connection")
	}
	c.id = id
	if id.High > e.highest.GetHigh() || id.High == e.highest.GetHigh() && id.Low >= e.highest.GetLow() {
		e.highest = id
		e.tellAll()
	} else {
		offer(c.owed, struct{}{})
	}
	return nil
}

func (e *election) tellAll() {
	for c := range e.controllers {
		if c.id != nil {
			offer(c.owed, struct{}{})
		}
	}
}

func (e *election) update(c *controller) *p4v1.StreamMessageResponse {
	e.mu.Lock()
	defer e.mu.Unlock()
	code := codes.AlreadyExists
	switch e.holder(e.highest) {
	case c:
		code = codes.OK
	case nil:
		code = codes.NotFound
	}
	return &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Arbitration{
		Arbitration: &p4v1.MasterArbitrationUpdate{DeviceId: node, ElectionId: e.highest, Status: status.New(code, "").Proto()},
	}}
}

func (e *election) isPrimary(c *controller) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.holder(e.highest) == c
}

func (e *election) permit(id *p4v1.Uint128) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !proto.Equal(id, e.highest) || e.holder(id) == nil {
		return status.Error(codes.PermissionDenied, "only the primary connection can issue requests")
	}
	return nil
}

func (e *election) tellPrimary(m *p4v1.StreamMessageResponse) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if c := e.holder(e.highest); c != nil {
		offer(c.queue, m)
	}
}

func offer[T any](to chan<- T, m T) {
	select {
	case to <- m:
	default:
	}
}
