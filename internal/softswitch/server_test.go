package softswitch

import (
	"bytes"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
)

// onEveryServer holds the embedded switch, by both ways in, to what bmv2 does.
func onEveryServer(t *testing.T, test func(*testing.T, target)) {
	t.Run("direct", func(t *testing.T) {
		_, sw := embedded(t)
		test(t, sw)
	})
	t.Run("grpc", func(t *testing.T) {
		s, sw := embedded(t)
		server, l := grpc.NewServer(ServerOptions()...), must(net.Listen("tcp", "127.0.0.1:0"))
		s.Register(server)
		go server.Serve(l) //nolint:errcheck // ends with Stop
		t.Cleanup(server.Stop)
		sw.client = p4v1.NewP4RuntimeClient(dial(t, l.Addr().String()))
		test(t, sw)
	})
	t.Run("bmv2", func(t *testing.T) { test(t, reference(t)) })
}

func wantCode(t *testing.T, what string, err error, want codes.Code) {
	t.Helper()
	if status.Code(err) != want {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func wantEqual(t *testing.T, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestArbitration(t *testing.T) {
	onEveryServer(t, func(t *testing.T, sw target) {
		config := features().config
		first := control(t, sw.client, config)
		standby := connect(t, sw.client, 5)
		standby.wantRole(codes.AlreadyExists)
		wantCode(t, "push by a standby", standby.push(config), codes.PermissionDenied)
		group := updates(insert, groupEntity(1))
		wantEqual(t, standby.write(group...), []codes.Code{codes.PermissionDenied})
		must(standby.read(groupEntity(0)))

		rival := connect(t, sw.client, 5)
		<-rival.messages
		wantCode(t, "a used election id", rival.err, codes.InvalidArgument)

		usurper := connect(t, sw.client, 20)
		usurper.wantRole(codes.OK)
		first.wantRole(codes.AlreadyExists)
		wantEqual(t, first.write(group...), []codes.Code{codes.PermissionDenied})

		must(0, usurper.stream.CloseSend())
		first.wantRole(codes.OK)
		wantEqual(t, first.write(group...), []codes.Code{codes.OK})
	})
}

func TestPipelineConfig(t *testing.T) {
	onEveryServer(t, func(t *testing.T, sw target) {
		get := func(typ p4v1.GetForwardingPipelineConfigRequest_ResponseType) (*p4v1.ForwardingPipelineConfig, error) {
			resp, err := sw.client.GetForwardingPipelineConfig(t.Context(), &p4v1.GetForwardingPipelineConfigRequest{ResponseType: typ})
			return resp.GetConfig(), err
		}
		_, err := get(p4v1.GetForwardingPipelineConfigRequest_COOKIE_ONLY)
		wantCode(t, "get before set", err, codes.FailedPrecondition)

		config := features().config
		config.Cookie = &p4v1.ForwardingPipelineConfig_Cookie{Cookie: 77}
		s := control(t, sw.client, config)
		wantEqual(t, must(get(p4v1.GetForwardingPipelineConfigRequest_ALL)), config)
		wantEqual(t, must(get(p4v1.GetForwardingPipelineConfigRequest_COOKIE_ONLY)), &p4v1.ForwardingPipelineConfig{Cookie: config.GetCookie()})

		entry := s.entry("retag", values{"port": 1}, "pop", nil)
		s.apply(insert, entry)
		must(0, s.push(config))
		s.apply(insert, entry) // the push emptied the table
	})
}

func TestRefusedPipelineChangesNothing(t *testing.T) {
	_, sw := embedded(t)
	good := features().config
	s := control(t, sw.client, good)
	s.apply(insert, s.entry("forward", values{"port": 1}, "send", values{"port": 2}))
	for want, edit := range map[string][2]string{
		"primitive truncate is not implemented": {`"mark_to_drop"`, `"truncate"`},
		"match kind lpm":                        {`"ternary"`, `"lpm"`},
		"algorithm xor16":                       {`"algo" : "crc32"`, `"algo" : "xor16"`},
		`operator "%"`:                          {`"op" : "*"`, `"op" : "%"`},
		"operation verify":                      {`"op" : "extract"`, `"op" : "verify"`},
		"128 bits wide":                         {`["x", 64`, `["x", 128`},
		"register r is not":                     {`"register_arrays" : []`, `"register_arrays" : [{"name": "r"}]`},
		"standard_metadata.enq_qdepth":          {`"standard_metadata", "egress_rid"`, `"standard_metadata", "enq_qdepth"`},
		"the loop from":                         {`"next_state" : null`, `"next_state" : "start"`},
		"does not match the program":            {`"name" : "arrivals"`, `"name" : "arrivals", "size": 1}, {"name": "x"`},
		"not bmv2 JSON":                         {`{`, `[`},
	} {
		bad := proto.CloneOf(good)
		bad.P4DeviceConfig = bytes.ReplaceAll(bad.GetP4DeviceConfig(), []byte(edit[0]), []byte(edit[1]))
		if err := s.push(bad); status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if out := sw.process(1, ipFrame(1, 60)); len(out) != 1 {
		t.Errorf("got %v", out)
	}
}

func TestCapacityAndErrorsOfABatch(t *testing.T) {
	onEveryServer(t, func(t *testing.T, sw target) {
		s := control(t, sw.client, features().config)
		retag := func(port uint64) *p4v1.Entity { return s.entry("retag", values{"port": port}, "pop", nil) }
		wantEqual(t, s.write(slices.Concat(
			updates(insert, retag(1), retag(1), retag(512), retag(2), retag(3), retag(4)),
			updates(remove, retag(1), retag(1)),
			updates(insert, retag(4), s.entry("fixed", values{"ether_type": 1}, "pop", nil)),
		)...), []codes.Code{
			codes.OK, codes.AlreadyExists, codes.InvalidArgument, codes.OK, codes.OK, codes.Unknown,
			codes.OK, codes.NotFound,
			codes.OK, codes.Unknown,
		})
	})
}

func TestMeterAndDigestEntries(t *testing.T) {
	onEveryServer(t, func(t *testing.T, sw target) {
		s := control(t, sw.client, features().config)
		meter, digest := s.info.GetMeters()[0].GetPreamble().GetId(), s.info.GetDigests()[0].GetPreamble().GetId()
		limited := meterEntity(meter, 3, &p4v1.MeterConfig{Cir: 1e6, Cburst: 5, Pir: 2e6, Pburst: 6})
		enabled := digestEntity(digest, &p4v1.DigestEntry_Config{MaxTimeoutNs: 1e6, MaxListSize: 9, AckTimeoutNs: 1e9})
		wantEqual(t, s.write(slices.Concat(
			updates(modify, limited, meterEntity(meter, 512, nil), meterEntity(meter, 4, &p4v1.MeterConfig{Cir: 2e6, Pir: 1e6}), enabled),
			updates(insert, limited, enabled, enabled),
		)...), []codes.Code{
			codes.OK, codes.Unknown, codes.Unknown, codes.NotFound,
			codes.InvalidArgument, codes.OK, codes.AlreadyExists,
		})
		for _, e := range []*p4v1.Entity{limited, meterEntity(meter, 5, nil), enabled} {
			wantEqual(t, must(s.read(e)), []*p4v1.Entity{e})
		}
	})
}

func TestPacketOutAndIn(t *testing.T) {
	onEveryServer(t, func(t *testing.T, sw target) {
		s := control(t, sw.client, features().config)
		port := func(id uint32, v uint64) *p4v1.PacketMetadata {
			return &p4v1.PacketMetadata{MetadataId: id, Value: encodeBits(v)}
		}
		for _, metadata := range []*p4v1.PacketMetadata{port(9, 1), port(2, 512), port(2, DefaultCPUPort)} {
			s.send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Packet{
				Packet: &p4v1.PacketOut{Payload: []byte("hello"), Metadata: []*p4v1.PacketMetadata{metadata}},
			}})
		}
		wantEqual(t, (<-s.messages).GetPacket(),
			&p4v1.PacketIn{Payload: []byte("hello"), Metadata: []*p4v1.PacketMetadata{port(1, 0), port(2, DefaultCPUPort)}})
	})
}

func TestIdleNoticeNamesTheEntry(t *testing.T) {
	onEveryServer(t, func(t *testing.T, sw target) {
		t.Parallel()
		s := control(t, sw.client, features().config)
		entity := s.sources(1)[0]
		e := entity.GetTableEntry()
		e.IdleTimeoutNs, e.Metadata = 1e6, []byte("note")
		s.apply(insert, entity)
		wantEqual(t, (<-s.messages).GetIdleTimeoutNotification().GetTableEntry(),
			[]*p4v1.TableEntry{{TableId: e.GetTableId(), Match: e.GetMatch(), IdleTimeoutNs: 1e6}})
	})
}

func TestGroupsAtFullScale(t *testing.T) {
	const groups, replicas = 2 * 4094, 2 * 24576
	var list []*p4v1.Entity
	for id := range uint64(groups) {
		var members []*p4v1.Replica
		for instance := id; instance < replicas; instance += groups {
			members = append(members, replica(1, instance))
		}
		list = append(list, groupEntity(uint32(1+id), members...))
	}
	onEveryServer(t, func(t *testing.T, sw target) {
		s := control(t, sw.client, features().config)
		for batch := range slices.Chunk(list, 128) {
			s.apply(insert, batch...)
		}
		wantEqual(t, len(must(s.read(groupEntity(0)))), groups)
	})
}

func TestStalledControllerCostsOnlyItsPackets(t *testing.T) {
	s, sw := embedded(t)
	c := control(t, sw.client, features().config)
	c.apply(insert, c.entry("forward", values{"port": 1}, "send", values{"port": DefaultCPUPort}))
	for range 2 * packetQueue {
		sw.process(1, ipFrame(1, 60))
	}
	if drops := s.Stats().PacketInDrops; drops < packetQueue/2 || drops > packetQueue {
		t.Errorf("%d packet-ins dropped", drops)
	}
	s.Close()
	for open := true; open; {
		_, open = <-c.messages
	}
	wantCode(t, "the stream of a closed switch", c.err, codes.Unavailable)
}

func (s *session) sources(n int) (list []*p4v1.Entity) {
	for mac := range uint64(n) {
		list = append(list, s.entry("source", values{"mac": 1 + mac}, "NoAction", nil))
	}
	return list
}

func TestLargeReadIsWhole(t *testing.T) {
	_, sw := embedded(t)
	s := control(t, sw.client, features().config)
	entries := s.sources(2*readChunk + 1)
	s.apply(insert, entries...)
	if got := must(s.read(tableEntity(&p4v1.TableEntry{TableId: entries[0].GetTableEntry().GetTableId()}))); len(got) != len(entries) {
		t.Errorf("read %d of %d entries", len(got), len(entries))
	}
}

func TestWritesDoNotDisturbForwarding(t *testing.T) {
	_, sw := embedded(t)
	s := control(t, sw.client, features().config)
	s.apply(insert, s.entry("forward", values{"port": 1}, "send", values{"port": 2}))
	var others []*p4v1.Entity
	for i := range uint64(500) {
		others = append(others, s.entry("forward", values{"port": 2 + i}, "drop", nil), s.entry("forward", values{"port": 1, "mac": i}, "drop", nil))
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	done := make(chan struct{})
	wg.Go(func() {
		defer close(done)
		for range 20 {
			s.write(updates(insert, others...)...)
			s.write(updates(remove, others...)...)
		}
	})
	for frame := ipFrame(1, 60); ; {
		if len(sw.process(1, frame)) != 1 {
			t.Fatal("a frame missed an entry that never changed")
		}
		select {
		case <-done:
			return
		default:
		}
	}
}

func BenchmarkWrite(b *testing.B) {
	_, sw := embedded(b)
	s := control(b, sw.client, features().config)
	entries := s.sources(65536)
	batches := slices.Collect(slices.Chunk(append(updates(insert, entries...), updates(remove, entries...)...), 512))
	for b.Loop() {
		for _, batch := range batches {
			must(sw.client.Write(b.Context(), &p4v1.WriteRequest{ElectionId: s.id, Updates: batch}))
		}
	}
	b.ReportMetric(float64(b.N*2*len(entries))/b.Elapsed().Seconds(), "updates/s")
}
