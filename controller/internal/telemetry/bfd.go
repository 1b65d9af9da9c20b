package telemetry

import (
	"context"
	"math"
	"strconv"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/gnmi"
)

const (
	bfdInterfaceList = "bfd/interfaces/interface"
	bfdPeerList      = "peers/peer"
)

// retainBFD makes the batch delete the sessions that are no longer wanted.
func (s *state) retainBFD(b *batch) {
	if b.bfdWanted != nil {
		s.bfdWanted = b.bfdWanted
		for key := range s.bfd {
			if !s.bfdWanted[key] {
				lazymap.Put(&b.bfd, key, nil)
			}
		}
	}
	for key := range b.bfd {
		if s.bfdWanted != nil && !s.bfdWanted[key] {
			b.bfd[key] = nil
		}
	}
}

func (s *state) bfdInterface(key bfd.Key) string {
	if key.Multihop() {
		return "multihop"
	}
	if key.PW != 0 {
		return key.Interface
	}
	return s.linkOf(key.Interface)
}

func discriminator(d uint32) gnmi.Value { return name(strconv.FormatUint(uint64(d), 10)) }

func (t *Telemetry) writeBFD(root *gnmi.Editor, b, old *batch) {
	s, changed := &t.state, b.bfd
	// A session that goes may empty its interface, whose twin may have gone too.
	// That is rare, so all are written afresh.
	for key, now := range b.bfd {
		if was := old.bfd[key]; was != nil && (now == nil || now.LocalDiscriminator != was.LocalDiscriminator) {
			root.Delete("bfd")
			changed = s.bfd
			break
		}
	}
	for key, session := range changed {
		if session != nil {
			id := name(s.bfdInterface(key))
			port := root.Entry(bfdInterfaceList, id)
			port.Set("config/id", id)
			writeBFDPeer(port.Entry(bfdPeerList, discriminator(session.LocalDiscriminator)).Child("state"), session)
		}
	}
}

func writeBFDPeer(e *gnmi.Editor, s *bfd.Status) {
	e.Set("remote-discriminator", when(s.RemoteDiscriminator != 0, discriminator(s.RemoteDiscriminator)))
	e.Set("local-address", address(s.Local))
	e.Set("remote-address", address(s.Peer))
	e.Set("session-state", name(s.State.String()))
	e.Set("remote-session-state", name(s.RemoteState.String()))
	e.Set("local-diagnostic-code", text(s.Diagnostic.String()))
	e.Set("remote-diagnostic-code", text(s.RemoteDiagnostic.String()))
	e.Set("demand-mode-requested", boolean(s.RemoteDemand))
	e.Set("remote-control-plane-independent", boolean(s.RemoteControlPlaneIndependent))
	e.Set("up-transitions", number(s.UpTransitions))
	e.Set("failure-transitions", number(s.FailureTransitions))
	e.Set("last-failure-time", timestamp(s.LastFailure))
}

// bfdSampled are the leaves of a session that change without an event.
var bfdSampled = []string{
	"async", "remote-minimum-receive-interval", "remote-authentication-enabled", "transmit-interval", "detection-time", "last-error",
}

func (t *Telemetry) readBFDCounters(_ context.Context, _ gnmi.Path, root *gnmi.Editor) error {
	sessions := t.source.BFDSessions()
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, s := range sessions {
		port := root.Entry(bfdInterfaceList, name(t.state.bfdInterface(s.Key)))
		e := port.Entry(bfdPeerList, discriminator(s.LocalDiscriminator)).Child("state")
		e.Set("async/transmitted-packets", number(s.Sent))
		e.Set("async/received-packets", number(s.Received))
		e.Set("async/last-packet-transmitted", timestamp(s.LastSent))
		e.Set("async/last-packet-received", timestamp(s.LastReceived))
		e.Set("remote-minimum-receive-interval", number(min(s.RemoteMinRx.Microseconds(), math.MaxUint32)))
		e.Set("remote-authentication-enabled", boolean(s.RemoteAuthentication))
		e.Set("transmit-interval", number(s.TxInterval.Microseconds()))
		e.Set("detection-time", number(s.DetectionTime.Microseconds()))
		e.Set("last-error", errorText(s.Err))
	}
	return nil
}
