// Package store keeps a configuration on disk as a snapshot and a numbered file
// for each later change, so that storing a change costs in proportion to it.
package store

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	snapshotName = "snapshot.json"
	seedName     = "seed.json"
	changeName   = "change-%012d.json"

	// A new snapshot is written after this many changes, or bytes of them.
	compactAfter      = 256
	compactAfterBytes = 8 << 20
)

type snapshot struct {
	Sequence uint64          `json:"sequence"` // the last change that it includes
	Seed     string          `json:"seed"`     // the digest of the file last taken
	Origin   Origin          `json:"origin"`
	Config   json.RawMessage `json:"config"`
}

type change struct {
	Sequence uint64 `json:"sequence"`
	Seed     string `json:"seed,omitempty"` // set if the change takes a file
	Origin   Origin `json:"origin"`
	Edits    []edit `json:"edits"`
}

// edit replaces a node, or deletes it if there is no value.
type edit struct {
	Path  []yangtree.Elem `json:"path"`
	Value json.RawMessage `json:"value,omitempty"`
}

// Store is a state directory. Only History may be called concurrently.
type Store struct {
	// Declined says why the configuration file was not taken. It is set only at the start.
	Declined error

	dir    directory
	schema *yangtree.Schema
	log    *slog.Logger
	lock   *os.File

	current Revision // its Config is nil while nothing is stored
	history atomic.Pointer[[]Revision]

	changes, bytes int // that have left the history since the last snapshot was begun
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

// Read returns the configuration in a directory that another process may be using.
func Read(path string, schema *yangtree.Schema) (config *yangtree.Node, err error) {
	// A new snapshot removes changes that the one just read still needs.
	for range 3 {
		s := &Store{dir: directory{path: path}, schema: schema}
		if err = s.load(); err == nil && s.current.Config == nil {
			return nil, fmt.Errorf("%s holds no stored configuration", path)
		} else if err == nil {
			return s.current.Config, nil
		}
	}
	return nil, err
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
	s.advance(Revision{Number: snap.Sequence, Origin: snap.Origin, Config: config, seed: snap.Seed})
	for _, n := range numbers {
		if n <= snap.Sequence {
			continue // a crash came before it could be removed
		}
		if n != s.current.Number+1 {
			return damaged(s.dir.path, fmt.Sprintf(changeName+" is missing", s.current.Number+1))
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
	config := s.current.Config
	for _, e := range c.Edits {
		paths, fault := s.schema.Resolve(e.Path)
		if fault != nil {
			return misfit(name, fault)
		}
		if e.Value == nil {
			config = yangtree.Delete(config, paths[0])
			continue
		}
		n, faults := yangtree.DecodeStored(s.schema, paths[0], e.Value)
		if faults != nil {
			return misfit(name, faults)
		}
		config = yangtree.Replace(config, paths[0], n)
	}
	s.follow(c, config, size)
	return nil
}

// follow advances to the configuration that a stored change gives.
func (s *Store) follow(c change, config *yangtree.Node, size int) {
	s.advance(Revision{Number: c.Sequence, Origin: c.Origin, Config: config, seed: cmp.Or(c.Seed, s.current.seed), size: size})
}

// Save makes next the stored configuration. When it returns nil that is durable;
// otherwise the stored configuration is as it was. Adopt must have come first.
func (s *Store) Save(next *yangtree.Node) error { return s.SaveAs(next, "") }

// SaveAs is Save with the name of the user who made the change.
func (s *Store) SaveAs(next *yangtree.Node, user string) error { return s.save(next, user, "") }

func (s *Store) save(next *yangtree.Node, by, seed string) error {
	c := change{Sequence: s.current.Number + 1, Seed: seed, Origin: Origin{time.Now().UTC(), by}}
	for d := range yangtree.Edits(s.current.Config, next) {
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
		if next = s.current.Config; seed == "" {
			return nil
		}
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
	s.follow(c, next, len(data))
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
	oldest := s.History()[0]
	s.background.Go(func() {
		defer s.compacting.Store(false)
		if err := s.writeSnapshot(oldest, oldest.Config.JSON(true)); err != nil {
			s.log.Warn("cannot compact the stored configuration; nothing is lost", "error", err)
		}
	})
}

// writeSnapshot takes r.Config as JSON.
func (s *Store) writeSnapshot(r Revision, config []byte) error {
	origin, err := json.Marshal(r.Origin)
	if err != nil {
		return err
	}
	// json.Marshal would check and copy the whole configuration again.
	head := fmt.Appendf(nil, `{"sequence":%d,"seed":%q,"origin":%s,"config":`, r.Number, r.seed, origin)
	if err := s.dir.write(snapshotName, seal(head, config, []byte("}"))); err != nil {
		return err
	}
	// What cannot be removed is skipped at the start, and tried again next time.
	numbers, _ := s.stored()
	for _, n := range numbers {
		if n <= r.Number {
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
		if ok && (name == snapshotName || name == seedName || strings.HasPrefix(name, "change-") || strings.HasPrefix(name, "backup-")) {
			_ = os.Remove(s.dir.join(f.Name()))
		}
	}
}
