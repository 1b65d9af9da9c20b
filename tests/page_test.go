package tests

import (
	"bufio"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
)

func TestThePEServesItsPage(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe1.Args = append(pe1.Args, "--web", monitorAddress)
		pe1.Config.Set("system/config/hostname", "west")
		pe1.Config.VSI(blue).Set("config/description", "a bank").Spoke(pe2.Loopback.Next(), bluePW)
		l.Start()
		pe1.AwaitPW(blue, pe2)
		pe2.AwaitPW(blue, pe1)
		h1.Ping(h2)
		pe1.AwaitMAC(blue, h2.MAC, pe2.Point())
		summaries := lab.Ask(pe1, pe1.Client.Summaries) // as a lab's page gets them
		if len(summaries) != 1 || !summaries[0].Up() || summaries[0].Faults != 1 || summaries[0].Description != "a bank" {
			t.Errorf("the summaries are %+v", summaries)
		}
		for path, want := range map[string]string{
			"/":                              `<script type="module" src="page.js">`,
			"/api/services":                  `"name":"blue","description":"a bank","state":"degraded"`,
			"/api/service?q=blue":            `"pe":"west".*"to":"192.0.2.2","state":"up".*"in-pkts":[1-9].*"kind":"spoke".*"reason":"no route"`,
			"/api/macs?q=" + h2.MAC.String(): `"place":"behind the PW to 192.0.2.2"`,
		} {
			status, body := monitor(l, pe1, path)
			if err := lacks(body, want); err != nil || status != http.StatusOK {
				t.Errorf("%s: status %d: %v", path, status, err)
			}
		}
	})
}

func TestAKeptLabServesItsPageOutsideItsNamespaces(t *testing.T) {
	t.Parallel()
	needTarget(t, embedded)
	l := newLab(t, embedded)
	desk := l.Node("desk") // where the user sits
	u := newOrdinaryUser(t)
	cmd := u.command(u.binary, "lab", "--keep", "--web", monitorAddress)
	stdout, err := cmd.StdoutPipe()
	l.Check(err)
	cmd.Stderr = cmd.Stdout
	l.Check(desk.Do(cmd.Start))
	defer func() {
		l.Check(syscall.Kill(-cmd.Process.Pid, syscall.SIGINT))
		_ = cmd.Wait() // another test holds a kept lab to a clean end
	}()
	var output string
	for lines := bufio.NewScanner(stdout); !strings.Contains(output, "http://"+monitorAddress+"/"); {
		if !lines.Scan() {
			u.skipIfForbidden([]byte(output))
			t.Fatalf("no page is offered in:\n%s", output)
		}
		output += lines.Text() + "\n"
	}
	_, body := monitor(l, &lab.PE{Router: &lab.Router{Node: desk}}, "/api/service?q=blue")
	if pws := regexp.MustCompile(`"to":"pe\d","state":"up"`).FindAllString(body, -1); len(pws) != 6 {
		t.Errorf("want both ends of 3 PWs in %s", body)
	}
}

// BenchmarkPage times the page's three questions to a PE that has 4,094 services, with a PW that is down in each.
func BenchmarkPage(b *testing.B) {
	l := newLab(b, embedded)
	pe, peer := l.PE("pe"), l.Router("peer")
	l.Core(pe, peer)
	pe.Args = append(pe.Args, "--web", monitorAddress)
	h := l.Host("h", pe)
	for vlan := range ether.MaxVLANID {
		vsi := pe.Config.VSI(fmt.Sprint("vlan", vlan+1))
		vsi.AC(h.Port.VLAN(vlan + 1))
		vsi.PW(peer.Loopback, uint32(vlan+1))
	}
	l.Start()
	pe.AwaitAC("vlan4094", h.Port.VLAN(4094).String())
	for name, path := range map[string]string{"list": "/api/services", "service": "/api/service?q=vlan2000", "mac": "/api/macs?q=" + h.MAC.String()} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if status, body := monitor(l, pe, path); status != http.StatusOK || strings.Contains(body, "failures") {
					b.Fatalf("status %d: %.500s", status, body)
				}
			}
		})
	}
}
