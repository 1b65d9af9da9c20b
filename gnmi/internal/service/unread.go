package service

import (
	"maps"
	"runtime"
	"sync"
	"weak"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

const (
	// maxUnread is how many bytes of answers to Gets may wait for their clients
	// before the next large one is refused.
	maxUnread = 256 << 20
	// leastLarge spares the small Gets, with which an operator looks for the cause.
	leastLarge = 256 << 10
)

// unread counts the large answers that gRPC still holds. It does not say when it
// has sent one, so that is told by the answer having been collected.
type unread struct {
	limit int

	mu     sync.Mutex
	bodies map[weak.Pointer[byte]]int // with their sizes
}

// admit reports whether an answer of about this size may be sent, and then counts it.
func (u *unread) admit(resp *pb.GetResponse, size int) bool {
	if size < leastLarge {
		return true
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.bytes() > u.limit {
		if runtime.GC(); u.bytes() > u.limit {
			return false
		}
	}
	if u.bodies == nil {
		u.bodies = map[weak.Pointer[byte]]int{}
	}
	for _, n := range resp.GetNotification() {
		if body := n.ProtoReflect().GetUnknown(); len(body) > 0 {
			u.bodies[weak.Make(&body[0])] = len(body)
		}
	}
	return true
}

func (u *unread) bytes() (sum int) {
	maps.DeleteFunc(u.bodies, func(body weak.Pointer[byte], _ int) bool { return body.Value() == nil })
	for _, size := range u.bodies {
		sum += size
	}
	return sum
}
