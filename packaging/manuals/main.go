// Command manuals writes the man pages and shell completions of p4vpls under a
// directory, laid out as in /usr/share. It is a program of its own so that the
// product carries no Markdown renderer.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/p4vpls/p4vpls/internal/cli"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: manuals DIR")
	}
	if err := write(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func write(share string) error {
	// The flags' defaults would otherwise be those of whoever builds the package.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "P4VPLS_") {
			if err := os.Unsetenv(name); err != nil {
				return err
			}
		}
	}
	var errs []error
	dir := func(name string) string {
		path := filepath.Join(share, name)
		errs = append(errs, os.MkdirAll(path, 0o755))
		return path
	}
	root := cli.Root()
	root.DisableAutoGenTag = true
	escapeMarkdown(root)
	err := errors.Join(
		root.GenBashCompletionFileV2(filepath.Join(dir("bash-completion/completions"), "p4vpls"), true),
		root.GenZshCompletionFile(filepath.Join(dir("zsh/site-functions"), "_p4vpls")),
		root.GenFishCompletionFile(filepath.Join(dir("fish/vendor_completions.d"), "p4vpls.fish"), true),
		doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "p4vpls", Manual: "p4vpls manual"}, dir("man/man1")),
	)
	return errors.Join(append(errs, err)...)
}

// escapeMarkdown keeps help text as it is, which cobra would read as Markdown.
func escapeMarkdown(cmd *cobra.Command) {
	cmd.Long = strings.NewReplacer("*", `\*`, "_", `\_`, "<", `\<`).Replace(cmd.Long)
	for _, child := range cmd.Commands() {
		escapeMarkdown(child)
	}
}
