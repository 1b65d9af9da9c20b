package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/crypto/bcrypt"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/certtest"
)

func TestCommandLineRunsAService(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		h1, h2 := l.Host("h1", pe1), l.Host("h2", pe2)
		pe1.Config.Delete(h1.Port.Path())
		l.Start()
		shows := func(line string, patterns ...string) {
			l.Eventually(func() error { return lacks(operate(l, pe1, line), patterns...) })
		}
		original := writeTemp(t, "original.yaml", []byte(operate(l, pe1, "config get --yaml")))

		operate(l, pe1, "service add blue --id 100 --ac ac0 --peer 192.0.2.2")
		operate(l, pe2, "service add blue --id 100 --ac ac0 --peer 192.0.2.1 --mtu 1600")
		pe1.AwaitPW(blue, pe2, "MTU_MISMATCH")
		shows("show pseudowires --down", `^blue +192.0.2.2 +100 +mesh +down .* 1500 here and 1600 at 192.0.2.2$`)
		operate(l, pe2, "service add blue --extend --mtu 1500")
		l.AwaitPWs()
		h1.Ping(h2)

		refusal, _ := execIn(l, pe1, binary(), "service", "add", "red", "--id", "100", "--peer", "192.0.2.2")
		l.Check(lacks(refusal, `^p4vpls: virtual-circuit-identifier: 100 to 192.0.2.2 is already in .* of "blue"$`))
		operate(l, pe1, "service add red --id 200 --spoke 192.0.2.9 --backup-spoke 192.0.2.2")
		shows("show services --down", `^red .* no-remote-label and no-route$`)
		operate(l, pe1, "service delete red")

		pw := pe1.PW(blue, pe2).PW
		shows("show pseudowires", fmt.Sprintf(`^blue +192.0.2.2 +100 +mesh +up +\S+ +%d +%d +yes`, pw.LocalLabel, pw.RemoteLabel))
		shows("show macs", h1.MAC.String()+` .* ac ac0.0$`, h2.MAC.String()+` .* pw 192.0.2.2$`)
		shows("show services blue", `^blue +vpls +up +1/1 +1/1 +2 `, ` mesh +192.0.2.2 +up +\S+ +[1-9]\d* +[1-9]`)
		shows("show neighbors", `^192.0.2.2 +operational `)
		shows("show tunnels", `^192.0.2.2 +up .*core0`)
		shows("show interfaces", `^ac0 +customer .* up `, `^core0 +core .* up .*198.51.100.1/30`)
		shows("config diff "+original, `^- /network-instances/network-instance\[name=blue\]$`)

		announce(l, h1, nthStation(1), pe1, blue, h1.AC())
		awaitValue(l, "MACs left of three", 2, func() int { // a digest on its way may bring it back once
			operate(l, pe1, "clear macs blue --mac "+nthStation(1).String())
			var macs []peclient.MAC
			l.Check(json.Unmarshal([]byte(operate(l, pe1, "show macs --json")), &macs))
			return len(macs)
		})

		operate(l, pe1, "service delete blue")
		operate(l, pe1, "config diff --exit-code "+original)
		pe2.AwaitPW(blue, pe1, "NO_REMOTE_LABEL")
	})
}

func TestMetricsAndReadinessFollowThePE(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pe1.Args = append(pe1.Args, "--metrics", monitorAddress)
		up(t, l)
		h1.Ping(h2)
		await := func(ready int, metrics ...string) {
			awaitValue(l, "/readyz", ready, func() int { status, _ := monitor(l, pe1, "/readyz"); return status })
			l.Eventually(func() error { _, text := monitor(l, pe1, "/metrics"); return lacks(text, metrics...) })
			if status, _ := monitor(l, pe1, "/healthz"); status != http.StatusOK {
				t.Errorf("/healthz is %d", status)
			}
		}
		healthy := []string{`^p4vpls_ready 1$`, `^p4vpls_pseudowires{state="up"} 1$`, `^p4vpls_ldp_neighbors{state="operational"} 1$`}
		await(http.StatusOK, append(healthy, `^p4vpls_macs 2$`, `^p4vpls_mac_events_total{event="learned"} [1-9]`)...)

		pe2.Config.VSI(blue).MTU(1600)
		pe2.Apply()
		await(http.StatusOK, `^p4vpls_pseudowires{state="up"} 0$`, `^p4vpls_pseudowires{state="mtu_mismatch"} 1$`)
		pe2.Config.VSI(blue).MTU(1500)
		pe2.Apply()

		pe1.StopSwitch()
		await(http.StatusServiceUnavailable, `^p4vpls_ready 0$`, `^p4vpls_switch_role{role="disconnected"} 1$`)
		pe1.StartSwitch()
		await(http.StatusOK, healthy...)
	})
}

