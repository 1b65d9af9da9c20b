package kernel

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// Each network namespace has a directory in the BPF file system. It holds a link for each
// interface, which keeps the program alive, and a numbered directory with that program's maps.
const (
	hookPrefix = "hook-"
	// promiscuousSuffix marks the link of an interface that we made promiscuous.
	promiscuousSuffix = "-promiscuous"

	sharedPin = "shared"
	localPin  = "local"
	// descriptionPin is made last, so it shows that the others are there.
	descriptionPin = "description"
)

// pins is this namespace's directory. It is empty where nothing can be pinned.
type pins string

func pinsIn(root string) (pins, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return "", err
	}
	defer unix.Close(fd)
	// Unlike its inode's number, a namespace's cookie is never used again.
	cookie, err := unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
	if err != nil {
		return "", fmt.Errorf("name the network namespace: %w", err)
	}
	return pins(filepath.Join(root, fmt.Sprint("netns-", cookie))), nil
}

// makePins makes root too, but only in a BPF file system.
func makePins(root string) (pins, error) {
	var mount unix.Statfs_t
	err := unix.Statfs(root, &mount)
	if errors.Is(err, fs.ErrNotExist) {
		err = unix.Statfs(filepath.Dir(root), &mount)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", root, err)
	}
	if uint32(mount.Type) != unix.BPF_FS_MAGIC {
		return "", fmt.Errorf("%s is not in a BPF file system", root)
	}
	p, err := pinsIn(root)
	if err == nil {
		err = os.MkdirAll(string(p), 0o700)
	}
	if err != nil {
		return "", err
	}
	return p, nil
}

func (p pins) path(names ...string) string {
	return filepath.Join(string(p), filepath.Join(names...))
}

func (p pins) names() (names []string) {
	entries, _ := os.ReadDir(string(p)) // what cannot be read has nothing for us
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

// generations lists the programs' directories, oldest first.
func (p pins) generations() (numbers []int) {
	for _, name := range p.names() {
		if n, err := strconv.Atoi(name); err == nil {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// hooks opens the pinned links, by interface index.
func (p pins) hooks() (map[int]*hook, error) {
	hooks := map[int]*hook{}
	for _, name := range p.names() {
		number, isHook := strings.CutPrefix(name, hookPrefix)
		number, promiscuous := strings.CutSuffix(number, promiscuousSuffix)
		index, err := strconv.Atoi(number)
		if !isHook || err != nil {
			continue
		}
		l, err := link.LoadPinnedLink(p.path(name), nil)
		if err != nil {
			return hooks, fmt.Errorf("open %s: %w", p.path(name), err)
		}
		hooks[index] = &hook{Link: l, index: index, promiscuous: promiscuous}
	}
	return hooks, nil
}

// A legacy is the program that an earlier process left.
type legacy struct {
	shared, local            *memory
	fingerprint, description []byte
	// store reads it, once heir has inherited from it.
	store *store
	heir  *engine.Program
}

func (p pins) open(names ...string) (*memory, error) {
	m, err := ebpf.LoadPinnedMap(p.path(names...), nil)
	if err != nil {
		return nil, err
	}
	defer m.Close()
	return mapMemory(m)
}

// legacy returns the last program that was pinned whole, or nil.
func (p pins) legacy() *legacy {
	for _, n := range slices.Backward(p.generations()) {
		dir := strconv.Itoa(n)
		shared, err1 := p.open(dir, sharedPin)
		local, err2 := p.open(dir, localPin)
		text, err3 := p.open(dir, descriptionPin)
		if errors.Join(err1, err2, err3) != nil || len(text.bytes) < wordSize+sha256.Size {
			continue
		}
		b := make([]byte, min(text.load64(0), uint64(len(text.bytes)-wordSize)))
		if text.read(wordSize, b); len(b) > sha256.Size {
			return &legacy{shared: shared, local: local, fingerprint: b[:sha256.Size], description: b[sha256.Size:]}
		}
	}
	return nil
}

// keep pins a program's maps, in place of any other's.
func (p pins) keep(im *Image, description []byte) error {
	if p == "" {
		return nil
	}
	older := p.generations()
	dir := strconv.Itoa(slices.Max(append(older, 0)) + 1)
	b := slices.Concat(native.AppendUint64(nil, uint64(sha256.Size+len(description))), im.fingerprint(), description)
	text, err := newArray("p4_description", len(b), 1)
	if err != nil {
		return err
	}
	defer text.Close()
	if err := errors.Join(text.Put(uint32(0), b), os.Mkdir(p.path(dir), 0o700)); err != nil {
		return err
	}
	if err := errors.Join(im.maps.shared.Pin(p.path(dir, sharedPin)), im.maps.local.Pin(p.path(dir, localPin))); err != nil {
		return err
	}
	if err := text.Pin(p.path(dir, descriptionPin)); err != nil {
		return err
	}
	return p.forget(older)
}

func (p pins) forget(generations []int) (err error) {
	for _, n := range generations {
		err = errors.Join(err, os.RemoveAll(p.path(strconv.Itoa(n))))
	}
	return err
}

// removeOrphans frees the maps of namespaces that ended with a program in them.
func removeOrphans(root string) {
	for _, name := range pins(root).names() {
		if !strings.HasPrefix(name, "netns-") {
			continue
		}
		p := pins(filepath.Join(root, name))
		hooks, err := p.hooks()
		orphan := err == nil && len(hooks) > 0
		for _, h := range hooks {
			orphan = orphan && !h.attached()
			h.Close()
		}
		if orphan {
			_ = os.RemoveAll(string(p)) // the next start tries again
		}
	}
}
