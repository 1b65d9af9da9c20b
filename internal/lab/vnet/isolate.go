// Package vnet builds networks of namespaces and veth pairs, and sends and
// watches frames in them. It runs no other program and needs no privilege.
package vnet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

// isolatedVariable tells the second process which namespaces it was given.
const (
	isolatedVariable = "P4VPLS_ISOLATED"
	netOnly          = "net"
	userAndNet       = "user,net"
)

// ErrForbidden reports that the system lets this user make no namespaces.
var ErrForbidden = errors.New("this system does not let an ordinary user make a user namespace with its own network: run the command with sudo")

// Isolated reports whether this process was started by Isolate.
func Isolated() bool { return os.Getenv(isolatedVariable) != "" }

// Isolate runs this program again, with the same arguments, as root of a network
// namespace of its own, and returns its exit status. When ctx ends, or this
// process dies, that one gets SIGTERM. It has the files as descriptors from 3 on.
func Isolate(ctx context.Context, stdout, stderr io.Writer, files ...*os.File) (int, error) {
	// The signal for a parent's death follows the thread, not the process.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	kinds := []string{userAndNet}
	if os.Geteuid() == 0 {
		// Root keeps its other user ids, which daemons such as FRR change to.
		kinds = []string{netOnly, userAndNet}
	}
	for _, kind := range kinds {
		cmd := exec.CommandContext(ctx, self, os.Args[1:]...)
		cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = stdout, stderr, files
		// No switch in there may pin its datapath in the machine's BPF file system.
		cmd.Env = append(os.Environ(), isolatedVariable+"="+kind, "P4VPLS_DATAPATH=user")
		cmd.SysProcAttr = isolation(kind)
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
		cmd.WaitDelay = time.Minute
		if err = cmd.Start(); err != nil {
			continue
		}
		if err := cmd.Wait(); cmd.ProcessState == nil || !cmd.ProcessState.Exited() {
			return 0, err
		}
		return cmd.ProcessState.ExitCode(), nil
	}
	return 0, forbidden(err)
}

func isolation(kind string) *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGTERM}
	if kind == userAndNet {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return attr
}

// forbidden recognises the ways in which a kernel, a sysctl or a security module says no.
func forbidden(err error) error {
	if errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("%w (user.max_user_namespaces or user.max_net_namespaces is reached)", ErrForbidden)
	}
	for _, errno := range []syscall.Errno{syscall.EPERM, syscall.EACCES, syscall.EINVAL, syscall.EUSERS} {
		if errors.Is(err, errno) {
			return fmt.Errorf("%w (%w)", ErrForbidden, errno)
		}
	}
	return err
}
