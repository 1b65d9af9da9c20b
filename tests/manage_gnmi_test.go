package tests

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/openconfig/gnmi/path"
	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/value"
	"github.com/openconfig/ygot/ygot"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// A manager is a gNMI client of one PE.
type manager interface {
	set(*gpb.SetRequest)
	// subscribe writes a line for each change under a path, as "a/key/b, value", and "<nil>" for a delete.
	subscribe(path string, out io.Writer)
}

type goManager struct {
	t  *testing.T
	l  *lab.Lab
	pe *lab.PE
}

func (m goManager) set(req *gpb.SetRequest) {
	m.l.Within(func(ctx context.Context) error { _, err := m.pe.Client.GNMI.Set(ctx, req); return err })
}

func (m goManager) subscribe(at string, out io.Writer) {
	stream, err := m.pe.Client.GNMI.Subscribe(m.t.Context())
	m.l.Check(err)
	m.l.Check(stream.Send(onChange(m.l, at)))
	go func() {
		for resp, err := stream.Recv(); err == nil; resp, err = stream.Recv() {
			n := resp.GetUpdate()
			line := func(p *gpb.Path, v any) {
				fmt.Fprintf(out, "%s, %v\n", strings.Join(append(path.ToStrings(n.GetPrefix(), false), path.ToStrings(p, false)...), "/"), v)
			}
			for _, p := range n.GetDelete() {
				line(p, nil)
			}
			for _, u := range n.GetUpdate() {
				v, _ := value.ToScalar(u.GetVal())
				line(u.GetPath(), v)
			}
		}
	}()
}

// cliManager is the gnmi module's gnmi_cli.
type cliManager struct {
	l       *lab.Lab
	pe      *lab.PE
	program string
}

func (m cliManager) run(args ...string) string {
	output, status := execIn(m.l, m.pe, m.program, append(args, "-insecure", "-address", peclient.DefaultAddress)...)
	if status != 0 {
		m.l.Check(fmt.Errorf("gnmi_cli %q: %s", args, output))
	}
	return output
}

func (m cliManager) set(req *gpb.SetRequest) { m.run("-set", "-proto", prototext.Format(req)) }

func (m cliManager) subscribe(at string, out io.Writer) {
	_, err := m.pe.Node.Start(out, m.program, "-insecure", "-address", peclient.DefaultAddress,
		"-display_type", "single", "-proto", prototext.Format(onChange(m.l, at)))
	m.l.Check(err)
}

func onChange(l *lab.Lab, at string) *gpb.SubscribeRequest {
	return &gpb.SubscribeRequest{Request: &gpb.SubscribeRequest_Subscribe{Subscribe: &gpb.SubscriptionList{
		Prefix: &gpb.Path{}, Encoding: gpb.Encoding_PROTO,
		Subscription: []*gpb.Subscription{{Path: gnmiPath(l, at), Mode: gpb.SubscriptionMode_ON_CHANGE}},
	}}}
}

func gnmiPath(l *lab.Lab, text string) *gpb.Path {
	p, err := ygot.StringToStructuredPath(text)
	l.Check(err)
	return p
}

// updateOf is a Set of the nodes as they now are in a test's configuration.
func updateOf(l *lab.Lab, nodes ...*oc.Node) *gpb.SetRequest {
	req := &gpb.SetRequest{}
	for _, n := range nodes {
		text, err := n.JSON()
		l.Check(err)
		req.Update = append(req.Update, peclient.JSONUpdate(gnmiPath(l, n.Path()), text))
	}
	return req
}

// tablesAndGroups reads an outside switch behind its controller's back.
func tablesAndGroups(l *lab.Lab, pe *lab.PE) (entries []string) {
	conn, err := grpc.NewClient("passthrough:///"+lab.SwitchAddress,
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(pe.Dial))
	l.Check(err)
	defer conn.Close()
	l.Within(func(ctx context.Context) error {
		stream, err := p4v1.NewP4RuntimeClient(conn).Read(ctx, &p4v1.ReadRequest{DeviceId: 1, Entities: []*p4v1.Entity{
			{Entity: &p4v1.Entity_TableEntry{TableEntry: &p4v1.TableEntry{}}},
			{Entity: &p4v1.Entity_PacketReplicationEngineEntry{PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
				Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: &p4v1.MulticastGroupEntry{}},
			}}},
		}})
		for err == nil {
			var resp *p4v1.ReadResponse
			resp, err = stream.Recv()
			for _, e := range resp.GetEntities() {
				entries = append(entries, e.String())
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	slices.Sort(entries)
	return entries
}

func TestLifeOfAServiceFromGo(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		lifeOfAService(t, l, func(pe *lab.PE) manager { return goManager{t, l, pe} })
	})
}

