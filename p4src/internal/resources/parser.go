package main

import (
	"errors"
	"io/fs"
	"regexp"
)

// A state's transitions stand six spaces in, and what each does further in.
var twoWildcards = regexp.MustCompile(`(?m)^ {6}\*:\n( {8}.*\n)* {6}\*:$`)

// checkParser refuses an assembly in which a parser state has two transitions that
// match everything. p4c 1.2.5.16 writes every select so, and its assembler only warns.
func checkParser(pipe fs.FS) error {
	assembly, err := fs.ReadFile(pipe, "vpls.bfa")
	if err != nil {
		return err
	}
	if twoWildcards.Match(assembly) {
		return errors.New("this p4c leaves the keys out of the parser, so the chip would misread every frame: see docs/tofino.md")
	}
	return nil
}
