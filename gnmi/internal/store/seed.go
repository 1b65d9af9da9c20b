package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// Choice is the configuration to start with.
type Choice struct {
	Config *yangtree.Node
	// Overruled are the nodes that both the file and a Set changed, in a merge.
	Overruled []yangtree.Path

	// seed is the file in canonical JSON, which ignores how it is laid out. It is
	// nil if the stored configuration runs with no file.
	seed   []byte
	backup bool
}

func fingerprint(config *yangtree.Node) string { return digest(config.JSON(true)) }

// Stored returns the choice of the stored configuration, if there is one.
func (s *Store) Stored() (Choice, bool) {
	return Choice{Config: s.current.Config}, s.current.Config != nil
}

// Choose decides between the stored configuration and that of a file, which is
// nil if there is none, so that neither an edit nor a Set is lost unasked. With
// replace, the file wins.
func (s *Store) Choose(file *yangtree.Node, name string, replace bool) (Choice, error) {
	if c, ok := s.choose(file, replace); ok {
		return c, nil
	}
	return Choice{}, fmt.Errorf(`%s is new or has changed, and the configuration stored in %s was changed over gNMI too. Nothing was changed. Either:
  add --merge-stored to keep both changes,
  start without --config to keep the stored configuration (the file can then be applied over gNMI), or
  add --replace-stored to take the file; the stored configuration is kept as a backup in that directory`, name, s.dir.path)
}

// choose returns the file and false if both it and the stored configuration have changed.
func (s *Store) choose(file *yangtree.Node, replace bool) (Choice, bool) {
	if file == nil {
		if c, ok := s.Stored(); ok {
			return c, true
		}
		file = s.schema.Empty()
	}
	c := Choice{Config: file, seed: file.JSON(true)}
	if s.current.Config == nil {
		return c, true
	}
	offered := digest(c.seed)
	if offered == s.current.seed && !replace {
		c.Config = s.current.Config
		return c, true
	}
	stored := fingerprint(s.current.Config)
	c.backup = stored != s.current.seed && stored != offered
	return c, replace || !c.backup
}

// Merge is Choose, except that when both have changed, it applies the edits to
// the file since it was last taken on top of the stored configuration.
func (s *Store) Merge(file *yangtree.Node) (Choice, error) {
	c, ok := s.choose(file, false)
	if ok {
		return c, nil
	}
	base := s.lastFile()
	if base == nil {
		return c, errors.New("there is no copy of the file as it was last taken, so its edits cannot be told apart: undo them for one start")
	}
	c.Config, c.Overruled = yangtree.Rebase(base, file, s.current.Config)
	c.backup = len(c.Overruled) > 0
	return c, nil
}

// lastFile returns the file as it was last taken, or nil. A directory from
// before seed.json has it in its snapshot, until that is first rewritten.
func (s *Store) lastFile() *yangtree.Node {
	text, _, _ := unseal[json.RawMessage](s.dir.join(seedName))
	if digest(text) != s.current.seed {
		snap, _, _ := unseal[snapshot](s.dir.join(snapshotName))
		text = snap.Config
	}
	base, faults := yangtree.DecodeStored(s.schema, nil, text)
	if digest(text) != s.current.seed || faults != nil {
		return nil
	}
	return base
}

// Adopt stores a choice, once the caller has found its configuration valid. The
// history gives by as its origin.
func (s *Store) Adopt(c Choice, by string) error {
	s.removeLeftovers()
	if c.backup {
		if err := s.backUp(); err != nil {
			return fmt.Errorf("backing up the stored configuration: %w", err)
		}
	}
	var err error
	switch seed := digest(c.seed); {
	case s.current.Config == nil:
		first := Revision{Origin: Origin{time.Now().UTC(), by}, Config: c.Config, seed: seed}
		if err = s.writeSnapshot(first, c.seed); err == nil { // With nothing stored, the choice is the file.
			s.advance(first)
		}
	case c.seed != nil && (seed != s.current.seed || c.Config != s.current.Config):
		err = s.save(c.Config, by, seed)
	default:
		// A killed process may have renamed its last change without flushing that.
		err = s.dir.flush()
	}
	if err != nil {
		return fmt.Errorf("storing the configuration: %w", err)
	}
	if c.seed != nil {
		s.keepSeed(seal(c.seed))
	}
	return nil
}

func (s *Store) keepSeed(sealed []byte) {
	if kept, _ := os.ReadFile(s.dir.join(seedName)); bytes.Equal(kept, sealed) {
		return
	}
	if err := s.dir.write(seedName, sealed); err != nil {
		s.log.Warn("cannot keep a copy of the configuration file, which --merge-stored needs to tell its next edit", "error", err)
	}
}

func (s *Store) backUp() error {
	compact := s.current.Config.JSON(true)
	var text bytes.Buffer
	if err := json.Indent(&text, compact, "", "  "); err != nil {
		return err
	}
	name := fmt.Sprintf("backup-%s-%.8s.json", time.Now().UTC().Format("20060102T150405Z"), digest(compact))
	if err := s.dir.write(name, append(text.Bytes(), '\n')); err != nil {
		return err
	}
	s.log.Warn("the file replaces what was set over gNMI", "backup", s.dir.join(name))
	return nil
}
