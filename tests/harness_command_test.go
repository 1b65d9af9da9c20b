package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
)

// onEmbedded is for a test of what lies above the switch, which no other target would add to.
func onEmbedded(t *testing.T, test func(*testing.T, *lab.Lab)) {
	onTargets(t, []target{embedded}, test)
}

// execIn runs a program to its end in a PE's node, and returns both its streams.
func execIn(l *lab.Lab, pe *lab.PE, program string, args ...string) (output string, status int) {
	l.Within(func(ctx context.Context) error {
		var out bytes.Buffer
		cmd := exec.CommandContext(ctx, program, args...)
		cmd.Stdout, cmd.Stderr = &out, &out
		p, err := pe.StartCommand(cmd)
		if err != nil {
			return err
		}
		err = p.Wait()
		output, status = out.String(), cmd.ProcessState.ExitCode()
		if _, exited := errors.AsType[*exec.ExitError](err); exited && status > 0 {
			return nil
		}
		return err
	})
	return output, status
}

// operate runs a p4vpls command line in a PE's node. It must succeed.
func operate(l *lab.Lab, pe *lab.PE, line string) string {
	output, status := execIn(l, pe, binary(), strings.Fields(line)...)
	if status != 0 {
		l.Check(fmt.Errorf("%s: p4vpls %s: exit status %d\n%s", pe, line, status, output))
	}
	return output
}

// lacks names the first pattern that matches no line of text.
func lacks(text string, patterns ...string) error {
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			return fmt.Errorf("nothing matches %q in:\n%s", pattern, text)
		}
	}
	return nil
}

func writeTemp(t *testing.T, name string, text []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// configAsFile writes what the test has made of pe.Config so far.
func configAsFile(t *testing.T, pe *lab.PE) string {
	t.Helper()
	text, err := pe.Config.JSON()
	if err != nil {
		t.Fatal(err)
	}
	return writeTemp(t, "config.json", text)
}

// monitorAddress is in each PE's own node.
const monitorAddress = "127.0.0.1:9340"

// monitor asks a PE that was given --metrics monitorAddress.
func monitor(l *lab.Lab, pe *lab.PE, path string) (status int, body string) {
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, address string) (net.Conn, error) { return pe.Dial(ctx, address) },
	}}
	l.Within(func(ctx context.Context) error {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+monitorAddress+path, nil)
		if err != nil {
			return err
		}
		resp, err := client.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		text, err := io.ReadAll(resp.Body)
		status, body = resp.StatusCode, string(text)
		return err
	})
	return status, body
}