func TestSecretsAreNeverShown(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		const secret = "hunter2"
		pe1, pe2, h1, h2 := twoSites(l)
		for pe, peer := range map[*lab.PE]*lab.PE{pe1: pe2, pe2: pe1} {
			pe.Args = append(pe.Args, "--metrics", monitorAddress, "--log-level", "debug")
			pe.Config.LDP().At("global").MD5(secret + "-ldp")
			pe.Config.BGP(65000, pe.Loopback).Neighbor(peer.Loopback).Set("config/auth-password", secret+"-bgp")
		}
		up(t, l)
		l.Eventually(func() error { return lacks(operate(l, pe1, "show bgp"), "established") })

		shown := map[string]string{}
		for _, encoding := range []gpb.Encoding{gpb.Encoding_JSON, gpb.Encoding_JSON_IETF, gpb.Encoding_PROTO} {
			shown["Get in "+encoding.String()] = lab.Ask(pe1, func(ctx context.Context) (*gpb.GetResponse, error) {
				return pe1.Client.GNMI.Get(ctx, &gpb.GetRequest{Path: []*gpb.Path{{}}, Encoding: encoding})
			}).String()
		}
		shown["a subscription"] = cliManager{l, pe1, gnmiCLI(t)}.run("-query", "*")
		shown["config get"] = operate(l, pe1, "config get")
		for what, text := range shown {
			if err := lacks(text, `auth-password`, `authentication-key`, `\*{8}`); err != nil {
				t.Errorf("%s: %.300v", what, err)
			}
		}

		// What Get gave can be set again, and the keys stay.
		hidden, _, warned := strings.Cut(shown["config get"], "p4vpls: warning: the keys are hidden")
		if !warned {
			t.Error("config get did not warn that it is no backup")
		}
		operate(l, pe1, "config apply "+writeTemp(t, "hidden.json", []byte(hidden)))
		pe1.Stop()
		pe1.Start()
		h1.Ping(h2)

		pe1.Config.LDP().At("global").MD5(secret + "-new")
		shown["config diff"] = operate(l, pe1, "config diff "+configAsFile(t, pe1))
		pe1.Apply()
		pe1.Config.LDP().At("global").MD5(strings.Repeat(secret, 20))
		refusal := pe1.TryApply()
		if refusal == nil {
			t.Fatal("a key too long for TCP was accepted")
		}
		shown["a refusal"] = refusal.Error()
		shown["check"], _ = execIn(l, pe1, binary(), "check", configAsFile(t, pe1))
		_, shown["the metrics"] = monitor(l, pe1, "/metrics")
		shown["the logs"] = pe1.Log(0) + pe2.Log(0)
		for what, text := range shown {
			if before, _, found := strings.Cut(text, secret); found {
				t.Errorf("%s has a secret after %q", what, before[max(0, len(before)-200):])
			}
		}
	})
}

