package telemetry

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
)

func init() { featureRigs = append(featureRigs, islandRig) }

func ringIsland(sent uint64) stp.Island {
	const root = stp.BridgeID(0x1000_0234_c000_0202)
	tree := stp.Tree{
		Bridge: 0x2000_0234_c000_0201, Root: root, RootPort: 4095, RootCost: 7, Changes: 2, Flushes: 3, LastChange: moment,
		Ports: []stp.Port{{
			Name: "ac0", Number: 2, Role: stp.Alternate, Gate: stp.Redundant, Cost: 2000, Neighbor: stp.InRegion,
			DesignatedRoot: root, DesignatedBridge: root, DesignatedPort: 0x8001,
		}},
	}
	instance := tree
	instance.Instance = 5
	return stp.Island{
		Name: "ring", Standing: stp.Active, Digest: []byte{0xac, 0x36}, Peers: []stp.PeerState{{Address: peer, Status: stp.Heard}},
		Trees: []stp.Tree{tree, instance}, Counters: map[string]stp.Counters{"ac0": {Sent: sent, Received: 9}},
	}
}

func islandRig(t *testing.T) *rig {
	r := newRig(t, testConfig)
	r.PublishIslands([]stp.Island{ringIsland(8)})
	r.Flush()
	return r
}

func TestAClientReadsTheIslands(t *testing.T) {
	r := islandRig(t)
	r.PublishIslands([]stp.Island{ringIsland(10)})
	r.Flush()
	islands, err := r.pe.Islands(r.ctx)
	r.check(err)
	if len(islands) != 1 || len(islands[0].Trees) != 2 || islands[0].Digest != "ac36" || islands[0].Peers[0].Status != "HEARD" {
		t.Fatalf("got %+v", islands)
	}
	for _, tree := range islands[0].Trees {
		p := tree.Ports[0]
		if tree.RootPriority != 4096 || tree.RootAddress != "02:34:c0:00:02:02" ||
			p.Name != "ac0" || p.Role != "ALTERNATE" || p.State != "BLOCKING" || p.Detail == "" || p.Counters.Sent != 10 {
			t.Errorf("got %+v", tree)
		}
	}

	r.PublishIslands(nil)
	r.Flush()
	for path := range r.leafPaths() {
		if strings.HasPrefix(path, "/stp/") {
			t.Errorf("%s outlasts its island", path)
		}
	}
}
