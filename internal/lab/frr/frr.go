// Package frr runs FRR's daemons in a network namespace, for the lab and for tests.
package frr

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// Find returns nil if zebra and the other daemons named can run here, and otherwise the reason.
func Find(daemons ...string) error {
	for _, name := range append([]string{"vtysh", "zebra"}, daemons...) {
		if _, err := program(name); err != nil {
			return err
		}
	}
	// The daemons change to a user of their own, which a user namespace with one id lacks.
	if ids, _ := os.ReadFile("/proc/self/uid_map"); os.Geteuid() != 0 || strings.HasSuffix(string(ids), " 1\n") {
		return errors.New("FRR needs root")
	}
	return nil
}

func program(name string) (string, error) {
	for _, dir := range []string{"", "/usr/lib/frr/", "/usr/libexec/frr/"} {
		if path, err := exec.LookPath(dir + name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("FRR is not installed: there is no %s (see https://frrouting.org)", name)
}

// Router is zebra and the daemons started beside it. They have a /run of their own, and end with this process.
type Router struct {
	within  func(func() error) error
	dir     string // is /run/frr to the daemons
	daemons []*Daemon
}

// Start starts zebra, with its defaults. The within function runs its argument in FRR's network namespace.
func Start(within func(func() error) error) (*Router, error) {
	run, err := os.MkdirTemp("", "frr") // a socket's name must be short
	if err != nil {
		return nil, err
	}
	r := &Router{within: within, dir: filepath.Join(run, "frr")}
	if err = errors.Join(os.Mkdir(r.dir, 0o777), os.Chmod(r.dir, 0o777), os.Chmod(run, 0o755)); err == nil {
		_, err = r.Daemon("zebra", "")
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Close kills the daemons, and removes their files.
func (r *Router) Close() {
	for _, d := range r.daemons {
		d.Kill()
	}
	os.RemoveAll(filepath.Dir(r.dir))
}

// ShellCommand is a command that gives root FRR's shell.
func (r *Router) ShellCommand() string { return "vtysh --vty_socket " + r.dir }

// Daemon is a running ospfd, ldpd or the like, with its children.
type Daemon struct {
	dir, name string
	cmd       *exec.Cmd
	lifeline  io.Closer
}

// supervisor is the first process of a PID namespace, so the daemon dies when its
// input closes. Pdeathsig would not do: a change of user clears it.
const supervisor = `mount --bind "$0" /run && mount -t tmpfs tmpfs /var/tmp || exit; "$@" & read -r _`

// Daemon starts a daemon, and waits until it takes commands.
func (r *Router) Daemon(name, config string) (*Daemon, error) {
	path, err := program(name)
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(r.dir, name+".conf"), []byte(config), 0o644); err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(r.dir, name+".log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()

	d := &Daemon{dir: r.dir, name: name}
	d.cmd = exec.Command("sh", "-c", supervisor, filepath.Dir(r.dir), path, "-f", "/run/frr/"+name+".conf", "-P", "0")
	d.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS}
	d.cmd.Stdout, d.cmd.Stderr = log, log
	if d.lifeline, err = d.cmd.StdinPipe(); err == nil {
		err = r.within(d.cmd.Start)
	}
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	r.daemons = append(r.daemons, d)

	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if _, err := os.Stat(d.socket()); err == nil {
			return d, nil
		}
	}
	said, _ := os.ReadFile(log.Name())
	return nil, fmt.Errorf("%s did not start:\n%s", name, said)
}

func (d *Daemon) socket() string { return filepath.Join(d.dir, d.name+".vty") }

// Signal sends a signal, such as SIGSTOP.
func (d *Daemon) Signal(sig syscall.Signal) error { return syscall.Kill(-d.cmd.Process.Pid, sig) }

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
	vtysh, err := program("vtysh")
	if err != nil {
		return nil, err
	}
	args := []string{"--vty_socket", d.dir, "-d", d.name}
	for _, c := range commands {
		args = append(args, "-c", c)
	}
	out, err := exec.Command(vtysh, args...).Output()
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
