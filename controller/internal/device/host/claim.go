package host

import (
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"os"
	"strings"
	"time"
)

// claimPrefix begins the name of an abstract Unix socket, which belongs to the network
// namespace and ends with its process. The rest is PID/RANDOM/SWITCH.
const claimPrefix = "@p4vpls/"

// Claim makes one PE the owner of a network namespace. The controllers of one switch are one
// PE: the switch's election decides between them, also when one of them hangs.
// It is for one goroutine at a time.
type Claim struct {
	// Switch is the same for all the controllers of one switch, and empty for an embedded one.
	Switch string
	socket net.Conn
}

// Take waits up to patience for another PE to leave, and otherwise names it. It does nothing
// when the claim is held, and returns nil without it when ctx ends.
func (c *Claim) Take(ctx context.Context, patience time.Duration) error {
	for deadline := time.Now().Add(patience); c.socket == nil; {
		err := c.try()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(mathrand.N(100 * time.Millisecond)): // two that start together must not stay in step
		}
	}
	return nil
}

// try announces itself before it looks, so that of two at once, one at least sees the other.
func (c *Claim) try() error {
	ours := fmt.Sprintf("%.70s", strings.Join(strings.Fields(c.Switch), "_"))
	name := fmt.Sprintf("%s%d/%.10s/%s", claimPrefix, os.Getpid(), rand.Text(), ours)
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: name})
	if err != nil {
		return fmt.Errorf("claim the network namespace: %w", err)
	}
	sockets, err := os.ReadFile("/proc/thread-self/net/unix")
	if err = explain("look for other PEs", err); err == nil {
		err = findRival(string(sockets), name, ours)
	}
	if err != nil {
		socket.Close()
		return err
	}
	c.socket = socket
	return nil
}

func findRival(sockets, name, ours string) error {
	for field := range strings.FieldsSeq(sockets) {
		rest, isClaim := strings.CutPrefix(field, claimPrefix)
		parts := strings.SplitN(rest, "/", 3)
		if !isClaim || field == name || len(parts) < 3 || ours != "" && parts[2] == ours {
			continue
		}
		theirs := "the embedded switch"
		if parts[2] != "" {
			theirs = "the switch " + parts[2]
		}
		return fmt.Errorf("another PE owns this network namespace (process %s, on %s): stop it, or run in another namespace", parts[0], theirs)
	}
	return nil
}

// Release lets another PE have the namespace.
func (c *Claim) Release() {
	if c.socket != nil {
		c.socket.Close()
		c.socket = nil
	}
}
