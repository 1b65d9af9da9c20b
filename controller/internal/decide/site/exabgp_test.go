package site

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

// exaConfig has a helper pass on what ExaBGP decodes through a named pipe. The
// shell stays, since ExaBGP ends a helper whose standard output closes.
const exaConfig = `
process report {
	run %[1]s;
	encoder json;
}
neighbor %[2]s {
	router-id 192.0.2.2;
	local-address %[3]s;
	connect %[4]d;
	local-as 65000;
	peer-as 65000;
	family { l2vpn vpls; }
	api {
		processes [ report ];
		receive { parsed; update; }
	}
	l2vpn {
		vpls first { endpoint 20; offset 17; size 8; base 40000; %[5]s }
		vpls second { endpoint 20; offset 1; size 10; base 50000; %[5]s }
	}
}
`

const exaAttributes = `rd 192.0.2.2:100; next-hop 192.0.2.2; origin igp; local-preference 100;
	extended-community [ target:65000:100 l2info:19:2:1500:0 ];`

type exaNLRI struct {
	RD                           string
	Endpoint, Offset, Size, Base int
}

type exaUpdate struct {
	Attribute struct {
		Communities []struct{ String string } `json:"extended-community"`
	}
	Announce map[string]map[string][]exaNLRI // by family and next hop
	Withdraw map[string][]exaNLRI
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// startExaBGP connects ExaBGP to a speaker, and returns the updates that it gets.
func startExaBGP(t *testing.T, from netip.Addr, to netip.AddrPort) (updates <-chan exaUpdate, stop func()) {
	program, err := exec.LookPath("exabgp")
	if err != nil {
		t.Skip("exabgp is not installed")
	}
	dir := t.TempDir()
	pipe, helper, config := filepath.Join(dir, "pipe"), filepath.Join(dir, "report"), filepath.Join(dir, "exabgp.conf")
	for _, err := range []error{
		syscall.Mkfifo(pipe, 0o600),
		os.WriteFile(helper, fmt.Appendf(nil, "#!/bin/sh\ncat 3>&1 >%q\n", pipe), 0o700),
		os.WriteFile(config, fmt.Appendf(nil, exaConfig, helper, to.Addr(), from, to.Port(), exaAttributes), 0o600),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	reports := must(os.OpenFile(pipe, os.O_RDWR, 0))
	decoded := make(chan exaUpdate, 100)
	go func() {
		for lines := bufio.NewScanner(reports); lines.Scan(); {
			var r struct {
				Neighbor struct{ Message struct{ Update exaUpdate } }
			}
			if json.Unmarshal(lines.Bytes(), &r) == nil {
				decoded <- r.Neighbor.Message.Update
			}
		}
	}()

	ctx, stop := context.WithCancel(t.Context())
	cmd := exec.CommandContext(ctx, program, config)
	cmd.Env = append(os.Environ(), "exabgp_daemon_user="+must(user.Current()).Username, "exabgp_daemon_drop=false", "exabgp_api_cli=false", "exabgp_tcp_bind=")
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = t.Output(), t.Output(), 10*time.Second
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Wait()
		reports.Close()
	})
	return decoded, stop
}

func TestAgainstExaBGP(t *testing.T) {
	ours := netip.AddrFrom4([4]byte{127, 251, byte(rand.IntN(256)), 1})
	l := must(net.Listen("tcp4", ours.String()+":0"))
	listen := l.Addr().(*net.TCPAddr).AddrPort()
	l.Close()

	speaker := bgp.New(slog.New(slog.NewTextHandler(t.Output(), nil)))
	var run sync.WaitGroup
	run.Go(func() { _ = speaker.Run(t.Context()) })
	t.Cleanup(run.Wait)
	speaker.Configure(bgp.Config{AS: 65000, RouterID: pe(1), Listen: listen, Neighbors: []bgp.Neighbor{
		{Address: ours.Next(), AS: 65000, Enabled: true, Passive: true},
	}})
	c := settings(1, 3)
	c.RD = bgp.RD{0, 1, 192, 0, 2, 1, 0, 100}
	c.Import = []bgp.RouteTarget{{0, 2, 0xfd, 0xe8, 0, 0, 0, 100}}
	c.Export = c.Import
	table := New(newPool(1000))
	table.SetService(c)
	table.SetAlive("red", true)
	// The first update then has two blocks to carry.
	table.Restore([]string{c.normalized().blockFor(9).String()})

	updates, stop := startExaBGP(t, ours.Next(), listen)
	theirView := map[exaNLRI]string{}
	var flushed []bgp.VEID
	until := func(what string, ok func() bool) {
		t.Helper()
		for deadline := time.After(time.Minute); ; {
			changes := table.Changes()
			speaker.Import(changes.Imports)
			speaker.Withdraw(changes.Withdraw...)
			speaker.Advertise(changes.Advertise...)
			for _, u := range changes.Services {
				flushed = append(flushed, u.Flush...)
			}
			if ok() {
				return
			}
			select {
			case e := <-speaker.Events():
				table.Apply(e)
			case u := <-updates:
				for _, n := range u.Withdraw["l2vpn vpls"] {
					delete(theirView, n)
				}
				for _, n := range u.Announce["l2vpn vpls"]["192.0.2.1"] {
					theirView[n] = fmt.Sprint(u.Attribute.Communities)
				}
			case <-deadline:
				t.Fatalf("gave up waiting for %s: we have %+v, ExaBGP has %v", what, table.red(), theirView)
			}
		}
	}

	const communities = "[{target:65000:100} {l2info:19:2:1500:0}]"
	further := exaNLRI{"192.0.2.1:100", 3, 17, 8, 1016}
	until("a further block, and the restored one to go", func() bool {
		return theirView[further] != "" && len(theirView) == 2 && len(table.red().Blocks) == 2 && len(table.red().Sites[0].Blocks) == 2
	})
	check(t, "ExaBGP's view", theirView, map[exaNLRI]string{{"192.0.2.1:100", 3, 1, 8, 1000}: communities, further: communities})
	check(t, "PWs", table.red().PWs, []PW{{
		VEID: 20, Peer: pe(2), RemoteMTU: 1500,
		In:  Direction{Label: 1016 + 20 - 17, ControlWord: true}, // LB' + V - VBO'
		Out: Direction{Label: 50000 + 3 - 1, ControlWord: true},  // LB + W - VBO
	}})
	check(t, "sessions", speaker.Neighbors()[0].EstablishedTransitions, 1)

	stop()
	until("the site to go", func() bool { return len(table.red().PWs) == 0 })
	check(t, "flushed", flushed, []bgp.VEID{20})
}
