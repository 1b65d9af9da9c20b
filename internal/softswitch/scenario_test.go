package softswitch

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

const (
	rounds         = 2
	framesPerRound = 150
	changes        = 30
)

// A scenario drives a switch with seeded random writes and frames, and describes
// each input and all that it caused in a line of text.
type scenario struct {
	*session
	target
	gen   *generator
	lines []string
}

func (s *scenario) logf(format string, args ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, args...))
}

// play runs the scenario of a seed. Digests and packet-ins come at no fixed
// time, so it waits until as many have come as expected says.
func play(t *testing.T, sw target, config *p4v1.ForwardingPipelineConfig, seed uint64, expected int) []string {
	s := &scenario{session: control(t, sw.client, config), target: sw, gen: newGenerator(seed, config.GetP4Info())}
	for _, d := range s.info.GetDigests() {
		// With no acks, each distinct sample comes exactly once.
		s.apply(insert, digestEntity(d.GetPreamble().GetId(), &p4v1.DigestEntry_Config{MaxTimeoutNs: 1e6, MaxListSize: 1, AckTimeoutNs: 3600e9}))
	}
	s.update(s.gen.fill())
	for range s.gen.ways {
		s.frame()
	}
	for range rounds {
		for range framesPerRound {
			s.frame()
		}
		list := make([]*p4v1.Update, changes)
		for i := range list {
			list[i] = s.gen.change()
		}
		s.update(list)
	}
	s.collect(expected)
	s.readState()
	return s.lines
}

// text is stable, unlike a message's String.
func text(m proto.Message) string {
	var b bytes.Buffer
	if err := json.Compact(&b, must(protojson.Marshal(m))); err != nil {
		panic(err)
	}
	return b.String()
}

func (s *scenario) update(list []*p4v1.Update) {
	for batch := range slices.Chunk(list, 16) {
		for i, code := range s.write(batch...) {
			s.logf("write %s: %s", text(batch[i]), code)
		}
	}
}

func (s *scenario) frame() {
	port, frame := s.gen.frame()
	var out []string
	for _, o := range s.process(port, frame) {
		out = append(out, fmt.Sprintf("%d:%x", o.port, o.frame))
	}
	slices.Sort(out) // replicas have no order
	s.logf("frame %d:%x: %s", port, frame, out)
}

// collect waits for n stream events, and a little longer for any surplus.
func (s *scenario) collect(n int) {
	var events []string
	for waiting := true; waiting; {
		patience := 30 * time.Second
		if len(events) >= n {
			patience = 50 * time.Millisecond
		}
		select {
		case msg, ok := <-s.messages:
			if !ok {
				s.tb.Fatal(s.err)
			}
			if in := msg.GetPacket(); in != nil {
				events = append(events, "event packet-in "+text(in))
			}
			for _, sample := range msg.GetDigest().GetData() {
				events = append(events, "event digest "+text(sample))
			}
		case <-time.After(patience):
			waiting = false
		}
	}
	slices.Sort(events)
	s.lines = append(s.lines, events...)
}

func (s *scenario) readState() {
	for _, t := range s.info.GetTables() {
		id := t.GetPreamble().GetId()
		s.dump(tableEntity(&p4v1.TableEntry{TableId: id, IsDefaultAction: true}))
		if !t.GetIsConstTable() {
			s.dump(tableEntity(&p4v1.TableEntry{TableId: id}))
		}
	}
	for _, c := range s.info.GetDirectCounters() {
		s.dump(tableEntity(&p4v1.TableEntry{TableId: c.GetDirectTableId(), CounterData: &p4v1.CounterData{}}))
		s.dump(directCounterEntity(&p4v1.DirectCounterEntry{TableEntry: &p4v1.TableEntry{TableId: c.GetDirectTableId()}}))
	}
	for _, c := range s.info.GetCounters() {
		s.probeCounter(c)
	}
	s.dump(groupEntity(0))
	s.dump(groupEntity(9))
	for range 10 {
		if e := pick(s.gen, s.gen.written...).GetTableEntry(); len(e.GetMatch()) > 0 {
			s.dump(tableEntity(&p4v1.TableEntry{TableId: e.GetTableId(), Match: e.GetMatch(), Priority: e.GetPriority()}))
		}
	}
}

func (s *scenario) probeCounter(c *configv1.Counter) {
	cell := func(index int64, data *p4v1.CounterData) *p4v1.Entity {
		return counterEntity(&p4v1.CounterEntry{CounterId: c.GetPreamble().GetId(), Index: &p4v1.Index{Index: index}, Data: data})
	}
	data := &p4v1.CounterData{PacketCount: 3, ByteCount: 300}
	s.update(slices.Concat(updates(modify, cell(0, data), cell(-1, data), cell(c.GetSize(), data)), updates(insert, cell(0, data))))
	for i := range min(c.GetSize(), 16) {
		s.dump(cell(i, nil))
	}
}

func (s *scenario) dump(filter *p4v1.Entity) {
	entities, err := s.read(filter)
	s.logf("read %s: %s", text(filter), status.Code(err))
	var lines []string
	for _, e := range entities {
		slices.SortFunc(e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry().GetReplicas(), func(a, b *p4v1.Replica) int {
			return cmp.Compare(text(a), text(b))
		})
		lines = append(lines, "  "+text(e))
	}
	slices.Sort(lines)
	s.lines = append(s.lines, lines...)
}
