// Package store keeps a configuration on disk as a snapshot and a numbered file
// for each later change, so that storing a change costs in proportion to it.
package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	snapshotName = "snapshot.json"
	changeName   = "change-%012d.json"

	// A new snapshot is written after this many changes, or bytes of them.
	compactAfter      = 256
	compactAfterBytes = 8 << 20
)

type snapshot struct {
	Sequence uint64          `json:"sequence"` // the last change that it includes
	Seed     string          `json:"seed"`     // the digest of the file last taken
	Config   json.RawMessage `json:"config"`
}

type change struct {
	Sequence uint64 `json:"sequence"`
	Edits    []edit `json:"edits"`
}

// edit replaces a node, or deletes it if there is no value.
type edit struct {
	Path  []yangtree.Elem `json:"path"`
	Value json.RawMessage `json:"value,omitempty"`
}

// Store is a state directory. Its methods must not be called concurrently.
type Store struct {
	dir    directory
	schema *yangtree.Schema
	log    *slog.Logger
	lock   *os.File

	config   *yangtree.Node // nil while nothing is stored
	sequence uint64
	seed     string

	changes, bytes int // since the last snapshot was begun
	compacting     atomic.Bool
	background     sync.WaitGroup
}

// Open locks a directory, creating it if need be, and reads it. It changes no
// stored file.
func Open(path string, schema *yangtree.Schema, log *slog.Logger) (*Store, error) {
	s := &Store{dir: directory{filepath.Clean(path), (*os.File).Sync}, schema: schema, log: log}
	err := s.dir.create()
	if err == nil {
		s.lock, err = s.dir.lock()
	}
	if err != nil {
		return nil, fmt.Errorf("state directory %s: %w", path, err)
	}
	if err := s.load(); err != nil {
		s.lock.Close()
		return nil, err
	}
	return s, nil
}

// Close waits for a snapshot that is being written, and releases the directory.
func (s *Store) Close() error {
	s.background.Wait()
	return s.lock.Close()
}

// stored returns the sequence numbers of the change files, in order.
func (s *Store) stored() ([]uint64, error) {
	files, err := os.ReadDir(s.dir.path)
	var numbers []uint64
	for _, f := range files {
		var n uint64
		if _, err := fmt.Sscanf(f.Name(), "change-%d.json", &n); err == nil && f.Name() == fmt.Sprintf(changeName, n) {
			numbers = append(numbers, n)
		}
	}
	return numbers, err
}

func (s *Store) load() error {
	numbers, err := s.stored()
	if err != nil {
		return err
	}
	name := s.dir.join(snapshotName)
	snap, _, err := unseal[snapshot](name)
	switch {
	case errors.Is(err, fs.ErrNotExist) && len(numbers) == 0:
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return damaged(s.dir.path, "it has changes, but no "+snapshotName)
	case err != nil:
		return err
	}
	config, faults := yangtree.DecodeStored(s.schema, nil, snap.Config)
	if faults != nil {
		return misfit(name, faults)
	}
	s.config, s.sequence, s.seed = config, snap.Sequence, snap.Seed
	for _, n := range numbers {
		if n <= snap.Sequence {
			continue // a crash came before it could be removed
		}
		if n != s.sequence+1 {
			return damaged(s.dir.path, fmt.Sprintf(changeName+" is missing", s.sequence+1))
		}
		if err := s.replay(n); err != nil {
			return err
		}
	}
	return nil
}

func misfit(name string, cause error) error {
	return fmt.Errorf("%s does not fit the models of this release; run the release that wrote it:\n%w", name, cause)
}

func (s *Store) replay(sequence uint64) error {
	name := s.dir.join(fmt.Sprintf(changeName, sequence))
	c, size, err := unseal[change](name)
	if err != nil {
		return err
	}
	if c.Sequence != sequence {
		return damaged(name, fmt.Sprintf("it holds change %d", c.Sequence))
	}
	for _, e := range c.Edits {
		paths, fault := s.schema.Resolve(e.Path)
		if fault != nil {
			return misfit(name, fault)
		}
		if e.Value == nil {
			s.config = yangtree.Delete(s.config, paths[0])
			continue
		}
		n, faults := yangtree.DecodeStored(s.schema, paths[0], e.Value)
		if faults != nil {
			return misfit(name, faults)
		}
		s.config = yangtree.Replace(s.config, paths[0], n)
	}
	s.sequence, s.changes, s.bytes = sequence, s.changes+1, s.bytes+size
	return nil
}

// Save makes next the stored configuration. When it returns nil that is durable;
// otherwise the stored configuration is as it was. Adopt must have come first.
func (s *Store) Save(next *yangtree.Node) error {
	c := change{Sequence: s.sequence + 1}
	for d := range yangtree.Edits(s.config, next) {
		var e edit
		for _, step := range d.Path {
			e.Path = append(e.Path, step.Elem())
		}
		if d.New != nil {
			e.Value = d.New.JSON(true)
		}
		c.Edits = append(c.Edits, e)
	}
	if len(c.Edits) == 0 {
		return nil
	}
	body, err := json.Marshal(c)
	if err != nil {
		return err
	}
	data, name := seal(body), fmt.Sprintf(changeName, c.Sequence)
	if err := s.dir.write(name, data); err != nil {
		// If only the last step failed, a refused change must not return at a restart.
		if os.Remove(s.dir.join(name)) == nil {
			_ = s.dir.flush()
		}
		return err
	}
	s.config, s.sequence = next, c.Sequence
	s.changes, s.bytes = s.changes+1, s.bytes+len(data)
	if s.changes >= compactAfter || s.bytes >= compactAfterBytes {
		s.compact()
	}
	return nil
}

func (s *Store) compact() {
	if !s.compacting.CompareAndSwap(false, true) {
		return
	}
	s.changes, s.bytes = 0, 0
	config, sequence, seed := s.config, s.sequence, s.seed
	s.background.Go(func() {
		defer s.compacting.Store(false)
		if err := s.writeSnapshot(config.JSON(true), sequence, seed); err != nil {
			s.log.Warn("cannot compact the stored configuration; nothing is lost", "error", err)
		}
	})
}

func (s *Store) writeSnapshot(config []byte, sequence uint64, seed string) error {
	// json.Marshal would check and copy the whole configuration again.
	body := slices.Concat(fmt.Appendf(nil, `{"sequence":%d,"seed":%q,"config":`, sequence, seed), config, []byte("}"))
	if err := s.dir.write(snapshotName, seal(body)); err != nil {
		return err
	}
	// What cannot be removed is skipped at the start, and tried again next time.
	numbers, _ := s.stored()
	for _, n := range numbers {
		if n <= sequence {
			_ = os.Remove(s.dir.join(fmt.Sprintf(changeName, n)))
		}
	}
	return nil
}

// removeLeftovers removes the unfinished files of a process that was killed.
func (s *Store) removeLeftovers() {
	files, _ := os.ReadDir(s.dir.path)
	for _, f := range files {
		name, ok := strings.CutSuffix(f.Name(), tempSuffix)
		if ok && (name == snapshotName || strings.HasPrefix(name, "change-") || strings.HasPrefix(name, "backup-")) {
			_ = os.Remove(s.dir.join(f.Name()))
		}
	}
}
