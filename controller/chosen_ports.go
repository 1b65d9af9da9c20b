package controller

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	chosenPortsFile   = "ports.json"
	chosenPortsFormat = 1
)

// chosenPorts keeps the ids of the ports that are configured without one, and of the
// aggregates. A routing daemon knows a core link by its twin, which is named after the id.
type chosenPorts struct {
	Format int                   `json:"format"`
	IDs    map[string]fib.PortID `json:"ids"`
	// SystemID is ours in LACP, where a partner takes another for another device.
	SystemID string `json:"lacp-system-id,omitempty"`

	file    string
	log     *slog.Logger
	started bool
	unsaved bool
}

// loadChosenPorts never keeps a PE from starting: at worst the ids are chosen anew.
func loadChosenPorts(stateDir string, log *slog.Logger) *chosenPorts {
	c := &chosenPorts{file: filepath.Join(stateDir, chosenPortsFile), log: log}
	data, err := os.ReadFile(c.file)
	if err == nil {
		err = json.Unmarshal(data, c)
	}
	if err == nil && c.Format != chosenPortsFormat {
		err = fmt.Errorf("it has format version %d, and this release reads %d", c.Format, chosenPortsFormat)
	}
	if err != nil {
		if c.IDs = nil; !errors.Is(err, fs.ErrNotExist) {
			log.Warn("choosing port ids anew", "file", c.file, "error", err)
		}
	}
	return c
}

// systemID chooses one at random if there is none. It is saved with the first aggregate's id.
func (c *chosenPorts) systemID() ether.MAC {
	mac, err := ether.ParseMAC(c.SystemID)
	if err != nil || !mac.IsStation() {
		const local, group = 2, 1
		_, _ = rand.Read(mac[:]) // it never fails
		mac[0] = mac[0]&^group | local
		c.SystemID, c.unsaved = mac.String(), len(c.IDs) > 0
	}
	return mac
}

// apply notes a commit, of which the first is whole. A failed write is tried again at the next.
func (c *chosenPorts) apply(interfaces map[string]*intent.Interface) {
	ids := map[string]fib.PortID{}
	if c.started {
		maps.Copy(ids, c.IDs)
	}
	for name, i := range interfaces {
		if delete(ids, name); i != nil && i.PortChosen {
			ids[name] = i.Port
		}
	}
	c.unsaved = c.unsaved || !maps.Equal(ids, c.IDs)
	if c.Format, c.IDs, c.started = chosenPortsFormat, ids, true; !c.unsaved {
		return
	}
	if err := c.save(); err != nil {
		c.log.Error("ports without an id may get other ids after a restart", "error", err)
		return
	}
	c.unsaved = false
}

func (c *chosenPorts) save() error {
	f, err := os.OpenFile(c.file+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(f).Encode(c), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), c.file)
}
