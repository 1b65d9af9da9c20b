package telemetry

import (
	"cmp"
	"context"
	"encoding/hex"
	"reflect"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
	"github.com/p4vpls/p4vpls/gnmi"
)

const mstInstanceList = "stp/mstp/mst-instances/mst-instance"

// PublishIslands notes the state of every island's spanning tree.
func (t *Telemetry) PublishIslands(islands []stp.Island) {
	t.publish(func(b *batch) { b.islands = &islands })
}

func (t *Telemetry) provideBPDUCounters() {
	for _, tree := range []string{"stp/rstp", mstInstanceList} {
		t.server.Provide(tree+"/"+interfaceList+"/state/counters", t.readBPDUCounters)
	}
}

// openConfigTree returns where OpenConfig has a tree, which knows nothing of islands.
func openConfigTree(root *gnmi.Editor, id intent.InstanceID) *gnmi.Editor {
	if id == intent.CIST {
		return root.Child("stp/rstp")
	}
	return root.Entry(mstInstanceList, number(id))
}

func (t *Telemetry) readBPDUCounters(_ context.Context, _ gnmi.Path, root *gnmi.Editor) error {
	t.mu.RLock()
	islands := t.state.islands
	t.mu.RUnlock()
	if islands == nil {
		return nil
	}
	for _, island := range *islands {
		for _, tree := range island.Trees {
			for _, p := range tree.Ports {
				e := openConfigTree(root, tree.Instance).Entry(interfaceList, name(p.Name))
				e.Set("state/counters/bpdu-sent", number(island.Counters[p.Name].Sent))
				e.Set("state/counters/bpdu-received", number(island.Counters[p.Name].Received))
			}
		}
	}
	return nil
}

func sameButForCounters(a, b []stp.Island) bool {
	for i := range min(len(a), len(b)) {
		island := a[i]
		if island.Counters = b[i].Counters; !reflect.DeepEqual(island, b[i]) {
			return false
		}
	}
	return len(a) == len(b)
}

func writeIslands(root *gnmi.Editor, b, old *batch) {
	if b.islands == nil || old.islands != nil && sameButForCounters(*old.islands, *b.islands) {
		return
	}
	root.Delete("stp")
	for _, island := range *b.islands {
		e := root.Entry("stp/islands/island", name(cmp.Or(island.Name, intent.NoIsland)))
		e.Set("state/standing", name(island.Standing.String()))
		e.Set("state/digest", text(hex.EncodeToString(island.Digest)))
		for _, p := range island.Peers {
			e.Entry("peers/peer", address(p.Address)).Set("state/status", name(p.Status.String()))
		}
		for _, tree := range island.Trees {
			ours, theirs := e.Entry("trees/tree", number(tree.Instance)).Child("state"), openConfigTree(root, tree.Instance)
			ours.Set("bridge-priority", number(tree.Bridge.Priority()))
			ours.Set("flushes", number(tree.Flushes))
			if writeTree(ours, tree); len(*b.islands) == 1 {
				writeTree(theirs.Child("state"), tree)
			}
			for _, p := range tree.Ports {
				state := theirs.Entry(interfaceList, name(p.Name)).Child("state")
				state.Set("island", name(cmp.Or(island.Name, intent.NoIsland)))
				writeTreePort(state, p)
			}
		}
	}
}

func writeBridgeID(e *gnmi.Editor, prefix string, id stp.BridgeID) {
	e.Set(prefix+"-priority", number(id.Priority()))
	e.Set(prefix+"-address", name(id.Address().String()))
}

func writeTree(e *gnmi.Editor, tree stp.Tree) {
	e.Set("bridge-address", name(tree.Bridge.Address().String()))
	writeBridgeID(e, "designated-root", tree.Root)
	e.Set("root-port", number(tree.RootPort))
	e.Set("root-cost", number(tree.RootCost))
	e.Set("topology-changes", number(tree.Changes))
	e.Set("last-topology-change", timestamp(tree.LastChange))
}

func writeTreePort(e *gnmi.Editor, p stp.Port) {
	e.Set("port-num", nonZero(p.Number))
	e.Set("path-cost", number(p.Cost))
	e.Set("neighbor", text(p.Neighbor.String()))
	e.Set("detail", text(p.Gate.String()))
	e.Set("forward-transisitions", number(p.ForwardTransitions))
	switch p.Gate {
	case stp.LinkDown:
		e.Set("port-state", name("DISABLED"))
	case stp.Open:
		e.Set("port-state", name("FORWARDING"))
	default:
		e.Set("port-state", choose(p.Learning, "LEARNING", "BLOCKING"))
	}
	if p.Role == stp.Disabled {
		return
	}
	e.Set("role", choose(p.Role == stp.Master, stp.Root.String(), p.Role.String()))
	writeBridgeID(e, "designated-root", p.DesignatedRoot)
	writeBridgeID(e, "designated-bridge", p.DesignatedBridge)
	e.Set("designated-cost", number(p.DesignatedCost))
	e.Set("designated-port-priority", nonZero(p.DesignatedPort.Priority()))
	e.Set("designated-port-num", number(p.DesignatedPort.Number()))
}
