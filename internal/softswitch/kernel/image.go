package kernel

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/ringbuf"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// The rings hold 131,072 samples, and about 2,700 frames of 1,500 bytes.
const (
	digestRingSize = 4 << 20
	packetRingSize = 4 << 20
)

// A Pipeline is a program, and what the kernel must know of its P4Info.
type Pipeline struct {
	*engine.Program
	// Writable says whether a controller can name a table. The others become plain code.
	Writable func(*engine.Table) bool
}

// A Sink receives what the kernel sends to the process.
type Sink interface {
	Digest(d *engine.Digest, sample engine.Key)
	// PacketIn must not keep frame.
	PacketIn(frame []byte)
}

// A Count is the value of a counter's cell.
type Count struct{ Packets, Bytes int64 }

func countAt(m *memory, at int) Count {
	return Count{int64(m.load64(at + cellPackets)), int64(m.load64(at + cellBytes))}
}

// A store is the state of one program in the kernel.
type store struct {
	program *engine.Program
	layout  *layout
	shared  *memory
	// local has an element for each processor, and a last one for this process.
	local *memory
}

// count sums a cell over the processors.
func (s *store) count(at int) (sum Count) {
	for ; at < len(s.local.bytes); at += s.layout.local {
		c := countAt(s.local, at)
		sum = Count{sum.Packets + c.Packets, sum.Bytes + c.Bytes}
	}
	return sum
}

// cell is zero for a cell that the program lacks.
func (s *store) cell(counter string, index int) Count {
	if index >= len(s.program.Counters[counter]) {
		return Count{}
	}
	return s.count(s.layout.counters[counter] + index*cellSize)
}

type programMaps struct{ shared, local, digests, packets *ebpf.Map }

// An Image is a program in the kernel, and the kernel's copy of the program's state.
// Whoever changes the engine's state tells the Image, from one goroutine at a time.
type Image struct {
	store
	maps     programMaps
	cpuPort  uint32
	code     *ebpf.Program
	tables   map[*engine.Table]*table
	arrivals *table
	replicas pool
	readers  []*ringbuf.Reader
	reading  sync.WaitGroup

	// earlier is another process's program, whose counts go on in this one.
	earlier   *store
	earlierMu sync.RWMutex
}

func newImage(p Pipeline, cpuPort uint32, quiesce func()) (im *Image, err error) {
	im = &Image{store: store{program: p.Program}, cpuPort: cpuPort, tables: map[*engine.Table]*table{}}
	if im.layout, err = newLayout(p.Program, p.Writable); err != nil {
		return nil, err
	}
	if err = im.makeMaps(); err == nil {
		err = im.load()
	}
	if err == nil {
		err = im.fill(quiesce)
	}
	if err != nil {
		im.close()
		return nil, err
	}
	return im, nil
}

func (im *Image) makeMaps() error {
	processors, err := ebpf.PossibleCPU()
	if err != nil {
		return err
	}
	m := &im.maps
	if m.shared, err = newArray("p4_shared", im.layout.shared, 1); err != nil {
		return err
	}
	if m.local, err = newArray("p4_local", im.layout.local, processors+1); err != nil {
		return err
	}
	if m.digests, err = ebpf.NewMap(&ebpf.MapSpec{Name: "p4_digests", Type: ebpf.RingBuf, MaxEntries: digestRingSize}); err != nil {
		return err
	}
	if m.packets, err = ebpf.NewMap(&ebpf.MapSpec{Name: "p4_packets", Type: ebpf.RingBuf, MaxEntries: packetRingSize}); err != nil {
		return err
	}
	if im.shared, err = mapMemory(m.shared); err != nil {
		return err
	}
	im.local, err = mapMemory(m.local)
	return err
}

func (im *Image) load() error {
	m := im.maps
	code, err := compile(&im.program.Listing, im.layout, descriptors{m.shared.FD(), m.local.FD(), m.digests.FD(), m.packets.FD()}, im.cpuPort)
	if err != nil {
		return err
	}
	if im.code, err = loadProgram("p4_pipeline", code); err != nil {
		return fmt.Errorf("the kernel refuses the program: %w", err)
	}
	return nil
}

