package bgp

import (
	"io"
	"slices"
	"testing"
	"time"
)

func TestUnconfirmedSessionStartsAgainAndKeepsStaleRoutes(t *testing.T) {
	lo := newLoopback(t)
	s := lo.start(graceful(lo.config(1, 2), false))
	p := lo.connect(2, 1, restartCapability(255, 0)...)
	p.announce(testRoute(2, 2))
	s.wantRoutes(testRoute(2, 2))
	p.Close()
	s.wantState(lo.addr(2), Idle)
	s.wantState(lo.addr(2), Active)

	// This is what the connection that a peer has passed over looks like.
	conn, err := lo.dial(2, 1, patience)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	caps := slices.Concat([]byte{1, 4, 0, 25, 0, 65}, restartCapability(255, forwardingPreserved))
	scriptedPeer{t, conn}.send(typeOpen, slices.Concat(
		[]byte{4, 0xfd, 0xe8, 0, 240}, routerID(2).AsSlice(), []byte{byte(len(caps) + 2), 2, byte(len(caps))}, caps))
	s.wantState(lo.addr(2), OpenConfirm)
	_ = conn.SetReadDeadline(time.Now().Add(patience))
	if _, err := io.Copy(io.Discard, conn); err != nil {
		t.Fatalf("the speaker still waits: %v", err)
	}

	lo.connect(2, 1, restartCapability(255, forwardingPreserved)...)
	if s.wantState(lo.addr(2), Established); len(s.paths) != 1 {
		t.Errorf("the stale route is gone: %v", s.paths)
	}
}
