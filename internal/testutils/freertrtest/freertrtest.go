// Package freertrtest runs freeRtr, a router with an MPLS and VPLS data plane of
// its own, in a lab's router, as a peer for tests. See http://www.freertr.org/.
package freertrtest

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// Variable names the environment variable that holds the path of rtr.jar.
const Variable = "P4VPLS_FREERTR"

// These ports are on the loopback of the router's own namespace.
const (
	shellPort     = 2323
	firstWirePort = 20000
)

// Need returns the path of rtr.jar, or skips the test.
func Need(t testing.TB) string {
	t.Helper()
	jar := os.Getenv(Variable)
	if jar == "" {
		t.Skipf("%s is unset, so there is no freeRtr", Variable)
	}
	return jar
}

// Router is a running freeRtr. It ends with its lab.
type Router struct {
	t    testing.TB
	lab  *lab.Lab
	node *vnet.Node
}

// Start runs freeRtr in r, on all the interfaces that r has by now, and waits until
// it has booted. The configuration follows what [Underlay] gives. A line that freeRtr
// refuses fails the test, and a test that fails shows freeRtr's log.
func Start(t testing.TB, l *lab.Lab, r *lab.Router, config string) *Router {
	t.Helper()
	jar, dir := Need(t), t.TempDir()
	hardware := fmt.Sprintf("nostall\nrwpath %s\ntcp2vrf %d %s 23 127.0.0.1\n", dir, shellPort, VRF)
	for i, e := range r.Ends {
		theirs, ours := firstWirePort+2*i, firstWirePort+2*i+1
		l.Check(relay(l, e, ours, theirs))
		hardware += fmt.Sprintf("int %s eth %x.%x.%x 127.0.0.1 %d 127.0.0.1 %d\n", Interface(e), e.MAC[:2], e.MAC[2:4], e.MAC[4:], theirs, ours)
	}
	logFile := filepath.Join(dir, "log")
	software := "logging milliseconds\nlogging file debug " + logFile + "\n" + Underlay(r) + config + shell
	l.Check(os.WriteFile(filepath.Join(dir, "hw.txt"), []byte(hardware), 0o600))
	l.Check(os.WriteFile(filepath.Join(dir, "sw.txt"), []byte(software), 0o600))
	output, err := os.OpenFile(logFile, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	l.Check(err)
	defer output.Close()
	log := func() string {
		text, _ := os.ReadFile(logFile) // it was made above
		return string(text)
	}

	cmd := exec.Command("java", "-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-jar", jar, "routers", "hw.txt", "sw.txt")
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, output, output
	process, err := r.StartCommand(cmd)
	l.Check(err)
	t.Cleanup(func() {
		if process.Kill(); t.Failed() {
			t.Logf("the log of freeRtr %s:\n%s", r.Name, log())
		}
	})
	l.Eventually(func() error {
		if !process.Exited() && !strings.Contains(log(), "boot completed") {
			return fmt.Errorf("freeRtr %s has not booted", r.Name)
		}
		return nil
	})
	if process.Exited() || strings.Contains(log(), "errors found") {
		t.Fatalf("freeRtr %s has ended, or refused some of:\n%s", r.Name, software)
	}
	return &Router{t: t, lab: l, node: r.Node}
}

// relay joins an interface to freeRtr, whose ports carry each frame in a UDP datagram.
func relay(l *lab.Lab, e *vnet.End, from, to int) error {
	var (
		udp  *net.UDPConn
		wire *os.File
	)
	err := e.Node.Do(func() error {
		link, err := net.InterfaceByName(e.Name)
		if err != nil {
			return err
		}
		if wire, err = netdev.OpenPacket(link.Index); err != nil {
			return err
		}
		l.Net.Defer(func() { wire.Close() })
		udp, err = net.ListenUDP("udp4", loopback(from))
		return err
	})
	if err != nil {
		return err
	}
	l.Net.Defer(func() { udp.Close() })
	// As on a cable, a frame that cannot be sent is lost.
	go func() {
		buf := make([]byte, netdev.MaxFrame)
		for n, err := udp.Read(buf); err == nil; n, err = udp.Read(buf) {
			_, _ = wire.Write(buf[:n])
		}
	}()
	if _, err := e.Receive(func(frame []byte) { _, _ = udp.WriteToUDP(frame, loopback(to)) }); err != nil {
		return err
	}
	if err := e.Peer.DisableOffloads(); err != nil { // freeRtr checks every checksum
		return err
	}
	return e.HideFromKernel()
}

func loopback(port int) *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port} }

// Run gives a command to freeRtr's shell, and returns all that the shell prints.
func (r *Router) Run(command string) string {
	r.t.Helper()
	conn, err := r.node.Dial(r.t.Context(), loopback(shellPort).String())
	r.lab.Check(err)
	defer conn.Close()
	r.lab.Check(conn.SetDeadline(time.Now().Add(r.lab.Patience)))
	_, err = fmt.Fprintf(conn, "terminal length 0\r\n%s\r\nexit\r\n", command)
	r.lab.Check(err)
	out, err := io.ReadAll(conn)
	r.lab.Check(err)
	return string(out)
}
