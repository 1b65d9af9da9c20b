package vpls

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// scriptedTree hands over what a test has put in it. Like a bridge, it blocks when the core returns.
type scriptedTree struct {
	next    stp.Decisions
	hasCore bool
	peers   []stp.Peer
}

func (s *scriptedTree) set(gate stp.Gate) {
	s.next.Gates = map[string]map[intent.InstanceID]stp.Gate{"ring": {intent.CIST: gate}}
	s.next.Blocked = gate != stp.Open
}

func (s *scriptedTree) SetCore(hasCore bool, services map[string]stp.Service) {
	if hasCore && !s.hasCore {
		s.set(stp.AwaitingPeers)
	}
	s.hasCore, s.peers = hasCore, services["bpdus"].Peers
}

func (s *scriptedTree) Drain(uint64) (d stp.Decisions) {
	d, s.next = s.next, d
	return d
}

func newIslandPE(t *testing.T) (*pe, *scriptedTree) {
	p, tree := newPE(t), &scriptedTree{}
	p.Apply(p.change(blue(ac("ring"), ac("local"), pws("mesh", 1, 2))))
	p.SetSpanningTree(&intent.SpanningTree{Ports: map[string]intent.TreePort{"ring": {Island: "bpdus"}}}, tree)
	p.settle()
	return p, tree
}

func TestTheFirstPWAndTheBlockShareADelta(t *testing.T) {
	p, tree := newIslandPE(t)
	p.wantReasons("ring", status.STPBlocked)
	tree.set(stp.Open)
	p.settle()
	p.wantReasons("ring", "")

	p.PWChanged(p.agreed(2, 0))
	if out := p.flush(); p.port("mesh") == nil || p.port("ring") != nil || !out.AwaitsResult {
		t.Errorf("the PW is %v and the AC %v; a Result is awaited: %v", p.port("mesh"), p.port("ring"), out.AwaitsResult)
	}

	p.SetSpanningTree(&intent.SpanningTree{}, tree)
	p.settle()
	p.wantReasons("ring", "")
}

func TestALowerPEPrevailsWhileOnlyTheIslandsPWIsDown(t *testing.T) {
	for self, lower := range map[int]bool{1: false, 3: true} {
		p, tree := newIslandPE(t)
		bpdus := &intent.Service{Name: "bpdus", MTU: 1500, Points: []intent.ConnectionPoint{pws("mesh", 1, 2)}}
		bpdus.Points[0].Endpoints[0].PW.ID++
		c := p.change(bpdus)
		c.Router = &intent.Router{LDP: intent.LDP{LSRID: peer(self)}}
		p.Apply(c)
		if p.settle(); tree.peers[0].Prevails {
			t.Errorf("PE %d: one with no PW at all prevails", self)
		}
		if p.agree(2); tree.peers[0].Up || tree.peers[0].Prevails != lower {
			t.Errorf("PE %d: got %+v, want it down and prevailing: %t", self, tree.peers[0], lower)
		}
	}
}

func TestATopologyChangeFlushesAndWithdraws(t *testing.T) {
	p, tree := newIslandPE(t)
	p.agree(2)
	change := []stp.Flush{{Island: "bpdus", Ports: []string{"ring"}}}
	tree.next.Flushes = change
	if p.settle(); p.withdrawn != nil {
		t.Errorf("a PE that blocks the island withdraws %v", p.withdrawn)
	}

	tree.set(stp.Open)
	p.settle()
	p.see("ring", 1)
	p.see("mesh", 2)
	p.see("local", 3)
	tree.next.Flushes = change
	p.settle()
	p.wantWithdrawn(ldp.FlushAllButMine, 2)
	p.wantHosts(3)
}

func TestTheServiceOfAnIslandNeedsOnlyOnePW(t *testing.T) {
	p := newPE(t)
	p.Apply(p.change(blue(pws("mesh", 1, 2))))
	p.SetSpanningTree(&intent.SpanningTree{Ports: map[string]intent.TreePort{"ring": {Island: "blue"}}}, &scriptedTree{})
	if p.settle(); p.states["blue"].Reason != status.TooFewPorts {
		t.Errorf("without its PW it is %q", p.states["blue"].Reason)
	}
	if p.agree(2); p.states["blue"].Reason != "" || !p.vsis[p.states["blue"].VSI].PuntBPDUs {
		t.Errorf("with its PW it is %q, and the switch has %+v", p.states["blue"].Reason, p.vsis)
	}
}
