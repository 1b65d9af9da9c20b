package lab

import (
	"fmt"
	"slices"

	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

const userDatapath, kernelDatapath = "user", "kernel"

func (o Options) checkDatapath() error {
	switch {
	case o.Datapath == "" || o.Datapath == userDatapath:
		return nil
	case o.Datapath != kernelDatapath:
		return fmt.Errorf("no datapath %q: choose %s or %s", o.Datapath, userDatapath, kernelDatapath)
	case Target(o.Target) == BMv2:
		return fmt.Errorf("the datapath is a choice on the %s target alone", Embedded)
	}
	return kernel.Probe()
}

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
	return []string{"--datapath", kernelDatapath, "--pin-dir", pe.PinDir()}
}
