package stratumproxy

import (
	"context"
	"os"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/lab/vnet/vnettest"
)

func TestMain(m *testing.M) { os.Exit(vnettest.Main(m)) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRestrict(t *testing.T) {
	const group = "packet_replication_engine_entry { multicast_group_entry { replicas { "
	for written, kept := range map[string]string{
		`table_entry { table_id: 1 idle_timeout_ns: 5 metadata: "x" }`: `table_entry { table_id: 1 }`,
		`meter_entry { config { cir: 12345 cburst: 200 } }`:            `meter_entry { config { cir: 12288 cburst: 200 } }`,
		group + `port: "\x03" } } }`:                                   group + `egress_port: 0 } } }`,
	} {
		got, want := &p4v1.Entity{}, &p4v1.Entity{}
		check(t, prototext.Unmarshal([]byte(written), got))
		check(t, prototext.Unmarshal([]byte(kept), want))
		if err := restrict(got); err != nil || !proto.Equal(got, want) {
			t.Errorf("%s became %v, %v; want %s", written, got, err, kept)
		}
	}
	if restrict(&p4v1.Entity{Entity: &p4v1.Entity_DirectMeterEntry{DirectMeterEntry: &p4v1.DirectMeterEntry{}}}) == nil {
		t.Error("a direct meter was accepted")
	}
}

func TestLinkStateComesFromLinux(t *testing.T) {
	network := vnettest.Network(t)
	node, err := network.Node("switch")
	check(t, err)
	link, err := network.Connect(node, "eth1", node, "far")
	check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	p := New(nil, map[string]uint32{"eth1": 1})
	check(t, node.Do(func() error { return p.WatchLinks(ctx) }))

	for _, want := range []bool{true, false, true} {
		check(t, link.B.SetUp(want))
		for {
			p.mu.Lock()
			up, changed := p.up["eth1"], p.linksChanged
			p.mu.Unlock()
			if up == want {
				break
			}
			select {
			case <-changed:
			case <-ctx.Done():
				t.Fatalf("up never became %v", want)
			}
		}
	}
}
