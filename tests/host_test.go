package tests

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
)

// linux runs ip or tc in a PE's node. It must succeed.
func linux(t *testing.T, l *lab.Lab, pe *lab.PE, line string) string {
	t.Helper()
	words := strings.Fields(line)
	output, status := execIn(l, pe, needTool(t, words[0]), words[1:]...)
	if status != 0 {
		t.Fatalf("%s: %s", line, output)
	}
	return output
}

func awaitMetric(l *lab.Lab, pe *lab.PE, pattern string) {
	l.Eventually(func() error {
		_, metrics := monitor(l, pe, "/metrics")
		return lacks(metrics, pattern)
	})
}

func TestSecondPEInANamespaceIsRefused(t *testing.T) {
	onTargets(t, []target{embedded, realBMv2}, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, h2 := twoSites(l)
		pe1.Args = append(pe1.Args, "--metrics", monitorAddress, "--audit-interval", "200ms")
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		const otherSwitch = "127.0.0.1:9560"
		_, err := pe1.Node.Start(t.Output(), binary(), "switch", "--listen", otherSwitch)
		l.Check(err)

		for _, target := range []string{"embedded", otherSwitch} {
			output, status := execIn(l, pe1, binary(), "run", "--state-dir", t.TempDir(), "--gnmi", "127.0.0.1:0", "--target", target)
			if err := lacks(output, fmt.Sprintf(`another PE owns this network namespace \(process %d,`, pe1.Controller.PID())); err != nil || status != 1 {
				t.Errorf("exit status %d, and %v", status, err)
			}
		}
		tr.stopUnharmed()
		if behindStandIn(l) {
			return // a chip's ports are not Linux's, and have no filters
		}
		awaitMetric(l, pe1, `host_events_total{event="filter_repair"} 0$`)

		linux(t, l, pe1, "tc qdisc del dev ac0 clsact")
		awaitMetric(l, pe1, `host_events_total{event="filter_repair"} 1$`)
		l.Check(lacks(linux(t, l, pe1, "tc filter show dev ac0 ingress"), "bpf"))
		awaitMetric(l, pe1, `host_events_total{event="audit"} [1-9]`)
	})
}

func TestPEWithoutPrivilegeDoesNotStart(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe, setpriv := l.PE("pe"), needTool(t, "setpriv")
		l.Host("h", pe)
		for _, capability := range []string{"net_admin", "net_raw", "net_bind_service"} {
			output, status := execIn(l, pe, setpriv, "--bounding-set", "-"+capability, "--inh-caps", "-"+capability,
				binary(), "run", "--config", configAsFile(t, pe), "--state-dir", pe.StateDir())
			if err := lacks(output, "lacks CAP_"+strings.ToUpper(capability)+":"); err != nil || status != 1 {
				t.Errorf("exit status %d, and %v", status, err)
			}
		}
	})
}

func TestACOnTheManagementInterface(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		local, operator := l.Host("local", pe), l.Host("operator", pe)
		local.Join(blue)
		nic, address := operator.Port.Name, netip.MustParsePrefix("203.0.113.100/24")
		l.Check(pe.AddAddress(nic, address))
		machine := &lab.Host{Addr: address.Addr()}

		t.Log("a stored configuration loads")
		pe.Config.VSI(blue).AC(operator.Port.VLAN(30))
		before := linux(t, l, pe, "ip -details link show "+nic)
		l.Start()
		pe.AwaitAC(blue, local.AC())
		pe.AwaitAC(blue, nic+".30", "LINK_DOWN")
		l.Check(lacks(operate(l, pe, "show interfaces"), "^"+nic+" .*down.*"+address.String()))
		operator.Ping(machine)
		if diff := cmp.Diff(before, linux(t, l, pe, "ip -details link show "+nic)); diff != "" {
			t.Errorf("the interface was not left alone (-before +after):\n%s", diff)
		}

		refused := func() {
			t.Helper()
			output, status := execIn(l, pe, binary(), "service", "add", "red", "--ac", nic+".31")
			if err := lacks(output, nic+" has the Linux address "+address.String()); err != nil || status != 1 {
				t.Errorf("exit status %d, and %v", status, err)
			}
			operator.Ping(machine)
		}
		refused()

		t.Log("the port serves once the address is gone")
		linux(t, l, pe, "ip address flush dev "+nic)
		pe.AwaitAC(blue, nic+".30")
		awaitReach(l, local, local.Frame(operator.MAC), operator)

		t.Log("an interface that is not yet a port is refused too")
		pe.Config = oc.New()
		pe.Apply()
		l.Eventually(func() error { return lacks(linux(t, l, pe, "tc filter show dev "+nic+" ingress"), `\A\z`) })
		l.Check(pe.AddAddress(nic, address))
		refused()
	})
}

// fullPipe returns the path and the only reader of a pipe that takes nothing more.
func fullPipe(t *testing.T) (path string, reader *os.File) {
	path = filepath.Join(t.TempDir(), "log")
	err := syscall.Mkfifo(path, 0o600)
	fd, openErr := syscall.Open(path, syscall.O_RDWR|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0)
	if err = errors.Join(err, openErr); err != nil {
		t.Fatal(err)
	}
	for err == nil {
		_, err = syscall.Write(fd, bytes.Repeat([]byte("\n"), os.Getpagesize()))
	}
	reader = os.NewFile(uintptr(fd), path)
	t.Cleanup(func() { reader.Close() })
	return path, reader
}

func TestNobodyReadsTheLog(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		path, reader := fullPipe(t)
		pe1.Wrapper = []string{"sh", "-c", `exec "$@" >"$0" 2>&1`, path}
		pe1.Args = append(pe1.Args, "--metrics", monitorAddress)
		up(t, l)
		flap := func() {
			l.Check(pe1.Cores[0].Link.Cut())
			pe1.AwaitPW(blue, pe2, "NO_ROUTE", "NO_SESSION")
			l.Check(pe1.Cores[0].Link.Restore())
			l.AwaitPWs()
			h1.Ping(h2)
		}
		flap()
		meshVLAN(l, 7, h1, h2)
		pe1.Apply()
		pe2.Apply()
		pe1.Stop()

		t.Log("the reader and the terminal go")
		pe1.Start()
		l.AwaitPWs()
		reader.Close()
		pe1.Controller.Signal(syscall.SIGHUP)
		flap()
		awaitMetric(l, pe1, `refused_total{reason="line",subsystem="log"} [1-9]`)
		pe1.Stop()
		if links := linux(t, l, pe1, "ip link"); strings.Contains(links, "vpls") {
			t.Errorf("left behind:\n%s", links)
		}
	})
}

func TestSwitchOutlivesItsLog(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		path, reader := fullPipe(t)
		sw, err := pe.Node.Start(t.Output(), "sh", "-c", `exec "$@" >"$0" 2>&1`, path, binary(), "switch", "--listen", lab.SwitchAddress)
		l.Check(err)
		pe.Args = append(pe.Args, "--target", lab.SwitchAddress)
		pe.Start()
		awaitRole(l, pe, true)

		reader.Close()
		sw.Signal(syscall.SIGHUP)
		pe.Stop()
		pe.Start()
		awaitRole(l, pe, true)
		l.Check(sw.Stop())
	})
}
