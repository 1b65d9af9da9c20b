package tests

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	p4configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/p4src"
)

const trafficInterval = 10 * time.Millisecond

// traffic is numbered frames between two hosts: unicast each way, and broadcast.
type traffic struct {
	t     *testing.T
	lab   *lab.Lab
	flows []*vnet.Flow
}

func startTraffic(t *testing.T, l *lab.Lab, a, b *lab.Host, tags ...vnet.Tag) traffic {
	tr := traffic{t: t, lab: l}
	for _, f := range []struct {
		from, to *lab.Host
		dst      ether.MAC
	}{{a, b, b.MAC}, {b, a, a.MAC}, {a, b, vnet.Broadcast}} {
		flow, err := vnet.StartPatientFlow(f.from.End, f.to.End, f.from.Frame(f.dst).Tagged(tags...), trafficInterval)
		l.Check(err)
		tr.flows = append(tr.flows, flow)
	}
	tr.await()
	return tr
}

// await returns once more frames have arrived.
func (tr traffic) await() {
	tr.t.Helper()
	for _, flow := range tr.flows {
		tr.lab.AwaitFlow(flow, 5)
	}
}

// stop requires that frames arrive, and that none has come twice. It returns how many were lost.
func (tr traffic) stop() (lost int) {
	tr.t.Helper()
	return tr.stopAfterReroutes(0)
}

// stopAfterReroutes is stop, where tunnels moved n times between two ports that were
// both up. A broadcast that is between its copies at such a moment leaves by both.
func (tr traffic) stopAfterReroutes(n int) (lost int) {
	tr.t.Helper()
	tr.await()
	for i, flow := range tr.flows {
		r, flooded := flow.Stop(), i == len(tr.flows)-1
		if tr.t.Log(r); r.Duplicated > n || r.Duplicated > 0 && !flooded {
			tr.t.Errorf("%d frames came twice", r.Duplicated)
		}
		lost += r.Lost
	}
	return lost
}

func (tr traffic) stopUnharmed() {
	tr.t.Helper()
	if lost := tr.stop(); lost > 0 {
		tr.t.Errorf("%d frames were lost", lost)
	}
}

func restartGracefully(pes ...*lab.PE) {
	for _, pe := range pes {
		pe.Config.LDP().Set("global/graceful-restart/config/enabled", true)
	}
}

// vlanService names the service that meshVLAN makes.
func vlanService(vlan ether.VLANID) string { return fmt.Sprint("v", vlan) }

// meshVLAN joins one VLAN of the hosts, each on a PE of its own.
func meshVLAN(l *lab.Lab, vlan ether.VLANID, hosts ...*lab.Host) {
	var pes []*lab.PE
	for _, h := range hosts {
		h.PE.Config.VSI(vlanService(vlan)).AC(h.Port.VLAN(vlan))
		pes = append(pes, h.PE)
	}
	l.Mesh(vlanService(vlan), 1000+uint32(vlan), pes...)
}

func removeVLAN(vlan ether.VLANID, hosts ...*lab.Host) {
	for _, h := range hosts {
		h.PE.Config.DeleteService(vlanService(vlan))
		h.Port.Delete(fmt.Sprintf("subinterfaces/subinterface[index=%d]", vlan))
	}
}

// numbering lists the labels and ids of a PE's services.
func numbering(pe *lab.PE) (lines []string) {
	for _, s := range pe.Services("") {
		for _, p := range s.Points {
			line := fmt.Sprintf("%s %s: VSI %d, bridge port %d", s.Name, p.ID, s.VSI, p.BridgePort)
			if pw := p.Endpoints[0].PW; pw != nil {
				line += fmt.Sprintf(", labels %d and %d", pw.LocalLabel, pw.RemoteLabel)
			}
			lines = append(lines, line)
		}
	}
	slices.Sort(lines)
	return lines
}

func ledgerFile(pe *lab.PE) string { return filepath.Join(pe.StateDir(), "labels.jsonl") }

// savedLedger returns a PE's file of labels, once that knows a service.
func savedLedger(l *lab.Lab, pe *lab.PE, service string) (text []byte) {
	l.Eventually(func() (err error) {
		if text, err = os.ReadFile(ledgerFile(pe)); err == nil && !strings.Contains(string(text), `"`+service+`"`) {
			err = fmt.Errorf("%s has not saved %s", pe, service)
		}
		return err
	})
	return text
}

// awaitSignalled waits until a PE's PWs are up by what its peers have said to this process.
func awaitSignalled(l *lab.Lab, pe *lab.PE) {
	pe.AwaitAllUp()
	l.Eventually(func() error {
		for _, s := range pe.Services("") {
			for _, p := range s.Points {
				if pw := p.Endpoints[0].PW; pw != nil && pw.Stale {
					return fmt.Errorf("%s: %s's %s is stale", pe, s.Name, p.ID)
				}
			}
		}
		return nil
	})
}

