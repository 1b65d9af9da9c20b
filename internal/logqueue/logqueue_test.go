package logqueue

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func text(w io.Writer) slog.Handler { return slog.NewTextHandler(w, nil) }

func TestEveryLineIsWrittenOrCounted(t *testing.T) {
	r, w := io.Pipe()
	h := New(w, text)
	const lines = 3000
	log := slog.New(h).With("padding", strings.Repeat("x", 1000))
	for i := range lines {
		log.Info("line", "n", i)
		if i == 0 { // The writer is now stuck in a line that was alone in the queue.
			if _, err := r.Read(make([]byte, 1)); err != nil {
				t.Fatal(err)
			}
		}
	}
	dropped := int(h.Dropped())
	if dropped < lines-MaxBytes/1000 || dropped == lines {
		t.Fatalf("%d of %d lines were dropped", dropped, lines)
	}

	read := bufio.NewScanner(r)
	for i := range lines - dropped {
		if want := fmt.Sprint(" n=", i); !read.Scan() || !strings.HasSuffix(read.Text(), want) {
			t.Fatalf("line %d is %q", i, read.Text())
		}
	}
	if want := fmt.Sprint(" count=", dropped); !read.Scan() || !strings.HasSuffix(read.Text(), want) {
		t.Errorf("the last line is %q, want it to end in %q", read.Text(), want)
	}
	if !h.Close(time.Minute) {
		t.Error("an empty queue did not close")
	}
}

func TestCloseGivesUpOnAStalledReader(t *testing.T) {
	r, w := io.Pipe()
	h := New(w, text)
	slog.New(h).Info("never read")
	if h.Close(time.Millisecond) {
		t.Error("Close says that the line was written")
	}
	r.Close()
	if !h.Close(time.Minute) || h.Dropped() != 1 {
		t.Errorf("%d lines were dropped at a closed pipe, want 1", h.Dropped())
	}
}
