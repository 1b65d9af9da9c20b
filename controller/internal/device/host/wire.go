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
	packetOut               func(fib.CoreLinkID, []byte)
	injected, dropped, sent atomic.Uint64
	readers                 sync.WaitGroup
	addresses               atomic.Pointer[[]Address]

	mu     sync.RWMutex
	byLink map[fib.CoreLinkID]wire
}

type wire struct {
	index int
	file  *os.File
	raw   syscall.RawConn
}

// attach serves link from the interface with the given index.
func (w *wires) attach(link fib.CoreLinkID, index int) error {
	if old, ok := w.get(link); ok && old.index == index {
		return nil
	}
	w.detach(link)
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
	lazymap.Put(&w.byLink, link, wire{index, file, raw})
	w.mu.Unlock()
	w.readers.Go(func() { w.read(link, file) })
	return nil
}

func (w *wires) get(link fib.CoreLinkID) (wire, bool) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	c, ok := w.byLink[link]
	return c, ok
}

func (w *wires) detach(link fib.CoreLinkID) {
	w.mu.Lock()
	old, ok := w.byLink[link]
	delete(w.byLink, link)
	w.mu.Unlock()
	if ok {
		old.file.Close()
	}
}

func (w *wires) closeAll() {
	w.mu.Lock()
	all := w.byLink
	w.byLink = nil
	w.mu.Unlock()
	for _, c := range all {
		c.file.Close()
	}
	w.readers.Wait()
}

func (w *wires) read(link fib.CoreLinkID, file *os.File) {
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
			w.packetOut(link, bytes.Clone(buf[:n]))
		}
	}
}

func (w *wires) inject(link fib.CoreLinkID, frame []byte) {
	delivered := false
	if c, ok := w.get(link); ok {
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
