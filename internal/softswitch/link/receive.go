package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// The ring is TPACKET_V2, since V3 holds frames back for a millisecond or more.
// A frame too long for its slot is also queued whole on the socket, and the slot
// keeps its place in the order.
const (
	slotSize  = 2048
	ringSlots = 1024
	blockSize = 64 << 10

	maxFrame = 64<<10 + 256 // an unsegmented packet and its link headers
	burst    = 64
	tagSize  = 4
)

func openRing(fd, index int, filter []bpf.Instruction) ([]byte, error) {
	for _, opt := range []struct {
		name      string
		id, value int
	}{
		{"PACKET_VERSION", unix.PACKET_VERSION, unix.TPACKET_V2},
		{"PACKET_VNET_HDR", unix.PACKET_VNET_HDR, 1},
		{"PACKET_COPY_THRESH", unix.PACKET_COPY_THRESH, 1},
		{"PACKET_IGNORE_OUTGOING", unix.PACKET_IGNORE_OUTGOING, 1},
	} {
		if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, opt.id, opt.value); err != nil {
			return nil, fmt.Errorf("%s: %w", opt.name, err)
		}
	}
	if err := attach(fd, filter); err != nil {
		return nil, fmt.Errorf("socket filter: %w", err)
	}
	growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF)
	if err := promiscuous(fd, index); err != nil {
		return nil, fmt.Errorf("promiscuous mode: %w", err)
	}
	if err := unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq{
		Block_size: blockSize, Block_nr: ringSlots * slotSize / blockSize,
		Frame_size: slotSize, Frame_nr: ringSlots,
	}); err != nil {
		return nil, fmt.Errorf("PACKET_RX_RING: %w", err)
	}
	ring, err := unix.Mmap(fd, 0, ringSlots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map the ring: %w", err)
	}
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index}); err != nil {
		return nil, errors.Join(err, unix.Munmap(ring))
	}
	return ring, nil
}

// promiscuous lasts for as long as the socket.
func promiscuous(fd, index int) error {
	return unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP,
		&unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC})
}

// A Handler is given frames in bursts.
type Handler interface {
	Begin()
	// Frame must not keep or change b.
	Frame(b []byte)
	End()
}

type receiver struct {
	*Link
	handler Handler
	next    int
	long    []byte // made when first needed
	frames  uint64
}

// Receive gives h every arriving frame, in order, until the link is closed.
func (l *Link) Receive(h Handler) {
	defer l.Close()           // whatever ended the loop, Refresh then says so
	defer unix.Munmap(l.ring) //nolint:errcheck // fails only for a bad address
	conn, err := l.rx.SyscallConn()
	if err != nil {
		return
	}
	r := &receiver{Link: l, handler: h}
	var n int
	poll := func(fd uintptr) bool {
		n = r.burst(int(fd))
		return n > 0
	}
	for conn.Read(poll) == nil {
		if n == burst {
			runtime.Gosched() // a saturated port must not hold up the control plane
		}
	}
}

func (r *receiver) slot() (*unix.Tpacket2Hdr, []byte) {
	b := r.ring[r.next*slotSize:][:slotSize]
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&b[0])), b
}

// burst handles the frames that are waiting, up to a limit, and returns how many.
func (r *receiver) burst(fd int) (n int) {
	var flags uint32
	for ; n < burst; n++ {
		hdr, slot := r.slot()
		status := atomic.LoadUint32(&hdr.Status)
		if status&unix.TP_STATUS_USER == 0 {
			break
		}
		if n == 0 {
			r.handler.Begin()
		}
		if !r.deliver(fd, hdr, slot, status) {
			r.counters.ReceiveDrops.Add(1)
		}
		flags |= status
		atomic.StoreUint32(&hdr.Status, unix.TP_STATUS_KERNEL)
		r.next = (r.next + 1) % ringSlots
	}
	if n == 0 {
		return 0
	}
	r.counters.Received.Add(r.frames)
	r.frames = 0
	r.handler.End()
	if flags&unix.TP_STATUS_LOSING != 0 {
		r.collectDrops(fd)
	}
	return n
}

func (l *Link) collectDrops(fd int) {
	if stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		l.counters.ReceiveDrops.Add(uint64(stats.Drops))
	}
}

// UpdateCounters adds the frames that the kernel has dropped to the counters.
func (l *Link) UpdateCounters() {
	if c := l.control.Load(); c != nil {
		c.UpdateCounters()
	}
	if l.rx == nil {
		return
	}
	if conn, err := l.rx.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { l.collectDrops(int(fd)) }) // fails only when closed
	}
}

func (r *receiver) deliver(fd int, hdr *unix.Tpacket2Hdr, slot []byte, status uint32) bool {
	b := slot[int(hdr.Mac)-vnetSize : int(hdr.Mac)+int(hdr.Snaplen)]
	if status&unix.TP_STATUS_COPY != 0 {
		b = r.readLong(fd)
	}
	if len(b) != vnetSize+int(hdr.Len) || hdr.Len < 12 {
		return false
	}
	work := parseOffload(b)
	frame := b[vnetSize:]
	if status&unix.TP_STATUS_VLAN_VALID != 0 {
		frame = b[vnetSize-tagSize:]
		copy(frame, b[vnetSize:vnetSize+12])
		binary.BigEndian.PutUint16(frame[12:], hdr.Vlan_tpid)
		binary.BigEndian.PutUint16(frame[14:], hdr.Vlan_tci)
		work.start += tagSize
	}
	n := work.finish(frame, r.handler)
	r.frames += uint64(n)
	return n > 0
}

func (r *receiver) readLong(fd int) []byte {
	if r.long == nil {
		r.long = make([]byte, vnetSize+maxFrame)
	}
	for {
		n, err := unix.Read(fd, r.long)
		// ENETDOWN is old news, reported once in place of the frame.
		if !errors.Is(err, unix.ENETDOWN) && !errors.Is(err, unix.EINTR) {
			return r.long[:max(n, 0)]
		}
	}
}
