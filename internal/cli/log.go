package cli

import (
	"fmt"
	"io"
	"log/slog"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/logqueue"
)

// logPatience is how long a server that ends waits for its last lines to be read.
const logPatience = 2 * time.Second

// logFlags choose what a server logs, and how.
type logFlags struct {
	level  slog.Level
	format string
}

func (f *logFlags) register(cmd *cobra.Command) {
	cmd.Flags().TextVar(&f.level, "log-level", slog.LevelInfo, "least `level` to log: debug, info, warn or error")
	cmd.Flags().StringVar(&f.format, "log-format", "text", "`format` of the log: text or json")
	completeFlag(cmd, "log-level", oneOf("debug", "info", "warn", "error"))
	completeFlag(cmd, "log-format", oneOf("text", "json"))
}

// serve runs a server, which outlives its terminal and whatever reads its log.
func (f *logFlags) serve(cmd *cobra.Command, server func(*slog.Logger) error) error {
	if f.format != "text" && f.format != "json" {
		return fmt.Errorf("--log-format is text or json, not %q", f.format)
	}
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE)
	log := logqueue.New(cmd.ErrOrStderr(), f.handler)
	err := server(slog.New(log))
	if !log.Close(logPatience) && err != nil {
		return exitStatus(exitFailure) // to print the error would be to wait as well
	}
	return err
}

func (f *logFlags) handler(w io.Writer) slog.Handler {
	opts := &slog.HandlerOptions{Level: f.level}
	if f.format == "json" {
		return slog.NewJSONHandler(w, opts)
	}
	return slog.NewTextHandler(w, opts)
}