func dialIn(l *lab.Lab, pe *lab.PE, address string) *grpc.ClientConn {
	const retry = 50 * time.Millisecond
	conn, err := grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.Config{BaseDelay: retry, MaxDelay: retry}, MinConnectTimeout: l.Patience}),
		grpc.WithContextDialer(pe.Dial))
	l.Check(err)
	l.Net.Defer(func() { conn.Close() })
	return conn
}

func dialSwitch(l *lab.Lab, pe *lab.PE) p4v1.P4RuntimeClient {
	return p4v1.NewP4RuntimeClient(dialIn(l, pe, lab.SwitchAddress))
}

var pipelineInfo = p4src.P4Info()

func tableInfo(name string) *p4configv1.Table {
	return pipelineInfo.Tables[slices.IndexFunc(pipelineInfo.Tables, func(t *p4configv1.Table) bool { return t.Preamble.Alias == name })]
}

func tableQuery(name string) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: &p4v1.TableEntry{TableId: tableInfo(name).Preamble.Id}}}
}

func groupQuery() *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
		Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: &p4v1.MulticastGroupEntry{}},
	}}}
}

func readSwitch(l *lab.Lab, sw p4v1.P4RuntimeClient, query *p4v1.Entity) (entities []*p4v1.Entity) {
	l.Within(func(ctx context.Context) (err error) {
		entities, err = tryReadSwitch(ctx, sw, query)
		return err
	})
	return entities
}

func tryReadSwitch(ctx context.Context, sw p4v1.P4RuntimeClient, query *p4v1.Entity) (entities []*p4v1.Entity, _ error) {
	stream, err := sw.Read(ctx, &p4v1.ReadRequest{DeviceId: 1, Entities: []*p4v1.Entity{query}}, grpc.WaitForReady(true))
	for err == nil {
		var response *p4v1.ReadResponse
		response, err = stream.Recv()
		entities = append(entities, response.GetEntities()...)
	}
	if errors.Is(err, io.EOF) {
		return entities, nil
	}
	return nil, err
}

// editSwitch writes in the name of a PE with the default election id, and without its knowledge.
func editSwitch(ctx context.Context, sw p4v1.P4RuntimeClient, updates ...*p4v1.Update) error {
	_, err := sw.Write(ctx, &p4v1.WriteRequest{DeviceId: 1, ElectionId: &p4v1.Uint128{Low: 1}, Updates: updates})
	return err
}

// dumpSwitch has a line for each entry and flood group. It leaves out what depends
// on past traffic: MACs, and the epochs that count their flushes. Which bucket has which path depends on the past too,
// as does a core link's cell in the counters.
func dumpSwitch(l *lab.Lab, sw p4v1.P4RuntimeClient) (lines []string) {
	for _, table := range pipelineInfo.Tables {
		if name := table.Preamble.Alias; !strings.HasSuffix(name, "_mac") || name == "router_mac" {
			for _, e := range readSwitch(l, sw, tableQuery(name)) {
				lines = append(lines, describeEntry(table, e.GetTableEntry()))
			}
		}
	}
	for _, e := range readSwitch(l, sw, groupQuery()) {
		group := e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry()
		var replicas []string
		for _, r := range group.Replicas {
			replicas = append(replicas, r.String())
		}
		slices.Sort(replicas)
		lines = append(lines, fmt.Sprint("group ", group.MulticastGroupId, replicas))
	}
	slices.Sort(lines)
	return lines
}

func describeEntry(table *p4configv1.Table, e *p4v1.TableEntry) string {
	var fields []string
	for _, m := range e.Match {
		if name := table.MatchFields[m.FieldId-1].Name; name != "epoch" && name != "bucket" {
			fields = append(fields, fmt.Sprintf("%s=%x%x/%x", name, m.GetExact().GetValue(), m.GetTernary().GetValue(), m.GetTernary().GetMask()))
		}
	}
	call := e.GetAction().GetAction()
	action := pipelineInfo.Actions[slices.IndexFunc(pipelineInfo.Actions, func(a *p4configv1.Action) bool { return a.Preamble.Id == call.ActionId })]
	var args []string
	for _, p := range call.Params {
		if name := action.Params[p.ParamId-1].Name; name != "epoch" && name != "link" {
			args = append(args, fmt.Sprintf("%s=%x", name, p.Value))
		}
	}
	slices.Sort(fields)
	slices.Sort(args)
	return fmt.Sprint(table.Preamble.Alias, fields, e.Priority, " ", action.Preamble.Alias, args)
}
