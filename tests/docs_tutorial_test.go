package tests

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
)

// shell is one bash, into which a test types as a reader would.
type shell struct {
	l      *lab.Lab
	input  io.Writer
	output *bufio.Reader
	stop   func()
}

// newShell starts bash in an empty directory, with a network and a /run of its own.
func newShell(t *testing.T, l *lab.Lab) *shell {
	node, err := l.Net.Node("machine")
	l.Check(err)
	dir, bin := t.TempDir(), t.TempDir()
	program, err := filepath.Abs(binary())
	l.Check(err)
	l.Check(os.Symlink(program, filepath.Join(bin, "p4vpls")))
	cmd := exec.Command(needTool(t, "bash"))
	cmd.Dir, cmd.Env = dir, []string{"LC_ALL=C", "PATH=" + bin + ":" + os.Getenv("PATH")}
	if l.Kernel {
		cmd.Env = append(cmd.Env, "P4VPLS_DATAPATH=kernel")
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	input, err := cmd.StdinPipe()
	l.Check(err)
	output, written, err := os.Pipe()
	l.Check(err)
	defer written.Close()
	cmd.Stdout, cmd.Stderr = written, written
	p, err := node.StartCommand(cmd)
	l.Check(err)
	// The shell's process group has all that it left in the background.
	s := &shell{l, input, bufio.NewReader(output), func() { _ = syscall.Kill(-p.PID(), syscall.SIGKILL) }}
	t.Cleanup(func() {
		s.stop()
		output.Close()
		logs, _ := filepath.Glob(filepath.Join(dir, "*.log"))
		for _, name := range logs {
			if text, _ := os.ReadFile(name); t.Failed() || strings.Contains(string(text), "DATA RACE") {
				t.Errorf("%s:\n%s", filepath.Base(name), text)
			}
		}
	})
	if said := s.run("mount -t tmpfs tmpfs /run && ip netns add probe && ip netns exec probe true && ip netns delete probe"); said != "" {
		t.Skipf("ip netns does not work here: %s", said)
	}
	return s
}

// run returns what the commands print on both streams.
func (s *shell) run(commands string) string {
	const end = "the commands have ended\n"
	var said strings.Builder
	s.l.Within(func(ctx context.Context) error {
		defer context.AfterFunc(ctx, s.stop)()
		fmt.Fprintf(s.input, "%s\necho %s", commands, end)
		for {
			line, err := s.output.ReadString('\n')
			if err != nil {
				return fmt.Errorf("%s: the shell ended, or took too long, after %q", commands, &said)
			}
			if line == end {
				return nil
			}
			said.WriteString(line)
		}
	})
	return said.String()
}

var varying = regexp.MustCompile(`\b(\d+m)?\d+m?s\b|\b(\w\w:){5}\w\w\b`)

// essence leaves out what differs from run to run: times, MACs, and the order and widths that follow from them.
func essence(output string) []string {
	var lines []string
	for line := range strings.Lines(varying.ReplaceAllString(output, "*")) {
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	slices.Sort(lines)
	return lines
}

// A block of sh must print nothing. Each command of a console block is repeated
// until it prints what the page shows.
func TestTutorial(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		needTool(t, "ip")
		needTool(t, "ping")
		sh, pinged := newShell(t, l), false
		for _, block := range regexp.MustCompile("(?s)```(sh|console)\n(.*?)```").FindAllStringSubmatch(readRepoFile(t, "docs/tutorial.md"), -1) {
			if block[1] == "sh" {
				if said := sh.run(block[2]); said != "" {
					t.Fatalf("%s\nprinted:\n%s", block[2], said)
				}
				continue
			}
			for _, step := range regexp.MustCompile(`(?m)^\$ `).Split(block[2], -1)[1:] {
				command, want, _ := strings.Cut(step, "\n")
				pinged = pinged || strings.Contains(want, " 0% packet loss")
				l.Eventually(func() error {
					if got := sh.run(command); !slices.Equal(essence(got), essence(want)) {
						return fmt.Errorf("%s printed:\n%s\nand the page has:\n%s", command, got, want)
					}
					return nil
				})
			}
		}
		if !pinged {
			t.Error("the tutorial has no ping")
		}
	})
}
