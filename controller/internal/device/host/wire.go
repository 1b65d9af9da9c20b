package host

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// wires carries frames between the twins and the switch's CPU port.
type wires struct {
	packetOut               func(fib.PortID, []byte)
	injected, dropped, sent atomic.Uint64
	readers                 sync.WaitGroup
	addresses               atomic.Pointer[[]Address]

	mu     sync.RWMutex
	byPort map[fib.PortID]wire
}

type wire struct {
	index int
	file  *os.File
	raw   syscall.RawConn
}

// attach serves port from the interface with the given index.
func (w *wires) attach(port fib.PortID, index int) error {
	if old, ok := w.get(port); ok && old.index == index {
		return nil
	}
	w.detach(port)
	file, err := netdev.OpenPacket(index)
	if err != nil {
		return err
	}
	raw, err := file.SyscallConn()
	if err != nil {
		file.Close()
		return fmt.Errorf("packet socket: %w", err)
	}
	w.mu.Lock()
	lazymap.Put(&w.byPort, port, wire{index, file, raw})
	w.mu.Unlock()
	w.readers.Go(func() { w.read(port, file) })
	return nil
}

func (w *wires) get(port fib.PortID) (wire, bool) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	c, ok := w.byPort[port]
	return c, ok
}

func (w *wires) detach(port fib.PortID) {
	w.mu.Lock()
	old, ok := w.byPort[port]
	delete(w.byPort, port)
	w.mu.Unlock()
	if ok {
		old.file.Close()
	}
}

func (w *wires) closeAll() {
	w.mu.Lock()
	all := w.byPort
	w.byPort = nil
	w.mu.Unlock()
	for _, c := range all {
		c.file.Close()
	}
	w.readers.Wait()
}

func (w *wires) read(port fib.PortID, file *os.File) {
	buf := make([]byte, netdev.MaxFrame)
	for {
		n, err := file.Read(buf)
		if errors.Is(err, unix.ENETDOWN) {
			continue // reported once each time the twin loses carrier
		}
		if err != nil {
			return
		}
		w.sent.Add(1)
		if ours := w.addresses.Load(); ours != nil {
			raiseResetTTL(buf[:n], *ours)
		}
		if w.packetOut != nil {
			w.packetOut(port, bytes.Clone(buf[:n]))
		}
	}
}

func (w *wires) inject(port fib.PortID, frame []byte) {
	delivered := false
	if c, ok := w.get(port); ok {
		// Control fails only on a closed socket, which is a drop like any other.
		_ = c.raw.Control(func(fd uintptr) {
			_, err := unix.Write(int(fd), frame)
			delivered = err == nil
		})
	}
	if delivered {
		w.injected.Add(1)
	} else {
		w.dropped.Add(1)
	}
}
