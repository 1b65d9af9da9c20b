package tests

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// patientBFD is so slow to give up that no load makes it fail.
const patientBFD = 200

// recordForTshark returns a function that has tshark decode what crossed a link so far. It fails the test
// for any OAM that tshark finds fault with, and for each of the filters that matches no frame.
func recordForTshark(t *testing.T, l *lab.Lab, link *vnet.Link) (check func(filters ...string)) {
	file := filepath.Join(t.TempDir(), "link.pcap")
	stop, err := link.Record(file)
	l.Check(err)
	t.Cleanup(func() { _ = stop() }) // check has reported its error
	const faulty = "(mpls-echo || bfd || pwach || icmp.mpls.label) && (_ws.malformed || _ws.expert.severity >= error || ip.checksum.status == 0)"
	return func(filters ...string) {
		l.Check(stop())
		t.Run("tshark", func(t *testing.T) {
			filters = append(filters, faulty)
			out, err := exec.CommandContext(t.Context(), needTool(t, "tshark"), "-r", file, "-nq",
				"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-z", "io,stat,0,"+strings.Join(filters, ",")).Output()
			_, row, _ := strings.Cut(string(out), "<>")
			cells := strings.Split(row, "|") // the interval, and then the frames and bytes of each filter
			if err != nil || len(cells) < 2*len(filters) {
				t.Fatalf("%v\n%s", err, out)
			}
			for i, filter := range filters {
				if frames := strings.TrimSpace(cells[1+2*i]); (frames == "0") != (filter == faulty) {
					t.Errorf("%s frames match %s", frames, filter)
				}
			}
		})
	}
}

// wantOutput runs a command line until it has the exit status and the lines.
func wantOutput(l *lab.Lab, pe *lab.PE, line string, status int, patterns ...string) (output string) {
	l.Eventually(func() error {
		var got int
		if output, got = execIn(l, pe, binary(), strings.Fields(line)...); got != status {
			return fmt.Errorf("p4vpls %s: exit status %d, want %d\n%s", line, got, status, output)
		}
		return lacks(output, patterns...)
	})
	return output
}

func TestPingAndTracerouteAcrossTheCore(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, p1, p2 := l.PE("pe1"), l.PE("pe2"), l.PE("p1"), l.PE("p2")
		first := l.Core(pe1, p1)
		l.Core(p1, p2)
		l.Core(p2, pe2)
		p1.Config.Interface(p1.Cores[1].Name).Set("config/mtu", 1414)
		pe1.Config.ExplicitNull()
		reflectFor(pe1, pe2)
		var customers []*vnet.Tap
		for i, pe := range []*lab.PE{pe1, pe2} {
			peer, h := l.PEs[1-i].Loopback, l.Host("h-"+pe.Name, pe)
			pe.Config.VSI(blue).ControlWord(true).PW(peer, 1).At("remote").BFD(time.Second, patientBFD)
			pe.Config.VSI("bare").PW(peer, 2).At("remote").BFD(time.Second, patientBFD)
			pe.Config.VSI("fat").ControlWord(true).PW(peer, 3).FEC129("64496:3").Set("remote/config/flow-label", "BOTH")
			pe.Config.VSI("static").PW(peer, 4).Static(mpls.Payload{}.Label(16), mpls.Payload{}.Label(16))
			for vlan, service := range []string{blue, "bare", "fat", "static", "bgp"} {
				ac := pe.Config.VSI(service).AC(h.Port.VLAN(ether.VLANID(10 + vlan)))
				if service == "bgp" {
					ac.Site(i + 1)
				}
			}
			pe.Config.VSI("bgp").Discover(fmt.Sprint(pe.Loopback, ":5"), "64496:5")
			customers = append(customers, l.Tap(h.End))
		}
		checkWithTshark := recordForTshark(t, l, first)
		up(t, l)

		for service, channel := range map[string]string{blue: "associated channel", "bare": "router alert", "fat": "associated channel", "static": "router alert", "bgp": "router alert"} {
			for i, pe := range []*lab.PE{pe1, pe2} {
				pe.AwaitPW(service, l.PEs[1-i])
				if paths, text := pe.AwaitProbe(probe.Request{Service: service, Count: 1}); paths[0].Channel != channel {
					t.Errorf("want the %s:\n%s", channel, text)
				}
			}
		}
		wantOutput(l, pe1, "ping pw blue 192.0.2.2 -c 2 -i 10ms -s 1001", 0,
			`^PW \S+ of blue to 192.0.2.2 via 198.51.100.2 on core0, labels \d+/\d+, associated channel$`,
			`^1001 bytes from 192.0.2.2: seq=2 time=[\d.]+ ms$`, `^2 of 2 answered, 0% loss; rtt`)
		wantOutput(l, pe1, "traceroute lsp 192.0.2.2", 0,
			`^ 1  192.0.2.3 .* label switched to 198.51.100.6, label \d+, MTU 1400$`,
			`^ 2  192.0.2.4 .* label switched to 198.51.100.10, no label`, `^ 3  192.0.2.2 .* egress for the FEC$`)
		pe2.AwaitProbe(probe.Request{Mode: probe.Traceroute, Peer: pe1.Loopback}) // to explicit null
		pe1.AwaitProbe(probe.Request{Peer: p2.Loopback, Count: 1})                // which has no tunnel
		pe1.AwaitProbe(probe.Request{Peer: p1.Loopback, Count: 1})                // nor a label

		// 1400 less two labels, the control word and an Ethernet header.
		wantOutput(l, pe1, "ping pw blue --sweep -c 1 -W 200ms", 1, `^the largest size answered is 1374; the service's MTU is 1500$`)
		var paths []probe.Summary
		l.Check(json.Unmarshal([]byte(wantOutput(l, pe1, "ping lsp 192.0.2.2 -c 1 -s 1397 -W 100ms --json", 1)), &paths))
		if len(paths) != 1 || paths[0].OK || paths[0].Probes[0].Outcome != probe.Lost {
			t.Errorf("a ping that is too big for p1: %+v", paths)
		}
		wantOutput(l, pe1, "ping lsp 192.0.2.2 -c 1 -s 1396", 0)
		refusal := "not sent: too big for core0"
		if behindStandIn(l) {
			refusal = "not sent: the switch takes no probe above 2000 bytes"
		}
		wantOutput(l, pe1, "ping lsp 192.0.2.2 -c 1 -s 16000", 1, refusal)
		wantOutput(l, pe1, "ping lsp 192.0.2.99", 1, "no LSP to 192.0.2.99")
		wantOutput(l, pe1, "ping pw green", 1, `no PW in a service "green"`)
		wantOutput(l, pe1, "ping pw blue -c 0", 2, "above zero")
		wantOutput(l, pe2, "show oam", 0, `^on +[1-9]`, `^blue +192.0.2.1 +associated-channel +up$`, `^bare +192.0.2.1 +router-alert +up$`)
		wantOutput(l, pe2, "show bfd", 0, `pw:blue.* up`)

		for _, tap := range customers {
			if got := tap.Frames(func(f vnet.Frame) bool { return len(f.Tags) > 0 }); len(got) > 0 {
				t.Errorf("a customer got %v", got)
			}
		}
		if macs := slices.Concat(pe1.MACs(""), pe2.MACs("")); len(macs) > 0 {
			t.Errorf("the PEs learned %v", macs)
		}
		checkWithTshark(
			"ldp.msg.tlv.fec.vc.intparam.vccv.cctype_cw == 1", "ldp.msg.tlv.fec.vc.intparam.vccv.cctype_cw == 0",
			"mpls_echo.tlv.fec.ldp_ipv4 == 192.0.2.2", "mpls_echo.tlv.fec.l2cid_vcid == 1 && pwach", "mpls_echo.tlv.fec.l2cid_vcid == 2 && mpls.label == 1",
			"mpls_echo.tlv.fec.type == 8", "mpls_echo.tlv.fec.type == 11", "mpls_echo.tlv.fec.type == 16", "mpls_echo.tlv.pad_action == 1",
			"mpls_echo.return_code == 3 && pwach", "mpls_echo.return_code == 8 && mpls_echo.tlv.dd_map.ds_ip == 198.51.100.6",
			"bfd.sta == 3 && pwach", "bfd.sta == 3 && mpls.label == 1")
	})
}

