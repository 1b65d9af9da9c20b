package controller

import (
	"cmp"
	"log/slog"
	"time"
)

// The defaults of Options.
const (
	// EmbeddedTarget is the software switch that runs inside the controller.
	EmbeddedTarget       = "embedded"
	DefaultGNMIAddress   = "127.0.0.1:9339"
	DefaultStateDir      = "/var/lib/p4vpls"
	DefaultDeviceID      = 1
	DefaultElectionID    = 1
	DefaultAuditInterval = 5 * time.Minute
)

// Options says how to run a PE. The zero value runs the stored configuration on
// the embedded switch, with gNMI in plain text on loopback.
type Options struct {
	// ConfigFile is OpenConfig in JSON or YAML. It may be empty.
	ConfigFile string
	// ReplaceStored lets ConfigFile replace a stored configuration that gNMI changed.
	ReplaceStored bool
	// MergeStored applies what was edited in ConfigFile on top of what gNMI changed.
	MergeStored bool
	// StateDir keeps the configuration and the labels across restarts.
	StateDir string

	// Target is EmbeddedTarget, or the HOST:PORT of a P4Runtime server.
	Target string
	// TargetTLS secures the connections to an outside Target. Nil is plain text.
	TargetTLS *ClientTLS
	// DeviceID is the switch's P4Runtime device id. Zero is DefaultDeviceID, except
	// under the profile open-p4studio, whose first chip is device 0.
	DeviceID uint64
	// ElectionID orders the controllers of one switch: the highest is primary.
	ElectionID uint64
	// Profile names the kind of switch. Empty is the one that suits Target.
	Profile string
	// PipelineDir holds a compiled pipeline to load in place of the built-in one.
	PipelineDir string
	// MaxMACs is the size of the embedded switch's MAC table, up to 1,048,576. Zero is 65,536.
	MaxMACs int
	// Datapath is where the embedded switch forwards: "kernel", "user", or "auto", which is
	// the kernel where that works. Empty is "auto".
	Datapath string
	// PinDir, in a BPF file system, lets the kernel datapath outlive the process. Empty is /sys/fs/bpf/p4vpls.
	PinDir string
	// AuditInterval is the time between comparisons of the switch, and of Linux, with
	// the wanted state. A negative value turns them off.
	AuditInterval time.Duration

	// GNMI says where and to whom gNMI is served.
	GNMI GNMIOptions
	// MetricsAddress serves /metrics, /readyz and /healthz over HTTP. Empty is off.
	MetricsAddress string
	// WebAddress serves a read-only page of the services, with the TLS and the users of GNMI. Empty is off.
	WebAddress string

	// Version is reported in the PE's state and metrics.
	Version string
	// Logger defaults to slog.Default. The PE waits for it, so it should not block.
	Logger *slog.Logger
}

// GNMIOptions configures the gNMI server. An address beyond loopback needs a
// certificate and either ClientCAFile or UsersFile, unless Insecure is set.
type GNMIOptions struct {
	// Address is the HOST:PORT to listen on.
	Address string
	// CertFile and KeyFile are the server's PEM certificate and key.
	CertFile, KeyFile string
	// ClientCAFile makes clients present a certificate that it signed.
	ClientCAFile string
	// UsersFile lists user names, roles and password hashes.
	UsersFile string
	// Insecure allows plain text, or no authentication, on any address.
	Insecure bool
}

// ClientTLS names the PEM files of a TLS client.
type ClientTLS struct {
	// CAFile verifies the server. Empty uses the system's roots.
	CAFile string
	// CertFile and KeyFile are the client's certificate and key, if it has one.
	CertFile, KeyFile string
	// ServerName is expected in the server's certificate in place of its address.
	ServerName string
}

func (o Options) withDefaults() Options {
	o.StateDir = cmp.Or(o.StateDir, DefaultStateDir)
	o.Target = cmp.Or(o.Target, EmbeddedTarget)
	o.ElectionID = cmp.Or(o.ElectionID, DefaultElectionID)
	o.AuditInterval = cmp.Or(o.AuditInterval, DefaultAuditInterval)
	o.GNMI.Address = cmp.Or(o.GNMI.Address, DefaultGNMIAddress)
	o.Version = cmp.Or(o.Version, "unknown")
	o.Logger = withHostname(cmp.Or(o.Logger, slog.Default()))
	return o
}
