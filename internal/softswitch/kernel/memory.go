package kernel

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// A memory is an array map as this process sees it. It is unmapped when nothing
// refers to it, so a slow reader may outlast its pipeline.
type memory struct{ bytes []byte }

func newArray(name string, size, elements int) (*ebpf.Map, error) {
	return ebpf.NewMap(&ebpf.MapSpec{
		Name: name, Type: ebpf.Array, KeySize: 4, ValueSize: uint32(size), MaxEntries: uint32(elements), Flags: unix.BPF_F_MMAPABLE,
	})
}

func mapMemory(array *ebpf.Map) (*memory, error) {
	size := align(int(array.ValueSize()), wordSize) * int(array.MaxEntries())
	bytes, err := unix.Mmap(array.FD(), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map %s into memory: %w", array, err)
	}
	m := &memory{bytes}
	runtime.AddCleanup(m, func(bytes []byte) { _ = unix.Munmap(bytes) }, bytes) // fails only for a bad address
	return m, nil
}

func (m *memory) at32(at int) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&m.bytes[at])) }
func (m *memory) at64(at int) *atomic.Uint64 { return (*atomic.Uint64)(unsafe.Pointer(&m.bytes[at])) }

func (m *memory) load32(at int) uint32 {
	defer runtime.KeepAlive(m)
	return m.at32(at).Load()
}

func (m *memory) load64(at int) uint64 {
	defer runtime.KeepAlive(m)
	return m.at64(at).Load()
}

func (m *memory) store32(at int, v uint32) {
	m.at32(at).Store(v)
	runtime.KeepAlive(m)
}

func (m *memory) store64(at int, v uint64) {
	m.at64(at).Store(v)
	runtime.KeepAlive(m)
}

func (m *memory) add64(at int, v uint64) {
	m.at64(at).Add(v)
	runtime.KeepAlive(m)
}

// write is for bytes that nothing reads yet.
func (m *memory) write(at int, b []byte) {
	copy(m.bytes[at:], b)
	runtime.KeepAlive(m)
}

func (m *memory) read(at int, b []byte) {
	copy(b, m.bytes[at:])
	runtime.KeepAlive(m)
}

// A ref names a node by its offset in its region, in words. Zero is none.
type ref uint32

// A list is a region's nodes, as a reader needs them.
type list struct {
	*memory
	base int
	last ref
}

func (l list) node(r ref) int { return l.base + int(r)*wordSize }

// from yields the nodes of the list whose first reference is at head, and where each one's reference is.
func (l list) from(head int) func(yield func(link int, r ref) bool) {
	return func(yield func(int, ref) bool) {
		for link := head; ; {
			r := ref(l.load32(link))
			if r == 0 || r > l.last || !yield(link, r) {
				return
			}
			link = l.node(r) + nodeNext
		}
	}
}

// A pool hands out a region's nodes. The kernel reads without locks, so one that was
// unlinked is used again only after every frame that could have seen it has left.
type pool struct {
	list
	fresh, step   ref
	free, retired []ref
	quiesce       func()
}

func (p *pool) room() int {
	return len(p.free) + len(p.retired) + int((p.last+p.step-p.fresh)/p.step)
}

// take needs room.
func (p *pool) take() ref {
	if len(p.free) == 0 && p.fresh <= p.last {
		p.fresh += p.step
		return p.fresh - p.step
	}
	if len(p.free) == 0 {
		p.quiesce()
		p.free, p.retired = p.retired, p.free
	}
	r := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return r
}

// replace swaps the whole list at head for another, in one step.
func (p *pool) replace(head int, first ref) {
	for _, r := range p.from(head) {
		p.retired = append(p.retired, r)
	}
	p.store32(head, uint32(first))
}
