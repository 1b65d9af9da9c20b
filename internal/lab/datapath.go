package lab

import "slices"

// PinDir is where a PE's kernel datapath is pinned.
func (pe *PE) PinDir() string {
	if pe.pinDir == "" {
		var err error
		pe.pinDir, err = pe.lab.Net.PinDir()
		pe.lab.Check(err)
	}
	return pe.pinDir
}

// datapathArgs are for the command that has the PE's switch. Without them it is the interpreter, as vnet.Isolate has it.
func (pe *PE) datapathArgs() []string {
	if !pe.Kernel || slices.Contains(pe.Args, "--target") {
		return nil
	}
	return []string{"--datapath", "kernel", "--pin-dir", pe.PinDir()}
}
