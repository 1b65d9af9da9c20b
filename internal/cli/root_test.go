package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		eachCommand(child, visit)
	}
}

func TestUsageMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"shw":                     "show",
		"show servces":            `did you mean "services"`,
		"show services --nope":    "See 'p4vpls show services --help'",
		"service add":             "missing the service's name",
		"check":                   "missing the file",
		"run --log-level loud":    "--log-level",
		"run --gnmi-cert pe.cert": "gnmi-key",
	} {
		expectFailure(t, line, exitUsage, want)
	}
}

func TestCheck(t *testing.T) {
	good := writeFile(t, "good.yaml", "interfaces: {interface: [{name: eth1, config: {type: ethernetCsmacd, id: 1}}]}")
	bad := writeFile(t, "bad.yaml", "interfaces: {interface: [{name: eth1, config: {type: ethernetCsmacd, id: 511}}]}")
	expect(t, "check "+good, good+": valid\n")
	expectFailure(t, "check "+bad+" "+good, exitFailure, bad+":1")
}

// The examples in --help, the manual and the systemd unit are parsed, and not run.
func TestExamplesUseRealCommandsAndFlags(t *testing.T) {
	manual, err := os.ReadFile("../../docs/cli.md")
	must(t, err)
	unit, err := os.ReadFile("../../examples/systemd/p4vpls.service")
	must(t, err)
	examples := string(manual) + strings.ReplaceAll(string(unit), "ExecStart=", "")
	eachCommand(Root(), func(cmd *cobra.Command) {
		examples += cmd.Example + "\n"
		if cmd.Example == "" && !cmd.HasSubCommands() {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !strings.Contains(string(manual), "--"+f.Name) {
				t.Errorf("docs/cli.md lacks --%s of %s", f.Name, cmd.CommandPath())
			}
		})
	})
	for line := range strings.Lines(examples) {
		line, ok := strings.CutPrefix(strings.TrimLeft(line, " $"), "p4vpls ")
		if !ok || strings.HasPrefix(line, "completion") {
			continue
		}
		cmd, args, err := Root().Find(strings.Fields(line[:strings.IndexAny(line, "<>|#$\n")]))
		if err == nil {
			err = cmd.ParseFlags(args)
		}
		if err == nil {
			err = cmd.ValidateArgs(cmd.Flags().Args())
		}
		if err != nil {
			t.Errorf("p4vpls %s: %v", strings.TrimSpace(line), err)
		}
	}
}
