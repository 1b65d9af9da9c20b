package frrtest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

// Find returns nil if FRR can run here, and otherwise the reason.
func Find() error {
	if _, err := exec.LookPath("vtysh"); err != nil {
		return fmt.Errorf("FRR is not installed: %w", err)
	}
	// The daemons change to a user of their own, which a user namespace with one id lacks.
	if ids, _ := os.ReadFile("/proc/self/uid_map"); os.Geteuid() != 0 || strings.HasSuffix(string(ids), " 1\n") {
		return errors.New("FRR needs root")
	}
	return nil
}
