package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/bmv2"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// SwitchAddress is where an outside switch serves P4Runtime, in its PE's node.
const SwitchAddress = "127.0.0.1:9559"

// PE is `p4vpls run` in a node of its own, with its switch.
type PE struct {
	*Router
	// Config becomes the configuration file at the first start. Later changes need Apply.
	Config oc.Config
	// ConfigFile, if set before that, is used in place of Config.
	ConfigFile string
	Target     Target
	Kernel     bool
	// Args are further arguments of `p4vpls run`.
	Args []string
	// Wrapper, if set, is a command that is given the controller's command line to exec.
	Wrapper []string
	// Ports are the switch's interfaces. The P4 id of each is one more than its index.
	Ports []*vnet.End
	// Dir holds config.json, the state directory and log.
	Dir    string
	Client *peclient.Client
	// Controller is nil while it is stopped.
	Controller *vnet.Process

	lab        *Lab
	log        *os.File
	pinDir     string
	target     string // the switch's address, as the controller knows it
	stopSwitch func() // nil unless an outside switch runs
}

// PE adds a PE, with its loopback as LSR id. One with no service is a transit router.
func (l *Lab) PE(name string) *PE {
	l.t.Helper()
	pe := &PE{Router: l.newRouter(name), Config: oc.New(), Target: l.Target, Kernel: l.Kernel, Args: slices.Clone(l.Args), Dir: filepath.Join(l.Dir, name), lab: l}
	pe.pe = pe
	pe.Config.Loopback(pe.Loopback)
	pe.Config.LDP().Set("global/config/lsr-id", pe.Loopback)

	l.Check(os.MkdirAll(pe.Dir, 0o700))
	var err error
	pe.log, err = os.OpenFile(pe.LogFile(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	l.Check(err)
	l.Net.Defer(func() { pe.log.Close() })
	pe.Client, err = peclient.New(peclient.Options{Dial: pe.Dial})
	l.Check(err)
	l.PEs = append(l.PEs, pe)
	return pe
}

func (pe *PE) String() string { return filepath.Base(pe.Dir) }

// AddPort makes one of the node's interfaces the next port of the switch. An
// outside switch takes its ports when it starts.
func (pe *PE) AddPort(e *vnet.End) oc.Port {
	pe.Ports = append(pe.Ports, e)
	return pe.Config.Port(e.Name, uint32(len(pe.Ports)))
}

// StateDir is the PE's --state-dir.
func (pe *PE) StateDir() string { return filepath.Join(pe.Dir, "state") }

// LogFile has all that the controller and the switch have printed.
func (pe *PE) LogFile() string { return filepath.Join(pe.Dir, "log") }

// Log returns the last lines of LogFile, or all of it when lines is 0.
func (pe *PE) Log(lines int) string {
	text, err := os.ReadFile(pe.LogFile())
	if err != nil {
		return err.Error()
	}
	all := slices.Collect(strings.Lines(string(text)))
	if lines > 0 {
		all = all[max(0, len(all)-lines):]
	}
	return strings.Join(all, "")
}

// Start starts the controller, and an outside switch unless it runs, and waits for gNMI.
func (pe *PE) Start() {
	pe.lab.t.Helper()
	pe.lab.Start(pe)
}

func (pe *PE) launch() {
	l := pe.lab
	l.t.Helper()
	if pe.ConfigFile == "" {
		text, err := pe.Config.JSON()
		l.Check(err)
		pe.ConfigFile = filepath.Join(pe.Dir, "config.json")
		l.Check(os.WriteFile(pe.ConfigFile, text, 0o600))
	}
	args := []string{"run", "--config", pe.ConfigFile, "--state-dir", pe.StateDir()}
	if pe.Target != Embedded {
		pe.StartSwitch()
		if pe.target == "" {
			if pe.target = SwitchAddress; l.Intercept != nil {
				pe.target = l.Intercept(pe)
			}
		}
		args = append(args, "--target", pe.target)
	} else {
		args = append(args, pe.datapathArgs()...)
	}
	command := slices.Concat(pe.Wrapper, []string{l.Binary}, args, pe.Args)
	var err error
	pe.Controller, err = pe.Node.Start(pe.log, command[0], command[1:]...)
	l.Check(err)
}

func (pe *PE) awaitGNMI() {
	pe.lab.t.Helper()
	pe.lab.Eventually(func() error {
		pe.Client.Retry()
		_, err := query(pe, pe.Client.ServiceNames)
		return err
	})
}

// Stop ends the controller with SIGTERM, and fails unless it exits with status 0.
func (pe *PE) Stop() {
	pe.lab.t.Helper()
	pe.lab.Check(pe.stop())
}

func (pe *PE) stop() error {
	if pe.Controller == nil {
		return nil
	}
	err := pe.died()
	if err == nil {
		if err = pe.Controller.Stop(); err != nil {
			err = fmt.Errorf("%s did not stop cleanly: %w", pe, err)
		}
	}
	pe.Controller = nil
	return err
}

// Kill ends the controller with kill -9. An outside switch runs on.
func (pe *PE) Kill() {
	pe.Controller.Kill()
	pe.Controller = nil
}

func (pe *PE) died() error {
	if pe.Controller == nil || !pe.Controller.Exited() {
		return nil
	}
	return fmt.Errorf("%s has ended (%w); the end of its log:\n%s", pe, cmp.Or(pe.Controller.Wait(), errExitedCleanly), pe.Log(10))
}

var errExitedCleanly = errors.New("exit status 0")

// StartSwitch starts an empty outside switch, unless one runs.
func (pe *PE) StartSwitch() {
	l := pe.lab
	l.t.Helper()
	if pe.stopSwitch != nil {
		return
	}
	switch pe.Target {
	case Process:
		args := append([]string{"switch", "--listen", SwitchAddress}, pe.datapathArgs()...)
		for i, e := range pe.Ports {
			args = append(args, "--port", fmt.Sprintf("%d=%s", i+1, e.Name))
		}
		p, err := pe.Node.Start(pe.log, l.Binary, args...)
		l.Check(err)
		pe.stopSwitch = p.Kill
	case BMv2:
		ports := map[uint32]string{}
		for i, e := range pe.Ports {
			ports[uint32(i+1)] = e.Name
			l.Check(e.Peer.DisableOffloads()) // bmv2 takes frames as they are
			l.Check(e.DisableOffloads())      // or libpcap's ring holds only 32 frames
		}
		l.Within(func(ctx context.Context) error {
			sw, err := bmv2.Start(ctx, bmv2.Options{
				Addr: netip.MustParseAddrPort(SwitchAddress), DeviceID: 1, Ports: ports, Output: pe.log, Enter: pe.enterWithSysfs,
			})
			if err == nil {
				pe.stopSwitch = sw.Stop
			}
			return err
		})
	default:
		l.t.Fatalf("%s has no outside switch: its target is %s", pe, pe.Target)
	}
}

// enterWithSysfs moves a thread into the node for good, with a /sys of its own:
// bmv2 looks for its ports there, and fills the log when it does not find them.
func (pe *PE) enterWithSysfs() error {
	if err := pe.Enter(); err != nil {
		return err
	}
	if unix.Unshare(unix.CLONE_NEWNS) == nil && unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "") == nil {
		_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	}
	return nil
}

// StopSwitch ends an outside switch, whose tables are lost.
func (pe *PE) StopSwitch() {
	if pe.stopSwitch != nil {
		pe.stopSwitch()
		pe.stopSwitch = nil
	}
}

func (pe *PE) close() error {
	defer pe.StopSwitch()
	pe.Client.Close()
	return pe.stop()
}
