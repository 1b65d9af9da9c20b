package p4rt

import (
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
)

const usualEntity = `table_entry {table_id: 7 idle_timeout_ns: 300000000000
	match {field_id: 1 exact {value: "\x01"}} match {field_id: 2 exact {value: "\x02\x00\x00\x00\x00\x01"}}
	action {action {action_id: 9 params {param_id: 1 value: "\x05"} params {param_id: 2 value: "\x00"}}}}`

func encoded(tb testing.TB, text string) []byte {
	e := new(p4v1.Entity)
	if err := prototext.Unmarshal([]byte(text), e); err != nil {
		tb.Fatal(err)
	}
	b, err := proto.Marshal(e)
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func TestUsualEntityIsDecodedWithoutGarbage(t *testing.T) {
	b, d := encoded(t, usualEntity), new(decoder)
	if n := testing.AllocsPerRun(2, func() { _, _ = d.decode(b) }); n != 0 {
		t.Errorf("got %v allocations, want none", n)
	}
}

// FuzzDecoder holds the decoder to proto.Unmarshal, whatever it decoded before.
func FuzzDecoder(f *testing.F) {
	usual := encoded(f, usualEntity)
	for _, text := range []string{
		usualEntity,
		`table_entry {}`,
		`table_entry {table_id: 1 match {exact {}} action {action {params {}}}}`,
		`table_entry {table_id: 1 match {field_id: 1} action {}}`,
		`table_entry {table_id: 1 priority: 2 match {field_id: 1 ternary {value: "a" mask: "b"}}}`,
		`table_entry {table_id: 1 is_default_action: true action {action_profile_member_id: 3}}`,
		`counter_entry {counter_id: 4 data {packet_count: 5}}`,
	} {
		f.Add(usual, encoded(f, text))
		f.Add(encoded(f, text), usual)
	}
	f.Add(usual, usual[:len(usual)-1])
	f.Add(usual, append(usual, usual...))
	f.Fuzz(func(t *testing.T, earlier, b []byte) {
		d, want := new(decoder), new(p4v1.Entity)
		_, _ = d.decode(earlier)
		got, err := d.decode(b)
		if wantErr := proto.Unmarshal(b, want); (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Errorf("got %v, %v; want %v, %v", got, err, want, wantErr)
		}
	})
}
