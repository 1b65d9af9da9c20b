package vnet

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// PinDir returns the path of a new BPF file system, which ends with the network. It is
// mounted in no namespace that a process is in, so nothing on the machine sees it.
func (w *Network) PinDir() (string, error) {
	fs, err := unix.Fsopen("bpf", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return "", fmt.Errorf("make a BPF file system: %w", err)
	}
	defer unix.Close(fs)
	if err := unix.FsconfigCreate(fs); err != nil {
		return "", fmt.Errorf("make a BPF file system: %w", err)
	}
	mount, err := unix.Fsmount(fs, unix.FSMOUNT_CLOEXEC, 0)
	if err != nil {
		return "", fmt.Errorf("mount a BPF file system: %w", err)
	}
	w.Defer(func() { unix.Close(mount) })
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), mount), nil
}
