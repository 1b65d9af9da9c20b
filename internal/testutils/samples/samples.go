// Package samples finds the routers' captures and the OpenConfig files that tests
// use and the project does not carry.
package samples

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"
)

// Path returns a file under P4VPLS_TESTDATA, and skips the test if that is not set.
func Path(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("P4VPLS_TESTDATA")
	if dir == "" {
		t.Skipf("P4VPLS_TESTDATA is not set, so there is no %s", name)
	}
	return filepath.Join(dir, name)
}

// Capture returns the frames of a file in captures/, of which there is at least one.
func Capture(t testing.TB, name string) (frames [][]byte) {
	t.Helper()
	file, err := os.Open(Path(t, "captures/"+name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	r, err := pcapgo.NewReader(file)
	for err == nil {
		var frame []byte
		if frame, _, err = r.ReadPacketData(); err == nil {
			frames = append(frames, frame)
		}
	}
	if !errors.Is(err, io.EOF) || frames == nil {
		t.Fatalf("%s, after %d frames: %v", name, len(frames), err)
	}
	return frames
}
