package tests

import (
	"bytes"
	"context"
	byteorder "encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// exaBGP is an independent speaker, which takes commands and reports the updates that it decodes.
type exaBGP struct {
	l        *lab.Lab
	commands io.Writer
	reports  string
}

const exaBGPConfig = `
process api {
	run %[1]s;
	encoder json;
}
neighbor %[2]s {
	router-id %[3]s;
	local-address %[3]s;
	local-as %[4]d;
	peer-as %[4]d;
	md5-password %[5]q;
	family { l2vpn vpls; }
	api {
		processes [ api ];
		receive { parsed; update; }
	}
}
`

func startExaBGP(t *testing.T, l *lab.Lab, at *lab.Router, pe *lab.PE, password string) exaBGP {
	dir := t.TempDir()
	file := func(name string) string { return filepath.Join(dir, name) }
	l.Check(syscall.Mkfifo(file("commands"), 0o600))
	commands, err := os.OpenFile(file("commands"), os.O_RDWR, 0)
	l.Check(err)
	t.Cleanup(func() { commands.Close() })
	l.Check(os.WriteFile(file("reports"), nil, 0o600))
	api := fmt.Sprintf("#!/bin/sh\ncat %q &\ncat >%q\n", file("commands"), file("reports"))
	syscall.ForkLock.RLock() // or another test's child could hold it open for writing
	err = os.WriteFile(file("api"), []byte(api), 0o700)
	syscall.ForkLock.RUnlock()
	l.Check(err)
	l.Check(os.WriteFile(file("config"), fmt.Appendf(nil, exaBGPConfig, file("api"), pe.Loopback, at.Loopback, providerAS, password), 0o600))

	cmd := exec.Command(needTool(t, "exabgp"), file("config"))
	cmd.Env = append(os.Environ(), "exabgp_daemon_user=root", "exabgp_daemon_drop=false", "exabgp_api_cli=false", "exabgp_tcp_bind=")
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	process, err := at.StartCommand(cmd)
	l.Check(err)
	t.Cleanup(process.Kill)
	return exaBGP{l, commands, file("reports")}
}

func (x exaBGP) command(format string, args ...any) {
	_, err := fmt.Fprintf(x.commands, format+"\n", args...)
	x.l.Check(err)
}

// heard returns the label blocks announced with a next hop, and the extended communities of the last.
func (x exaBGP) heard(nextHop netip.Addr) (blocks []peclient.LabelBlock, communities string) {
	text, err := os.ReadFile(x.reports)
	x.l.Check(err)
	for line := range bytes.Lines(text) {
		var report struct {
			Neighbor struct {
				Message struct {
					Update struct {
						Attribute struct {
							Communities []struct{ String string } `json:"extended-community"`
						}
						Announce map[string]map[netip.Addr][]peclient.LabelBlock
					}
				}
			}
		}
		if json.Unmarshal(line, &report) != nil {
			continue // the answer to a command
		}
		if u := report.Neighbor.Message.Update; u.Announce["l2vpn vpls"][nextHop] != nil {
			blocks, communities = append(blocks, u.Announce["l2vpn vpls"][nextHop]...), fmt.Sprint(u.Attribute.Communities)
		}
	}
	return blocks, communities
}

func TestWholePEAgainstExaBGP(t *testing.T) {
	needTool(t, "exabgp")
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const ours, theirs, password = 3, 20, "secret"
		pe, far := l.PE("pe"), l.Router("exabgp")
		link := l.Core(pe, far)
		core, h := pinCoreMAC(pe), site(l, "h", pe)
		pe.Config.IngressLSP("to-exabgp", far.Loopback, core.Far.Addr, mpls.ImplicitNull)
		speaker(pe).Neighbor(far.Loopback).Set("transport/config/passive-mode", true).Set("config/auth-password", password)
		discover(pe, blue, 1, ours).ControlWord(true)
		l.Start()
		exa := startExaBGP(t, l, far, pe, password)
		route := func(verb string, offset, base int, layer2Info string) {
			exa.command("%s vpls rd %[2]s:1 endpoint %d offset %d size 10 base %d next-hop %[2]s origin igp local-preference 100 "+
				"extended-community [ target:%[6]d:1 l2info:%s:0 ]", verb, far.Loopback, theirs, offset, base, providerAS, layer2Info)
		}

		route("announce", 12, 40000, "19:0:1500")
		pe.AwaitPW(blue, far, "NO_REMOTE_LABEL")
		route("announce", 2, 50000, "19:0:1500")
		pe.AwaitPW(blue, far)
		out, f := l.Tap(link.B), h.Frame(vnet.Broadcast)
		l.Check(h.Send(f))
		checkEncapsulation(t, l, out, f, false, 50000+ours-2)

		// The other way, with the label that ExaBGP's reading of our routes gives. We set C
		// and it does not, so there is no control word this way either.
		var label mpls.Label
		awaitValue(l, "ExaBGP's view", "true [{target:64496:1} {l2info:19:2:1500:0}]", func() string {
			blocks, communities := exa.heard(pe.Loopback)
			slices.Reverse(blocks) // the latest first
			label = labelInBlocks(blocks, theirs)
			return fmt.Sprint(label == pe.PW(blue, far).PW.LocalLabel, " ", communities)
		})
		in, reply := l.Tap(h.End), vnet.NewFrame(h.MAC, nthStation(1))
		encapsulated := overPW(reply, core.MAC, label)
		awaitValue(l, "the far station's place", "site-20", func() string {
			l.Check(link.B.Send(encapsulated))
			return pe.Locate(blue, reply.Src)
		})
		if got := l.AwaitFrame(in, reply.SamePayload); !bytes.Equal(got.Bytes(), reply.Bytes()) {
			t.Errorf("the host got %v, want %v", got, reply)
		}

		route("withdraw", 12, 40000, "19:0:1500")
		for _, c := range []struct{ layer2Info, reason string }{
			{"5:0:1500", "TYPE_MISMATCH"}, {"19:0:9198", "MTU_MISMATCH"}, {"19:1:1500", "CONTROL_WORD_MISMATCH"}, {"19:128:1500", "REMOTE_FAULT"},
		} {
			route("announce", 2, 50000, c.layer2Info)
			pe.AwaitPW(blue, far, c.reason)
			pe.AwaitMAC(blue, reply.Src, "")
		}
		route("withdraw", 2, 50000, "19:0:1500")
		awaitValue(l, "the PE's points", 1, func() int { return len(pe.Service(blue).Points) })
		if n := lab.Ask(pe, pe.Client.BGPNeighbors)[0]; !n.Up() || n.Transitions != 1 {
			t.Errorf("the session is %+v", n)
		}
	})
}