func TestLifeOfAServiceWithGNMICLI(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		program := gnmiCLI(t)
		lifeOfAService(t, l, func(pe *lab.PE) manager { return cliManager{l, pe, program} })

		m := cliManager{l, l.PEs[0], program}
		l.Check(lacks(m.run("-capabilities"), `gNMI_version: +"0\.10\.0"`, `"openconfig-network-instance"`))
		l.Check(lacks(m.run("-get", "-proto", `type: CONFIG path {elem {name: "interfaces"}}`), `core0`))
		l.Check(lacks(m.run("-query", "interfaces/interface/state/oper-status"), `"core0"`, `"oper-status": .*UP`))
	})
}

// lifeOfAService begins with a PE that has no configuration at all.
func lifeOfAService(t *testing.T, l *lab.Lab, connect func(*lab.PE) manager) {
	pe, far := l.PE("pe"), l.PE("far")
	l.Core(pe, far)
	h1, h2 := l.Host("h1", pe), site(l, "h2", far)
	far.Config.VSI(blue).PW(pe.Loopback, bluePW)
	pe.Config.LDP().Delete("interface-attributes") // so that the session too is the service's doing
	pe.ConfigFile = writeTemp(t, "empty.json", []byte("{}"))
	l.Start()
	m := connect(pe)
	m.set(updateOf(l, pe.Config.Node))
	l.Within(func(ctx context.Context) error { _, err := far.Ping(ctx, pe.Loopback, 56); return err })
	pe.Await("/interfaces/interface[name=ac0]/state/oper-status", "UP")
	before := tablesAndGroups(l, pe)

	events, err := os.Create(writeTemp(t, "events", nil))
	l.Check(err)
	defer events.Close()
	await := func(patterns ...string) {
		l.Eventually(func() error {
			text, err := os.ReadFile(events.Name())
			return errors.Join(err, lacks(string(text), patterns...))
		})
	}
	m.subscribe("network-instances/network-instance", events)
	await(`/default/state/type, `)

	service, ac := pe.Config.VSI(blue), h1.Port.Whole()
	service.AC(ac)
	service.PW(far.Loopback, bluePW)
	m.set(updateOf(l, ac.Node, service.Node))
	await(`/endpoint/` + far.Point() + `/state/oper-status, UP$`)
	h1.Ping(h2)
	entry := "/blue/fdb/mac-table/entries/entry/"
	await(entry+h1.MAC.String()+"/0/state/connection-point, "+h1.AC(), entry+h2.MAC.String()+"/0/state/peer, "+far.Loopback.String())
	if during := tablesAndGroups(l, pe); len(during) <= len(before) {
		t.Fatalf("the switch had %d entries, and has %d with the service", len(before), len(during))
	}

	m.set(&gpb.SetRequest{Delete: []*gpb.Path{gnmiPath(l, service.Path()), gnmiPath(l, ac.Path())}})
	await(`/network-instance/blue, <nil>$`)
	l.Eventually(func() error {
		if diff := cmp.Diff(before, tablesAndGroups(l, pe)); diff != "" {
			return fmt.Errorf("the switch is not as it was (-before +after):\n%s", diff)
		}
		return nil
	})
	h1.Expect(h1.Frame(h2.MAC))
}

// The other service shares blue's ports, peer, session and tunnel.
func TestChangingAServiceDisturbsNoOther(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		calm := watchService(l, pe1, pe2, h1, h2)
		onBoth := func(change func(red oc.Service, h *lab.Host, peer *lab.PE)) {
			change(pe1.Config.VSI("red"), h1, pe2)
			pe1.Apply()
			change(pe2.Config.VSI("red"), h2, pe1)
			pe2.Apply()
			l.AwaitPWs()
		}
		onBoth(func(red oc.Service, h *lab.Host, peer *lab.PE) {
			red.AC(h.Port.VLAN(20))
			red.PW(peer.Loopback, 200)
		})
		announce(l, h1, nthStation(1), pe2, "red", pe1.Point(), vnet.CTag(20))
		onBoth(func(red oc.Service, _ *lab.Host, _ *lab.PE) { red.MTU(1600).ControlWord(true) })
		onBoth(func(red oc.Service, _ *lab.Host, peer *lab.PE) { red.PW(peer.Loopback, 201) })
		onBoth(func(red oc.Service, h *lab.Host, _ *lab.PE) {
			red.Set("fdb/config/learn-by-vlan", true).AC(h.Port.VLAN(21))
		})
		announce(l, h1, nthStation(2), pe2, "red", pe1.Point(), vnet.CTag(21))

		pe1.Config.VSI("red").AC(h1.Port.Whole())
		_, err := pe1.Client.GNMI.Set(t.Context(), updateOf(l, pe1.Config.VSI("red").Node))
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), blue) {
			t.Errorf("taking blue's AC: %v", err)
		}
		onBoth(func(_ oc.Service, h *lab.Host, _ *lab.PE) { h.PE.Config.DeleteService("red") })

		l.Check(calm())
		if fdb := pe1.Service(blue).FDB; fdb.Counters.Flushed > 0 {
			t.Errorf("blue's MACs were flushed: %+v", fdb)
		}
	})
}
