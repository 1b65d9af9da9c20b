// Package frrtest runs FRR's daemons in a network namespace, as a peer for tests.
package frrtest

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// FRR is zebra and the daemons started beside it. They have a /run of their own, and end with the test.
type FRR struct {
	t      testing.TB
	within func(func() error) error
	dir    string // is /run/frr to the daemons
}

// Start starts zebra, or skips the test where FRR cannot run. The within function
// runs its argument in FRR's network namespace.
func Start(t testing.TB, within func(func() error) error) *FRR {
	t.Helper()
	if err := Find(); err != nil {
		t.Skip(err)
	}
	run, err := os.MkdirTemp("", "frr") //nolint:usetesting // t.TempDir is too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(run) })
	f := &FRR{t: t, within: within, dir: filepath.Join(run, "frr")}
	f.check(os.Mkdir(f.dir, 0o777))
	f.check(os.Chmod(f.dir, 0o777))
	f.check(os.Chmod(run, 0o755))
	f.Daemon("zebra", "")
	return f
}

func program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/lib/frr/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Skipf("FRR's %s is not installed", name)
	return ""
}

func (f *FRR) check(err error) {
	if err != nil {
		f.t.Helper()
		f.t.Fatal(err)
	}
}

// Daemon is a running ldpd, bfdd or the like, with its children.
type Daemon struct {
	frr      *FRR
	name     string
	cmd      *exec.Cmd
	lifeline io.Closer
}

// supervisor is the first process of a PID namespace, so the daemon dies when its
// input closes. Pdeathsig would not do: a change of user clears it.
const supervisor = `mount --bind "$0" /run && mount -t tmpfs tmpfs /var/tmp || exit; "$@" & read -r _`

// Daemon starts a daemon, and waits until it takes commands.
func (f *FRR) Daemon(name, config string) *Daemon {
	f.t.Helper()
	f.check(os.WriteFile(filepath.Join(f.dir, name+".conf"), []byte(config), 0o644))
	log, err := os.Create(filepath.Join(f.dir, name+".log"))
	f.check(err)
	defer log.Close()

	d := &Daemon{frr: f, name: name}
	d.cmd = exec.Command("sh", "-c", supervisor, filepath.Dir(f.dir), program(f.t, name), "-f", "/run/frr/"+name+".conf", "-P", "0")
	d.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS}
	d.cmd.Stdout, d.cmd.Stderr = log, log
	d.lifeline, err = d.cmd.StdinPipe()
	f.check(err)
	f.check(f.within(d.cmd.Start))
	f.t.Cleanup(d.Kill)

	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if _, err := os.Stat(d.socket()); err == nil {
			return d
		}
		if time.Now().After(deadline) {
			said, _ := os.ReadFile(log.Name())
			f.t.Fatalf("%s did not start:\n%s", name, said)
		}
	}
}

func (d *Daemon) socket() string { return filepath.Join(d.frr.dir, d.name+".vty") }

// Signal sends a signal, such as SIGSTOP.
func (d *Daemon) Signal(sig syscall.Signal) {
	d.frr.t.Helper()
	d.frr.check(syscall.Kill(-d.cmd.Process.Pid, sig))
}

// Kill is kill -9, and waits for the end.
func (d *Daemon) Kill() {
	if d.cmd.ProcessState == nil {
		_ = d.cmd.Process.Kill()
		_ = d.cmd.Wait()
		_ = os.Remove(d.socket())
	}
}

// Run gives commands to the daemon's shell, and returns what it prints.
func (d *Daemon) Run(commands ...string) ([]byte, error) {
	args := []string{"--vty_socket", d.frr.dir, "-d", d.name}
	for _, c := range commands {
		args = append(args, "-c", c)
	}
	out, err := exec.Command(program(d.frr.t, "vtysh"), args...).Output()
	if err != nil {
		return nil, fmt.Errorf("vtysh %q: %w: %s", commands, err, out)
	}
	return out, nil
}

// Show decodes the JSON form of a show command.
func (d *Daemon) Show(what string, into any) error {
	out, err := d.Run("show " + what + " json")
	if err != nil {
		return err
	}
	return json.Unmarshal(out, into)
}