func TestOAMCanBeTurnedOff(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe2.Config.MPLS().Set("oam/config/enabled", false)
		up(t, l)
		h1.Ping(h2)
		wantOutput(l, pe1, "ping pw blue", 1, "not sent: the peer does not offer VCCV")
		wantOutput(l, pe2, "ping lsp 192.0.2.1", 1, "turned off")
		wantOutput(l, pe1, "ping lsp 192.0.2.2 -c 1 -W 100ms", 1, "100% loss")
		awaitValue(l, "pe2 has dropped the ping", true, func() bool { return pe2.Drops("oam-off") > 0 })

		pe2.Config.MPLS().Delete("oam")
		pe2.Apply()
		pe1.AwaitProbe(probe.Request{Service: blue, Count: 1})
		up(t, l)
		h1.Ping(h2)
	})
}

func TestPingsTakeEachPathAndEachKindOfTunnel(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, _, _ := twoSites(l)
		second := l.Core(pe1, pe2)
		l.Route()
		pe1.Config.Route(pe2.Prefix(), pe1.Cores[1].Far.Addr)
		up(t, l)
		for _, encapsulation := range []string{"MPLS", "GRE", "UDP"} {
			for i, pe := range l.PEs {
				pe.Config.IPTunnel(l.PEs[1-i].Loopback, encapsulation)
				pe.Apply()
			}
			pe1.AwaitPaths(pe2, pe1.Cores...)
			ping := probe.Request{Service: blue, Count: 1, AllPaths: true, Size: 999}
			tap := l.Tap(second.B)
			if paths, text := pe1.AwaitProbe(ping); len(paths) != 2 || paths[1].Interface != "core1" {
				t.Errorf("in %s:\n%s", encapsulation, text)
			}
			l.AwaitFrame(tap, func(f vnet.Frame) bool {
				return len(f.Payload) > ping.Size && (f.Type == etherTypeMPLS) == (encapsulation == "MPLS")
			})
		}
		l.Check(second.A.Mute(true))
		l.Eventually(func() error {
			paths, text, _ := pe1.Probe(probe.Request{Service: blue, Count: 1, AllPaths: true, Timeout: 300 * time.Millisecond})
			if len(paths) != 2 || !paths[0].OK || paths[1].OK {
				return fmt.Errorf("with the second link silent:\n%s", text)
			}
			return nil
		})
	})
}
