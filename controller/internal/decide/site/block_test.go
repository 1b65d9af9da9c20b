package site

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func TestBlocksTileTheVEIDs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(name string) uint16 { return rapid.Uint16Min(1).Draw(t, name) }
		c := Service{Name: rapid.String().Draw(t, "name"), BlockOffset: bgp.VEID(draw("offset")), BlockSize: draw("size")}
		id := bgp.VEID(draw("id"))
		k := c.blockFor(id)
		last := int(k.offset) + int(k.size) - 1
		if k.offset == 0 || k.offset > id || last < int(id) || last > 65535 || k.size > c.BlockSize {
			t.Fatalf("%v does not fit VE id %d", k, id)
		}
		if c.blockFor(k.offset) != k || c.blockFor(bgp.VEID(last)) != k {
			t.Fatalf("%v overlaps another block", k)
		}
		if first := c.blockFor(c.BlockOffset); first.offset != c.BlockOffset {
			t.Fatalf("the first block is %v", first)
		}
		if again, ok := parseBlockKey(k.String()); !ok || again != k {
			t.Fatalf("%v came back as %v", k, again)
		}
	})
}

func TestFurtherBlockComesAndGoes(t *testing.T) {
	c := settings(1, 11)
	table := running(c, newPool(1000))
	further := bgp.NLRI{RD: c.RD, VEID: 11, Block: bgp.Block{Offset: 17, Size: 8, Base: 1008}}

	changes := table.learn(remote(1, 2, 20))
	check(t, "new route", changes.Advertise[0].NLRI, further)
	check(t, "reason", changes.Services[0].PWs[0].Reason, NoRemoteBlock)

	pw := table.learn(remote(2, 2, 20, block(10, 5, 7000))).Services[0].PWs[0]
	check(t, "labels", []mpls.Label{pw.In.Label, pw.Out.Label}, []mpls.Label{1011, 7001})
	check(t, "withdrawn", table.forget(1, 2).Withdraw, []bgp.NLRI{further})
}

func TestNewPayloadTakesNewLabels(t *testing.T) {
	c := settings(1, 1)
	table := running(c, newPool(1000))
	c.ControlWord, c.FlowReceive = false, true
	table.SetService(c)
	changes := table.Changes()
	check(t, "place of the new block", changes.Advertise[0].Base%mpls.QuarterSize, 1008)
	check(t, "payload", changes.Advertise[0].Base.Payload(), mpls.Payload{FlowLabel: true})
	check(t, "flags", changes.Advertise[0].Layer2.Flags, 0x04)
}

func TestBlocksAreBounded(t *testing.T) {
	table := running(settings(1, 1), newPool(1000))
	var paths []bgp.Path
	for i := 1; i <= MaxBlocks; i++ {
		paths = append(paths, remote(bgp.PathID(i), 2, bgp.VEID(8*i+1)))
	}
	s := table.learn(paths...).Services[0]
	if len(s.Blocks) != MaxBlocks || !errors.Is(s.BlockError, errTooManyBlocks) || s.PWs[MaxBlocks-1].Reason != NoLocalBlock {
		t.Errorf("%d blocks, error %v, last PW %v", len(s.Blocks), s.BlockError, s.PWs[MaxBlocks-1].Reason)
	}
}