func bgpMessage(kind byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(byteorder.BigEndian.AppendUint16(bytes.Repeat([]byte{0xff}, 16), uint16(19+len(body))), []byte{kind}, body)
}

// vplsUpdate announces an NLRI, whatever it holds, with the route target providerAS:1.
func vplsUpdate(nextHop netip.Addr, nlri ...byte) []byte {
	attributes := slices.Concat(
		[]byte{0x40, 1, 1, 0, 0x40, 2, 0, 0x40, 5, 4, 0, 0, 0, 100},
		[]byte{0xc0, 16, 16, 0, 2, providerAS >> 8, providerAS & 0xff, 0, 0, 0, 1, 0x80, 0x0a, 19, 0, 1500 >> 8, 1500 & 0xff, 0, 0},
		[]byte{0x80, 14, byte(9 + len(nlri)), 0, 25, 65, 4}, nextHop.AsSlice(), []byte{0}, nlri)
	return bgpMessage(2, []byte{0, 0, 0, byte(len(attributes))}, attributes)
}

func TestBadRoutesHarmNoLDPService(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		far := l.Router("far")
		l.Core(pe1, far)
		address := pe1.Cores[1].Far.Addr
		speaker(pe1).Neighbor(address).Set("transport/config/passive-mode", true)
		discover(pe1, blue, 1, 1)
		up(t, l)
		announce(l, h2, h2.MAC, pe1, blue, pe2.Point())
		before := pe1.PW(blue, pe2)

		var conn net.Conn
		neighbor := func() peclient.BGPNeighbor { return lab.Ask(pe1, pe1.Client.BGPNeighbors)[0] }
		awaitValue(l, "the neighbour's state", "ACTIVE", func() string { return neighbor().State })
		l.Within(func(ctx context.Context) (err error) {
			conn, err = far.Dial(ctx, netip.AddrPortFrom(pe1.Loopback, portBGP).String())
			return err
		})
		defer conn.Close()
		send := func(messages ...[]byte) {
			_, err := conn.Write(slices.Concat(messages...))
			l.Check(err)
		}
		block := func(veID byte, base mpls.Label) []byte {
			return vplsUpdate(far.Loopback, 0, 17, 0, 0, 0, 1, 0, 0, 0, 1, 0, veID, 0, 1, 0, 8, byte(base>>12), byte(base>>4), byte(base<<4))
		}
		send(bgpMessage(1, []byte{4, providerAS >> 8, providerAS & 0xff, 0, 240}, far.Loopback.AsSlice(), []byte{8, 2, 6, 1, 4, 0, 25, 0, 65}), bgpMessage(4))

		// Routes that can be read cost only themselves. The last is sound, and has no bottom-of-stack bit.
		send(block(0, 1000), block(2, mpls.ImplicitNull), block(3, mpls.MaxLabel), block(4, 1000))
		awaitValue(l, "the sound route's label", 1000, func() mpls.Label {
			if pw := pe1.PW(blue, far).PW; pw != nil {
				return pw.RemoteLabel
			}
			return 0
		})
		awaitValue(l, "refused routes", 3, func() uint64 { return neighbor().RoutesRefused })

		// Nor does a route of another kind cost anything.
		send(vplsUpdate(far.Loopback, append([]byte{0, 12, 0, 0, 0, 1, 0, 0, 0, 1}, far.Loopback.AsSlice()...)...))
		send(vplsUpdate(far.Loopback, 0, 3, 1, 2, 3))
		awaitValue(l, "routes held", 6, func() uint32 { return neighbor().Routes })

		// One whose end cannot be found costs its session.
		send(vplsUpdate(far.Loopback, 0, 17, 0))
		awaitValue(l, "the last error names the cause", true, func() bool { return strings.Contains(neighbor().LastError, "an NLRI runs past") })
		awaitValue(l, "the PE's points", 2, func() int { return len(pe1.Service(blue).Points) })

		if now := pe1.PW(blue, pe2); !now.Up() || now.LastChange != before.LastChange || pe1.Locate(blue, h2.MAC) == "" {
			t.Errorf("the LDP PW went from %+v to %+v, and the MACs are %+v", before, now, pe1.MACs(blue))
		}
		h1.Ping(h2)
	})
}
