// Package kernel is the engine's second back end: it compiles a program's listing to
// eBPF, runs that on Linux interfaces, and keeps a copy of the program's state where the
// kernel reads it. All of this can outlive the process, for the next one to take over.
package kernel

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Datapath is the one user of eBPF for switching in its network namespace.
type Datapath struct {
	cpuPort  uint32
	claim    net.Conn
	pins     pins
	unpinned error
	barrier  barrier

	mu          sync.Mutex
	segmenter   segmenter
	image       *Image
	description []byte
	ports       map[uint32]port
	hooks       map[int]*hook // by interface index
	// waiting is set while an earlier process's hooks are left alone. That one's program is found.
	waiting bool
	// behind is set while some of them have yet to be taken over.
	behind  bool
	found   *legacy
	counted counted
}

// ErrTaken reports that another process has the network namespace's Datapath.
var ErrTaken = errors.New("another switch in this network namespace has the kernel datapath")

// claim takes an abstract socket, which belongs to the namespace and ends with its process.
func claim(patience time.Duration) (net.Conn, error) {
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: "@p4vpls-datapath"})
		switch {
		case err == nil:
			return socket, nil
		case !errors.Is(err, unix.EADDRINUSE):
			return nil, err
		case time.Now().After(deadline):
			return nil, ErrTaken
		}
	}
}

func loadProgram(name string, code asm.Instructions) (*ebpf.Program, error) {
	return ebpf.NewProgram(&ebpf.ProgramSpec{Name: name, Type: ebpf.SchedCLS, Instructions: code, License: "Apache-2.0"})
}

// Probe says why this process cannot run a Datapath, if it cannot.
func Probe() error {
	// To return a pointer takes the privilege that the real program's arithmetic does.
	p, err := loadProgram("p4_probe", asm.Instructions{{OpCode: opMayGoto}, asm.Mov.Reg(r0, asm.RFP), asm.Return()})
	switch {
	case errors.Is(err, os.ErrPermission):
		return errors.New("eBPF needs CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN, outside any user namespace")
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOSYS), errors.Is(err, ebpf.ErrNotSupported):
		return errors.New("the kernel datapath needs Linux 6.9 or later, with eBPF")
	case err != nil:
		return err
	}
	return p.Close()
}

// Open makes the namespace's Datapath, with its pins under dir. What an earlier process left
// there forwards on, undisturbed, until TakeOver.
func Open(dir string, cpuPort uint32) (d *Datapath, err error) {
	if err := Probe(); err != nil {
		return nil, err
	}
	d = &Datapath{cpuPort: cpuPort, ports: map[uint32]port{}, hooks: map[int]*hook{}}
	if d.claim, err = claim(time.Second); err != nil { // the last process may be just ending
		return nil, err
	}
	removeOrphans(dir)
	if d.pins, d.unpinned = makePins(dir); d.unpinned == nil {
		d.hooks, err = d.pins.hooks()
		d.found = d.pins.legacy()
		d.waiting = len(d.hooks) > 0 || d.found != nil
	}
	if err == nil {
		d.segmenter, err = openSegmenter()
	}
	if err == nil {
		d.barrier, err = newBarrier()
	}
	if err != nil {
		return nil, errors.Join(err, d.Close(false))
	}
	d.counted.segmenterSeen, _ = d.segmenter.drops()
	return d, nil
}

// Unpinned says why forwarding will end with this process, or is nil.
func (d *Datapath) Unpinned() error { return d.unpinned }

