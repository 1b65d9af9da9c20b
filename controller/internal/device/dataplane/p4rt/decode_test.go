package p4rt

import (
	"slices"
	"strings"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
)

const usualEntity = `table_entry {table_id: 7 idle_timeout_ns: 300000000000 counter_data {byte_count: 640 packet_count: 10}
	match {field_id: 1 exact {value: "\x01"}} match {field_id: 2 exact {value: "\x02\x00\x00\x00\x00\x01"}}
	action {action {action_id: 9 params {param_id: 1 value: "\x05"} params {param_id: 2 value: "\x00"}}}}`

const usualDigest = `digest {digest_id: 3 list_id: 4 timestamp: 5
	data {struct {members {bitstring: "\x01"} members {bitstring: "abcdef"}}} data {struct {members {bitstring: ""}}}}`

type message[M any] interface {
	*M
	proto.Message
}

func encoded[M any, P message[M]](tb testing.TB, text string) []byte {
	m := P(new(M))
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		tb.Fatal(err)
	}
	b, err := proto.Marshal(m)
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func TestUsualMessagesAreDecodedWithoutGarbage(t *testing.T) {
	entity, entities := encoded[p4v1.Entity](t, usualEntity), new(entityDecoder)
	digest, digests := encoded[p4v1.StreamMessageResponse](t, usualDigest), new(digestDecoder)
	if n := testing.AllocsPerRun(2, func() {
		_, _ = entities.decode(entity)
		_, _ = digests.decode(digest)
	}); n != 0 {
		t.Errorf("got %v allocations, want none", n)
	}
}

// BenchmarkDecoders holds each decoder against proto.Unmarshal.
func BenchmarkDecoders(b *testing.B) {
	entity, entities := encoded[p4v1.Entity](b, usualEntity), new(entityDecoder)
	sample := `data {struct {members {bitstring: "a"} members {bitstring: "b"} members {bitstring: "abcdef"} members {bitstring: "c"} members {bitstring: "d"}}}`
	list, lists := encoded[p4v1.StreamMessageResponse](b, "digest {"+strings.Repeat(sample, 100)+"}"), new(digestDecoder)
	for name, decode := range map[string]func(){
		"entry/ours":            func() { _, _ = entities.decode(entity) },
		"entry/Unmarshal":       func() { _ = proto.Unmarshal(entity, new(p4v1.Entity)) },
		"100-digests/ours":      func() { _, _ = lists.decode(list) },
		"100-digests/Unmarshal": func() { _ = proto.Unmarshal(list, new(p4v1.StreamMessageResponse)) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				decode()
			}
		})
	}
}

// fuzzDecoder holds a decoder to proto.Unmarshal, whatever it decoded before.
func fuzzDecoder[M any, P message[M]](f *testing.F, newDecoder func() func([]byte) (P, error), seeds ...string) {
	usual := encoded[M, P](f, seeds[0])
	for _, text := range seeds {
		f.Add(usual, encoded[M, P](f, text))
		f.Add(encoded[M, P](f, text), usual)
	}
	f.Add(usual, usual[:len(usual)-1])
	f.Add(usual, slices.Concat(usual, usual))
	f.Fuzz(func(t *testing.T, earlier, b []byte) {
		decode, want := newDecoder(), P(new(M))
		_, _ = decode(earlier)
		got, err := decode(b)
		if wantErr := proto.Unmarshal(b, want); (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Errorf("got %v, %v; want %v, %v", got, err, want, wantErr)
		}
	})
}

func FuzzEntityDecoder(f *testing.F) {
	fuzzDecoder(f, func() func([]byte) (*p4v1.Entity, error) { return new(entityDecoder).decode },
		usualEntity,
		`table_entry {}`,
		`table_entry {counter_data {}}`,
		`table_entry {table_id: 1 match {exact {}} action {action {params {}}}}`,
		`table_entry {table_id: 1 match {field_id: 1} action {}}`,
		`table_entry {table_id: 1 priority: 2 match {field_id: 1 ternary {value: "a" mask: "b"}}}`,
		`table_entry {table_id: 1 is_default_action: true action {action_profile_member_id: 3}}`,
		`counter_entry {counter_id: 4 data {packet_count: 5}}`)
}

func FuzzDigestDecoder(f *testing.F) {
	fuzzDecoder(f, func() func([]byte) (*p4v1.StreamMessageResponse, error) { return new(digestDecoder).decode },
		usualDigest,
		`digest {}`,
		`digest {data {} data {struct {}} data {struct {members {}}}}`,
		`digest {data {bitstring: "a"} data {tuple {members {bool: true}}}}`,
		`packet {payload: "abc"}`)
}