// fill copies the state that the engine has already.
func (im *Image) fill(quiesce func()) error {
	im.fillCRCs()
	im.arrivals = newTable(im.layout.arrivals, im.shared, quiesce)
	im.replicas = pool{list: im.replicaList(), fresh: 1, step: 1, quiesce: quiesce}
	for source, tl := range im.layout.tables {
		im.tables[source] = newTable(tl, im.shared, quiesce)
		im.SetDefault(source)
		for e := range source.All() {
			im.Put(source, e)
		}
	}
	for name, cells := range im.program.Meters {
		for i := range cells {
			im.SetMeter(name, i)
		}
	}
	for id := range im.program.Groups {
		if err := im.SetGroup(uint32(id), im.program.Groups[id].Load()); err != nil {
			return err
		}
	}
	return nil
}

// listen passes the rings' messages to sink until the Image is closed.
func (im *Image) listen(sink Sink) error {
	for ring, deliver := range map[*ebpf.Map]func([]byte){
		im.maps.packets: sink.PacketIn,
		im.maps.digests: func(b []byte) {
			sample := engine.Key{Lo: native.Uint64(b[wordSize:]), Hi: native.Uint64(b[2*wordSize:])}
			sink.Digest(im.program.DigestList[native.Uint64(b)], sample)
		},
	} {
		r, err := ringbuf.NewReader(ring)
		if err != nil {
			return err
		}
		im.readers = append(im.readers, r)
		im.reading.Go(func() {
			for record := new(ringbuf.Record); r.ReadInto(record) == nil; {
				deliver(record.RawSample)
			}
		})
	}
	return nil
}

// close lets go of the kernel's objects. What is pinned or attached lives on.
func (im *Image) close() {
	if im == nil {
		return
	}
	for _, r := range im.readers {
		r.Close()
	}
	im.reading.Wait()
	im.code.Close()
	for _, m := range []*ebpf.Map{im.maps.shared, im.maps.local, im.maps.digests, im.maps.packets} {
		m.Close()
	}
}

// Count returns what the kernel has counted in a cell of an indirect counter. It may run during writes.
func (im *Image) Count(counter string, index int) Count {
	im.earlierMu.RLock()
	defer im.earlierMu.RUnlock()
	c := im.cell(counter, index)
	if im.earlier != nil {
		more := im.earlier.cell(counter, index)
		c = Count{c.Packets + more.Packets, c.Bytes + more.Bytes}
	}
	return c
}

// SetCount changes what Count returns.
func (im *Image) SetCount(counter string, index int, to Count) {
	now := im.Count(counter, index)
	im.addCount(counter, index, Count{to.Packets - now.Packets, to.Bytes - now.Bytes})
}

func (im *Image) addCount(counter string, index int, c Count) {
	at := len(im.local.bytes) - im.layout.local + im.layout.counters[counter] + index*cellSize
	im.local.add64(at+cellPackets, uint64(c.Packets))
	im.local.add64(at+cellBytes, uint64(c.Bytes))
}

// ErrFull reports that the multicast groups have no room.
var ErrFull = errors.New("the multicast groups have 1,048,576 replicas")

// emptyGroup is beyond the replicas, so the program finds none.
const emptyGroup = maxReplicas + 1

func (s *store) replicaList() list { return list{s.shared, replicasAt, maxReplicas} }

// SetGroup replaces a multicast group, or with nil removes it.
func (im *Image) SetGroup(id uint32, g *engine.Group) error {
	var first ref
	switch {
	case g == nil:
	case len(g.Replicas) == 0:
		first = emptyGroup
	case len(g.Replicas) > im.replicas.room():
		return ErrFull
	default:
		for i := len(g.Replicas) - 1; i >= 0; i-- {
			r := im.replicas.take()
			im.shared.store32(im.replicas.node(r)+nodeNext, uint32(first))
			im.shared.store32(im.replicas.node(r)+replicaMember, uint32(g.Replicas[i].Instance)<<16|uint32(g.Replicas[i].Port))
			first = r
		}
	}
	im.replicas.replace(groupsAt+4*int(id), first)
	return nil
}

// group reads back what SetGroup wrote.
func (s *store) group(id int) *engine.Group {
	if s.shared.load32(groupsAt+4*id) == 0 {
		return nil
	}
	g, replicas := new(engine.Group), s.replicaList()
	for _, r := range replicas.from(groupsAt + 4*id) {
		member := s.shared.load32(replicas.node(r) + replicaMember)
		g.Replicas = append(g.Replicas, engine.Replica{Port: uint16(member), Instance: uint16(member >> 16)})
	}
	return g
}