// Load compiles a program with the state that it has, and puts it in the place of any
// other. The description is kept with it, for Inherited.
func (d *Datapath) Load(p Pipeline, description []byte, sink Sink) (*Image, error) {
	im, err := newImage(p, d.cpuPort, d.barrier.wait)
	if err != nil {
		return nil, err
	}
	if err := im.listen(sink); err != nil {
		im.close()
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.found != nil && d.found.heir == p.Program {
		im.earlier = d.found.store
	}
	im.setSegmenter(d.segmenter)
	for id, port := range d.ports {
		im.setPort(id, port)
	}
	old, oldDescription := d.image, d.description
	d.image, d.description = im, description
	if err := d.run(); err != nil {
		d.image, d.description = old, oldDescription
		_ = d.run() // the first error says more
		im.close()
		return nil, err
	}
	if old != nil {
		d.barrier.wait() // for its last counts
		d.counted.retire(old)
	}
	old.close()
	return im, nil
}

// run pins the image, and moves every interface over to it.
func (d *Datapath) run() error {
	switch {
	case d.waiting:
		return nil
	case d.image == nil:
		return errors.Join(d.unhookAll(), d.pins.forget(d.pins.generations()))
	}
	if err := d.pins.keep(d.image, d.description); err != nil {
		return fmt.Errorf("pin the program: %w", err)
	}
	wanted := map[int]bool{d.segmenter.out: true}
	err := d.hook(d.segmenter.out)
	for _, p := range d.ports {
		wanted[p.index] = true
		err = errors.Join(err, d.hook(p.index))
	}
	for index := range d.hooks {
		if !wanted[index] {
			err = errors.Join(err, d.unhook(index))
		}
	}
	return err
}

// TakeOver moves the ports from an earlier process's program to this one's, and frees
// that process's other interfaces. No frame meets neither program. After an error it can be called again.
func (d *Datapath) TakeOver() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.waiting && !d.behind || d.hooks == nil {
		return nil
	}
	d.waiting, d.found = false, nil
	err := d.run()
	if d.behind = err != nil; !d.behind && d.image != nil {
		d.barrier.wait()
		d.image.absorbEarlier()
	}
	return err
}

func (d *Datapath) hook(index int) error {
	if d.waiting || d.image == nil {
		return nil
	}
	if h := d.hooks[index]; h != nil && h.attached() {
		return h.run(d.image)
	}
	if err := d.unhook(index); err != nil {
		return err
	}
	h, err := attach(index, d.image, d.pins)
	if err == nil {
		d.hooks[index] = h
	} else if errors.Is(err, unix.ENODEV) {
		return nil // it has just gone, as the caller will hear
	}
	return err
}

func (d *Datapath) unhook(index int) error {
	h := d.hooks[index]
	if h == nil {
		return nil
	}
	delete(d.hooks, index)
	return h.remove()
}

func (d *Datapath) unhookAll() (err error) {
	for index := range d.hooks {
		if index != d.segmenter.out {
			err = errors.Join(err, d.unhook(index))
		}
	}
	return errors.Join(err, d.unhook(d.segmenter.out))
}

// Close removes all that the Datapath made, unless it is to keep forwarding and can.
// Before TakeOver it leaves the earlier process's program as it was.
func (d *Datapath) Close(keepForwarding bool) (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting || keepForwarding && d.unpinned == nil {
		for _, h := range d.hooks {
			h.Close()
		}
	} else {
		for _, p := range d.ports {
			withdraw(p.index)
		}
		err = errors.Join(d.unhookAll(), removeSegmenter(), os.RemoveAll(string(d.pins)))
	}
	d.image.close()
	d.barrier.close()
	d.image, d.hooks, d.waiting = nil, nil, true
	return errors.Join(err, d.claim.Close())
}

// Remove ends and removes what a Datapath left in this network namespace and under
// dir. It fails with ErrTaken while that Datapath is open.
func Remove(dir string) error {
	p, err := pinsIn(dir)
	if err != nil {
		p = "" // a kernel so old never had a Datapath
	}
	if _, err := netlink.LinkByName(segmenterIn); err != nil && len(p.names()) == 0 {
		return nil
	}
	socket, err := claim(0)
	if err != nil {
		return err
	}
	defer socket.Close()
	hooks, err := p.hooks()
	for _, h := range hooks {
		err = errors.Join(err, h.remove())
	}
	if err == nil && segmenterIsHooked() {
		return fmt.Errorf("a kernel datapath forwards on, and its pins are not under %s", dir)
	}
	links, _ := netlink.LinkList() // an interrupted list is still of use
	for _, l := range links {
		if len(l.Attrs().AltNames) > 0 {
			withdraw(l.Attrs().Index)
		}
	}
	removeOrphans(dir)
	return errors.Join(err, removeSegmenter(), os.RemoveAll(string(p)))
}

// A barrier waits until the programs that are running have ended, as the kernel
// does after each write to a map of maps.
type barrier struct{ outer, inner *ebpf.Map }

func newBarrier() (b barrier, err error) {
	inner := &ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 4, MaxEntries: 1}
	if b.inner, err = ebpf.NewMap(inner); err == nil {
		b.outer, err = ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.ArrayOfMaps, KeySize: 4, ValueSize: 4, MaxEntries: 1, InnerMap: inner})
	}
	return b, err
}

func (b barrier) wait() {
	if b.outer.Put(uint32(0), b.inner) != nil {
		time.Sleep(time.Second) // four times what the kernel allows a program's loops
	}
}

func (b barrier) close() {
	b.outer.Close()
	b.inner.Close()
}
