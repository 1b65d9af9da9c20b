package probe

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// WithDefaults fills in the mode, the count and the times.
func (r Request) WithDefaults() Request {
	count, interval, timeout := 5, 200*time.Millisecond, 2*time.Second
	if r.Mode = cmp.Or(r.Mode, Repeat); r.Mode != Repeat {
		count, interval = 2, MinInterval
	}
	if r.Mode == Sweep {
		timeout = time.Second
	}
	r.Count, r.Interval, r.Timeout = cmp.Or(r.Count, count), cmp.Or(r.Interval, interval), cmp.Or(r.Timeout, timeout)
	return r
}

// Check says what is wrong with a request that has its defaults.
func (r Request) Check() error {
	switch {
	case r.Mode != Repeat && r.Mode != Sweep && r.Mode != Traceroute:
		return fmt.Errorf("there is no mode %.40q", r.Mode)
	case r.Service == "" && !r.Peer.IsValid():
		return errors.New("a peer or a service is needed")
	case r.Peer.IsValid() && !r.Peer.Is4():
		return fmt.Errorf("the peer %v is not an IPv4 address", r.Peer)
	case r.Mode == Traceroute && r.Service != "":
		return errors.New("a traceroute follows an LSP, not a PW")
	case r.FullSize && (r.Service == "" || r.Size != 0):
		return errors.New("the full size is a PW's, and takes the place of a size")
	case r.Count < 1 || r.Count > MaxCount:
		return fmt.Errorf("the count must be from 1 to %d", MaxCount)
	case r.Size < 0 || r.Size > MaxSize:
		return fmt.Errorf("the size must be from 0 to %d", MaxSize)
	case r.MaxTTL < 0 || r.MaxTTL > MaxTTL || r.MaxTTL != 0 && r.Mode != Traceroute:
		return fmt.Errorf("the last hop is a traceroute's, and must be from 1 to %d", MaxTTL)
	case r.Interval < MinInterval || r.Interval > MaxWait:
		return fmt.Errorf("the interval must be from %v to %v", MinInterval, MaxWait)
	case r.Timeout < MinInterval || r.Timeout > MaxWait:
		return fmt.Errorf("the wait for a reply must be from %v to %v", MinInterval, MaxWait)
	}
	return nil
}