func TestManagementBeyondLoopbackNeedsALogin(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		const password = "hunter2"
		pe := l.PE("pe")
		l.Host("h", pe)
		run := []string{"run", "--config", configAsFile(t, pe), "--state-dir", pe.StateDir(), "--gnmi", ":9339"}
		if output, status := execIn(l, pe, binary(), run...); status != 1 || !strings.Contains(output, "--insecure") {
			t.Fatalf("with no TLS: exit status %d, %s", status, output)
		}

		hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
		l.Check(err)
		users := fmt.Appendf(nil, "alice:%s:read-write\nmonitor:%[1]s:read-only\n", hash)
		log, err := os.Create(pe.LogFile())
		l.Check(err)
		defer log.Close()
		cert := certtest.Issue(t, "pe", nil)
		_, err = pe.Node.Start(log, binary(),
			append(run, "--gnmi-cert", cert.CertFile, "--gnmi-key", cert.KeyFile, "--gnmi-users", writeTemp(t, "users", users))...)
		l.Check(err)
		l.Eventually(func() error { return lacks(pe.Log(0), "serving gNMI") })

		login := " --tls-ca " + cert.CertFile + " --password-file " + writeTemp(t, "password", []byte(password)) + " --user "
		for _, c := range []struct{ line, want string }{
			{"show services", "may need TLS"},
			{"show services --tls-ca " + cert.CertFile, "refused the login"},
			{"service add blue --ac ac0" + login + "monitor", "read-only"},
			{"service add blue --ac ac0" + login + "alice", "^Added service blue"},
			{"show services" + login + "monitor", "^blue "},
		} {
			output, _ := execIn(l, pe, binary(), strings.Fields(c.line)...)
			l.Check(lacks(output, c.want))
		}
		l.Check(lacks(pe.Log(0), `"gNMI Set" user=alice `, `"gNMI Set refused" user=monitor `))
		if strings.Contains(pe.Log(0), password) {
			t.Error("the log has the password")
		}
	})
}

func TestSIGTERMSaysGoodbyeAndTidiesUp(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		site(l, "h", pe)
		pe.Config.VSI(blue).PW(far.Loopback, bluePW)
		before := footprint(l, pe)
		l.Start()
		s := converse(l, greet(l, far, pe), pe)
		pe.AwaitSession(far)
		goManager{t, l, pe}.subscribe("/", io.Discard) // it must not hold the PE up

		pe.Stop()
		hear(l, s, func(n ldpwire.Notification) bool { return n.Status.Code == ldpwire.StatusShutdown })
		l.Check(os.RemoveAll(pe.StateDir()))
		if diff := cmp.Diff(before, footprint(l, pe)); diff != "" {
			t.Errorf("the PE left behind (-before +after):\n%s", diff)
		}
		if lacks(pe.Log(0), "level=ERROR") == nil {
			t.Error("the PE logged an error")
		}
	})
}

func TestTargetOverTLS(t *testing.T) {
	t.Parallel()
	l := newLab(t, process)
	pe1, _, h1, h2 := twoSites(l)
	ca, otherCA := certtest.Issue(t, "ca", nil), certtest.Issue(t, "other", nil)
	server, client := certtest.Issue(t, "switch", ca), certtest.Issue(t, "controller", ca)
	_, err := pe1.Node.Start(t.Output(), binary(), "switch", "--port", "1=core0", "--port", "2=ac0",
		"--tls-cert", server.CertFile, "--tls-key", server.KeyFile, "--tls-client-ca", ca.CertFile)
	l.Check(err)
	pe1.Target = lab.Embedded // so that the lab starts no switch of its own
	start := func(args ...string) {
		pe1.Stop()
		pe1.Args = append([]string{"--target", lab.SwitchAddress}, args...)
		l.Start()
	}
	refused := func(want string, args ...string) {
		start(args...)
		l.Eventually(func() error { return lacks(lab.Ask(pe1, pe1.Client.Switch).Detail, want) })
		pe1.AwaitAC(blue, h1.AC(), "SWITCH_UNREACHABLE")
	}
	refused("TLS")
	refused("unknown authority", "--target-ca", otherCA.CertFile, "--target-cert", client.CertFile, "--target-key", client.KeyFile)
	refused("certificate required", "--target-ca", ca.CertFile)

	start("--target-ca", ca.CertFile, "--target-cert", client.CertFile, "--target-key", client.KeyFile)
	l.AwaitPWs()
	h1.Ping(h2)
	h2.Expect(h2.Frame(vnet.Broadcast), h1)
}
