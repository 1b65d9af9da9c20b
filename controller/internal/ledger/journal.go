package ledger

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

const (
	fileName      = "labels.jsonl"
	formatVersion = 1
	retryInterval = 5 * time.Second
	// The file is rewritten when it has this many more lines than twice the live records.
	compactSlack = 1024
)

type header struct {
	Format int `json:"format"`
}

// Journal keeps a ledger in a state directory: a header line, then a line for each Record.
type Journal struct {
	path string
	log  *slog.Logger
	wake chan struct{}

	mu      sync.Mutex
	pending records

	// Run owns the rest.
	live  records
	file  *os.File // nil when the file must be rewritten
	lines int
	// unsaved says that the last write failed.
	unsaved bool
}

// Open checks the journal in dir. That may be a symbolic link to the journal of
// another controller of the switch: nothing is written before Append.
func Open(dir string, log *slog.Logger) (*Journal, error) {
	j := &Journal{path: filepath.Join(dir, fileName), log: log, wake: make(chan struct{}, 1), pending: records{}}
	if target, err := os.Readlink(j.path); err == nil {
		if j.path = target; !filepath.IsAbs(target) {
			j.path = filepath.Join(dir, target)
		}
	}
	if _, err := j.Load(); err != nil {
		return nil, fmt.Errorf("%w; move the file away to start with new labels", err)
	}
	return j, nil
}

// Load returns the records that are live in the file now. It must not follow
// Append. After an error the journal is empty.
func (j *Journal) Load() ([]Record, error) {
	j.live = records{}
	data, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if err := j.replay(data); err != nil {
		clear(j.live)
		return nil, fmt.Errorf("%s: %w", j.path, err)
	}
	return slices.AppendSeq(slices.Grow([]Record(nil), j.live.len()), j.live.all()), nil
}

func (j *Journal) replay(data []byte) error {
	lines := bytes.Split(data, []byte("\n"))
	var h header
	if err := json.Unmarshal(lines[0], &h); err != nil || len(lines) < 2 {
		return errors.New("line 1 is damaged")
	}
	if h.Format != formatVersion {
		return fmt.Errorf("it has format %d, and this release reads format %d", h.Format, formatVersion)
	}
	// What follows the last newline is an append that a crash cut short.
	for i, line := range lines[1 : len(lines)-1] {
		var r Record
		if err := json.Unmarshal(line, &r); err != nil || r.Pool == "" {
			return fmt.Errorf("line %d is damaged", i+2)
		}
		j.live.apply(r)
	}
	return nil
}

// Append queues records for writing. It never waits for the disk.
func (j *Journal) Append(changes []Record) {
	if len(changes) == 0 {
		return
	}
	j.mu.Lock()
	for _, r := range changes {
		j.pending.put(r)
	}
	j.mu.Unlock()
	select {
	case j.wake <- struct{}{}:
	default:
	}
}

// Run writes until ctx ends. A full disk is logged and retried: it costs only the
// labels of the next start.
func (j *Journal) Run(ctx context.Context) {
	var retry <-chan time.Time
	for last := false; !last; {
		select {
		case <-ctx.Done():
			last = true
		case <-j.wake:
		case <-retry:
		}
		retry = nil
		err := j.write()
		switch {
		case err != nil && !j.unsaved:
			j.log.Error("labels not saved: they may change at the next start", "error", err)
		case err == nil && j.unsaved:
			j.log.Info("labels saved again")
		}
		if j.unsaved = err != nil; j.unsaved {
			j.close()
			retry = time.After(retryInterval)
		}
	}
	j.close()
}

func (j *Journal) write() error {
	j.mu.Lock()
	changes := j.pending
	j.pending = records{}
	j.mu.Unlock()
	if len(changes) == 0 && !j.unsaved {
		return nil
	}
	for r := range changes.all() {
		j.live.apply(r)
	}
	if !j.inPlace() || j.lines+changes.len() > 2*j.live.len()+compactSlack {
		return j.rewrite()
	}
	return j.append("", changes)
}

// inPlace reports whether the open file is still the one at the path.
func (j *Journal) inPlace() bool {
	if j.file == nil {
		return false
	}
	open, err := j.file.Stat()
	named, nameErr := os.Stat(j.path)
	return err == nil && nameErr == nil && os.SameFile(open, named)
}

func (j *Journal) append(head string, rs records) error {
	const bufferSize = 32 << 10
	w := bufio.NewWriterSize(j.file, bufferSize)
	fmt.Fprint(w, head) // Flush has the error
	enc, line := json.NewEncoder(w), new(Record)
	for *line = range rs.all() {
		if err := enc.Encode(line); err != nil {
			return err
		}
	}
	j.lines += rs.len()
	if err := w.Flush(); err != nil {
		return err
	}
	return j.file.Sync()
}

func (j *Journal) rewrite() error {
	j.close()
	file, err := os.OpenFile(j.path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	j.file, j.lines = file, 0
	if err := j.append(fmt.Sprintf("{\"format\":%d}\n", formatVersion), j.live); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	if err := os.Rename(file.Name(), j.path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(j.path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

func (j *Journal) close() {
	if j.file != nil {
		j.file.Close()
		j.file = nil
	}
}
