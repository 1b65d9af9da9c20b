//go:build race

package tests

import "os"

func init() {
	buildFlags = append(buildFlags, "-race")
	// Otherwise each process that a test runs waits a second before it exits.
	os.Setenv("GORACE", "atexit_sleep_ms=0 "+os.Getenv("GORACE"))
}
