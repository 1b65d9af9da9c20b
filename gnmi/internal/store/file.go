package store

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// format is the version of the files that this release writes.
const format = 1

const tempSuffix = ".tmp"

// envelope is the outside of every stored file.
type envelope struct {
	Format int             `json:"format"`
	SHA256 string          `json:"sha256"` // of the bytes of Body
	Body   json.RawMessage `json:"body"`
}

func digest(pieces ...[]byte) string {
	sum := sha256.New()
	for _, piece := range pieces {
		sum.Write(piece)
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// seal takes a body in pieces, so that a large one is copied only once.
func seal(body ...[]byte) []byte {
	head := fmt.Appendf(nil, `{"format":%d,"sha256":%q,"body":`, format, digest(body...))
	return slices.Concat(slices.Concat([][]byte{head}, body, [][]byte{[]byte("}\n")})...)
}

func unseal[T snapshot | change | json.RawMessage](name string) (body T, size int, err error) {
	data, err := os.ReadFile(name)
	if err != nil {
		return body, 0, err
	}
	var e envelope
	switch { // JSON's own errors quote the text, which may be a secret
	case json.Unmarshal(data, &e) != nil || e.Format < 1:
		err = damaged(name, "it is cut short, or is no stored configuration")
	case e.Format > format:
		err = fmt.Errorf("%s has format version %d, and this release reads up to %d: run the release that wrote it", name, e.Format, format)
	case digest(e.Body) != e.SHA256 || json.Unmarshal(e.Body, &body) != nil:
		err = damaged(name, "its checksum is wrong")
	}
	return body, len(data), err
}

func damaged(name, cause string) error {
	return fmt.Errorf("%s is damaged: %s. Nothing was changed: restore the state directory from a backup, or move it away to start afresh", name, cause)
}

// directory writes files so that a crash leaves the old one or the new one.
type directory struct {
	path string
	sync func(*os.File) error // tests make it fail
}

func (d directory) join(name string) string { return filepath.Join(d.path, name) }

func (d directory) write(name string, data []byte) error {
	temp := d.join(name + tempSuffix)
	_ = os.Remove(temp) // a leftover could have another mode
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = d.sync(f)
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(temp, d.join(name))
	}
	if err != nil {
		_ = os.Remove(temp)
		return err
	}
	return d.flush()
}

// flush makes the names in the directory durable.
func (d directory) flush() error {
	f, err := os.Open(d.path)
	if err != nil {
		return err
	}
	defer f.Close()
	return d.sync(f)
}

// create makes the directory and its missing parents, durably.
func (d directory) create() error {
	if _, err := os.Stat(d.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := directory{filepath.Dir(d.path), d.sync}
	if err := parent.create(); err != nil {
		return err
	}
	if err := os.Mkdir(d.path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return parent.flush()
}

// lock takes the directory until the file is closed or the process dies.
func (d directory) lock() (*os.File, error) {
	f, err := os.OpenFile(d.join("lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		f.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = errors.New("another process uses it; each needs a directory of its own")
		}
		return nil, err
	}
	return f, nil
}
