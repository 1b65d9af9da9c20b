package softswitch

import (
	"sync"
	"time"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

const (
	// maxUnacked limits the samples of one digest that await an ack.
	maxUnacked = 1 << 17
	// maxListSize keeps a list well within gRPC's default message size.
	maxListSize = 8192
)

// A digest gathers samples into lists, and suppresses a sample from then until
// its list is acked or the ack is overdue.
type digest struct {
	sw     *Switch
	info   *configv1.Digest
	source *engine.Digest

	mu         sync.Mutex
	config     *p4v1.DigestEntry_Config // nil while disabled
	pending    []engine.Key
	timer      *time.Timer // sends pending
	suppressed map[engine.Key]struct{}
	unacked    map[uint64]sentList
	lastList   uint64
}

type sentList struct {
	samples []engine.Key
	overdue *time.Timer
}

func newDigest(s *Switch, info *configv1.Digest, source *engine.Digest) *digest {
	return &digest{sw: s, info: info, source: source, suppressed: map[engine.Key]struct{}{}, unacked: map[uint64]sentList{}}
}

func (d *digest) objectID() uint32 { return d.info.GetPreamble().GetId() }

func (p *pipeline) addSample(source *engine.Digest, sample engine.Key) {
	for _, d := range p.digests {
		if d.source == source {
			d.add(sample)
		}
	}
}

func (d *digest) add(sample engine.Key) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, seen := d.suppressed[sample]; seen || d.config == nil {
		return
	}
	if len(d.suppressed) >= maxUnacked {
		d.sw.refused.digests.Add(1)
		return
	}
	if d.config.GetAckTimeoutNs() > 0 {
		d.suppressed[sample] = struct{}{}
	}
	d.pending = append(d.pending, sample)
	switch wait := time.Duration(d.config.GetMaxTimeoutNs()); {
	case wait == 0 || len(d.pending) == int(d.config.GetMaxListSize()) || len(d.pending) == maxListSize:
		d.flush()
	case len(d.pending) == 1:
		d.timer = time.AfterFunc(wait, func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.flush()
		})
	}
}

func (d *digest) flush() {
	if d.timer != nil {
		d.timer.Stop()
	}
	samples := d.pending
	if len(samples) == 0 {
		return
	}
	d.pending = nil
	d.lastList++
	id, now := d.lastList, time.Now()
	if !d.sw.arbiter.notify(func() *p4v1.StreamMessageResponse { return d.encode(id, now, samples) }) {
		d.sw.refused.digests.Add(uint64(len(samples)))
		d.release(samples)
		return
	}
	if wait := time.Duration(d.config.GetAckTimeoutNs()); wait > 0 {
		d.unacked[id] = sentList{samples, time.AfterFunc(wait, func() { d.ack(id) })}
	}
}

func (d *digest) release(samples []engine.Key) {
	for _, sample := range samples {
		delete(d.suppressed, sample)
	}
}

func (d *digest) ack(id uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if list, ok := d.unacked[id]; ok {
		list.overdue.Stop()
		d.release(list.samples)
		delete(d.unacked, id)
	}
}

func (d *digest) encode(id uint64, at time.Time, samples []engine.Key) *p4v1.StreamMessageResponse {
	list := &p4v1.DigestList{DigestId: d.objectID(), ListId: id, Timestamp: at.UnixNano(), Data: make([]*p4v1.P4Data, len(samples))}
	layout, spec := d.source.Layout, d.info.GetTypeSpec()
	var previous []*p4v1.P4Data
	for i, sample := range samples {
		members := make([]*p4v1.P4Data, len(layout))
		for j := range layout {
			// A burst's samples differ in little, so they share what is equal.
			if i > 0 && layout[j].Get(sample) == layout[j].Get(samples[i-1]) {
				members[j] = previous[j]
				continue
			}
			members[j] = &p4v1.P4Data{Data: &p4v1.P4Data_Bitstring{Bitstring: encodeBits(layout[j].Get(sample))}}
		}
		previous = members
		switch {
		case spec.GetBitstring() != nil && len(members) == 1:
			list.Data[i] = members[0]
		case spec.GetTuple() != nil:
			list.Data[i] = &p4v1.P4Data{Data: &p4v1.P4Data_Tuple{Tuple: &p4v1.P4StructLike{Members: members}}}
		default:
			list.Data[i] = &p4v1.P4Data{Data: &p4v1.P4Data_Struct{Struct: &p4v1.P4StructLike{Members: members}}}
		}
	}
	return &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Digest{Digest: list}}
}

func (d *digest) configure(config *p4v1.DigestEntry_Config) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.flush()
	d.config = config
}

func (d *digest) configured() *p4v1.DigestEntry_Config {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.config
}

func (d *digest) disable() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.config, d.pending = nil, nil
	d.flush()
	for _, list := range d.unacked {
		list.overdue.Stop()
	}
	clear(d.unacked)
	clear(d.suppressed)
}

func (p *pipeline) digest(id uint32) (*digest, error) {
	d, err := byID("digest", p.digests, id)
	if err != nil {
		return nil, status.Errorf(codes.NotFound, "no digest has id %d", id)
	}
	return d, nil
}

func (p *pipeline) writeDigest(op p4v1.Update_Type, e *p4v1.DigestEntry) error {
	d, err := p.digest(e.GetDigestId())
	if err != nil {
		return err
	}
	c := e.GetConfig()
	switch exists := d.configured() != nil; {
	case exists && op == p4v1.Update_INSERT:
		return errEntryExists
	case !exists && op != p4v1.Update_INSERT:
		return errNoEntry
	case op == p4v1.Update_DELETE:
		d.disable()
	case c.GetMaxTimeoutNs() < 0 || c.GetMaxListSize() < 0 || c.GetAckTimeoutNs() < 0:
		return invalid("a digest setting is negative")
	default:
		d.configure(&p4v1.DigestEntry_Config{
			MaxTimeoutNs: c.GetMaxTimeoutNs(), MaxListSize: c.GetMaxListSize(), AckTimeoutNs: c.GetAckTimeoutNs(),
		})
	}
	return nil
}

func (p *pipeline) readDigest(filter *p4v1.DigestEntry, r *reply) error {
	if filter.GetDigestId() == 0 {
		return status.Error(codes.Unimplemented, "reading a digest needs its id")
	}
	d, err := p.digest(filter.GetDigestId())
	if err != nil {
		return err
	}
	config := d.configured()
	if config == nil {
		return errNoEntry
	}
	e := &p4v1.DigestEntry{DigestId: d.objectID(), Config: proto.CloneOf(config)}
	return r.add(&p4v1.Entity{Entity: &p4v1.Entity_DigestEntry{DigestEntry: e}})
}
