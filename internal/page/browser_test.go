package page

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// tab is a page in headless Chromium.
type tab struct {
	*testing.T
	ctx context.Context
}

func startBrowser(t *testing.T) context.Context {
	var path string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if found, err := exec.LookPath(name); err == nil {
			path = found
		}
	}
	if path == "" {
		t.Skip("chromium is not on PATH")
	}
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(path), chromedp.Headless, chromedp.WSURLReadTimeout(2 * time.Minute)}
	for _, flag := range strings.Fields("disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync") {
		options = append(options, chromedp.Flag(flag, true))
	}
	options = append(options, chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // it does not start as root otherwise
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	return ctx
}

func open(ctx context.Context, t *testing.T, pes ...PE) tab {
	server := httptest.NewServer(LoopbackOnly(New(pes...)))
	t.Cleanup(server.Close)
	p := tab{t, ctx}
	p.do(chromedp.Navigate(server.URL))
	return p
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.Fatal(err)
	}
}

// await waits until an expression is true. Each %s in it is one of the texts.
func (p tab) await(format string, texts ...any) {
	p.Helper()
	for i, text := range texts {
		texts[i], _ = json.Marshal(text)
	}
	expression := fmt.Sprintf(format, texts...)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		ok, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if ok {
			return
		}
		if err != nil || time.Now().After(deadline) {
			text, _ := chromedp.Run(p.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			p.Fatalf("%s is not true (%v) of:\n%s", expression, err, text)
		}
	}
}

// shows waits until an element that the selector matches has the text.
func (p tab) shows(selector, text string) {
	p.Helper()
	p.await("[...document.querySelectorAll(%s)].some(e => e.textContent.includes(%s))", selector, text)
}

func (p tab) has(n int, selector string) {
	p.Helper()
	p.await("String(document.querySelectorAll(%s).length) === %s", selector, strconv.Itoa(n))
}

func TestInChromium(t *testing.T) {
	t.Parallel()
	browser := startBrowser(t)
	const mac = "02:00:00:00:00:01"

	t.Run("states, reasons, rates and a MAC", func(t *testing.T) {
		pe1 := &fakePE{services: []peclient.Service{vpls("blue", "eth1", address2, healthy)}}
		pe2 := &fakePE{services: []peclient.Service{vpls("blue", "eth2", address1, mismatched)}}
		pe1.macs = []peclient.MAC{{Service: "blue", Address: mac, Point: "site", AC: &peclient.AC{Interface: "eth1", Subinterface: 20}}}
		p := open(browser, t, PE{"pe1", address1, pe1}, PE{"pe2", address2, pe2})
		p.shows(".heading .badge", "degraded")
		p.has(2, ".box.pe")
		p.has(1, ".wire.mesh.up")
		p.shows(".caption.down", "mtu mismatch")
		p.await(`new Set([...document.querySelectorAll(".mesh .line")].map(e => getComputedStyle(e).stroke)).size === 2`)
		p.shows("tbody tr:first-child", mismatched.Detail+"Give the service the same mtu")
		p.shows(".caption.up", "Mb/s")

		p.do(chromedp.SendKeys("#mac", "0200.0000.0001\r"))
		p.shows("#sightings a", "blue at pe1: on AC eth1.20")
		p.has(1, ".halo")
		p.shows("tr.found", "eth1.20")

		pe2.silent.Store(true)
		p.shows("#failures", "pe2: no PE answers")
		p.shows(".box.peer", "pe2")
		p.await(`performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin + "/"))`)
	})

	t.Run("names stay text", func(t *testing.T) {
		const markup = `"><img src=x onerror="document.title='run'"><b>&amp;#?=%`
		s := vpls(markup, markup, address2, peclient.Health{Status: "DOWN", Reason: "REMOTE_FAULT", Detail: markup})
		s.Description, s.Warnings = markup, []string{markup}
		pe := &fakePE{services: []peclient.Service{s}, macs: []peclient.MAC{{Service: markup, Address: mac, Point: markup}}}
		p := open(browser, t, PE{Name: markup, Source: pe})
		p.shows("h1", markup)
		p.do(chromedp.SendKeys("#mac", mac+"\r"))
		for _, place := range []string{"nav bdi", "nav small", ".description", ".alarm", ".box.pe title", ".box.ac title", "tbody th", ".why", "#sightings a"} {
			p.shows(place, markup)
		}
		p.has(0, ":is(nav, main) :is(img, b, [onerror])")
		p.await("document.title === %s", markup+" · p4vpls")
	})

	t.Run("4094 services", func(t *testing.T) {
		pe := &fakePE{}
		for vlan := range 4094 {
			pe.services = append(pe.services, vpls(fmt.Sprint("vlan", vlan+1), "eth0", address2, healthy))
		}
		wide := &pe.services[3999]
		wide.Health = mismatched
		for n := range byte(255) {
			wide.Points = append(wide.Points, vpls("", "", netip.AddrFrom4([4]byte{198, 51, 100, n}), healthy).Points[1])
		}
		wide.Points[200].Endpoints[0].Health = mismatched
		p := open(browser, t, PE{Source: pe})
		p.shows("#totals", "4,094 services1 down")
		p.shows("h1", "vlan4000")
		p.has(100, "nav a")
		p.has(12, ".box.peer")
		p.has(1, ".box.peer.down")
		p.do(chromedp.SendKeys("#filter", "n4094"))
		p.has(1, "nav a")
		p.do(chromedp.Click("nav a"))
		p.shows("h1", "vlan4094")
		p.shows(".box.pe", "edge")
	})
}
