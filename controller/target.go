package controller

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/softswitch"
	"github.com/p4vpls/p4vpls/p4src"
)

// target is the switch: how to reach it and, if it is embedded, the switch itself.
type target struct {
	driver    dataplane.Options
	placement host.Placement

	embedded *softswitch.Switch
	attached map[fib.PortID]string
}

func openTarget(opts Options) (*target, error) {
	t := &target{driver: dataplane.Options{
		DeviceID: opts.DeviceID, ElectionID: opts.ElectionID, Profile: opts.Profile,
		AuditInterval: opts.AuditInterval, Logger: opts.Logger,
	}}
	var err error
	if opts.PipelineDir == "" {
		t.driver.Pipeline = dataplane.BMv2Pipeline(p4src.P4Info(), p4src.BMv2JSON())
	} else if t.driver.Pipeline, err = dataplane.LoadPipeline(opts.PipelineDir); err != nil {
		return nil, err
	}

	if opts.MaxMACs != 0 {
		if opts.Target != EmbeddedTarget {
			return nil, fmt.Errorf("the size of the MAC table is a choice on the %s target alone: for another, compile the pipeline with MAX_MACS", EmbeddedTarget)
		}
		if t.driver.Pipeline, err = t.driver.Pipeline.WithMACs(opts.MaxMACs); err != nil {
			return nil, err
		}
	}

	if opts.Target == EmbeddedTarget {
		if opts.TargetTLS != nil {
			return nil, fmt.Errorf("the %s target is inside this process, and has no TLS", EmbeddedTarget)
		}
		t.embedded = softswitch.New(softswitch.Options{DeviceID: cmp.Or(opts.DeviceID, DefaultDeviceID), Logger: opts.Logger})
		t.driver.Client, t.placement, t.attached = t.embedded.Client(), host.Embedded, map[fib.PortID]string{}
		return t, nil
	}

	name, _, err := net.SplitHostPort(opts.Target)
	if err != nil {
		return nil, fmt.Errorf("target %q is neither %s nor HOST:PORT", opts.Target, EmbeddedTarget)
	}
	t.driver.Target, t.placement = opts.Target, placeOutside(name, t.driver.Pipeline)
	if opts.TargetTLS != nil {
		if t.driver.TLS, err = opts.TargetTLS.load(); err != nil {
			return nil, fmt.Errorf("TLS to the target: %w", err)
		}
	}
	return t, nil
}

// placeOutside says where an outside switch's ports are. A chip's are no Linux
// interfaces, even when its server is on this machine.
func placeOutside(server string, pipeline dataplane.Pipeline) host.Placement {
	addr, _ := netip.ParseAddr(server)
	if pipeline.Tofino == nil && (addr.IsLoopback() || server == "localhost") {
		return host.Local
	}
	return host.Elsewhere
}

func (c *ClientTLS) load() (*tls.Config, error) {
	config := &tls.Config{ServerName: c.ServerName, MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", c.CAFile)
		}
	}
	if c.CertFile != "" || c.KeyFile != "" {
		cert, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{cert}
	}
	return config, nil
}

// unplug takes from the embedded switch each interface that is no longer that port.
func (t *target) unplug(ports map[string]fib.PortID) {
	for id, name := range t.attached {
		if now, ok := ports[name]; !ok || now != id {
			t.embedded.DetachPort(uint32(id))
			delete(t.attached, id)
		}
	}
}

// plug gives the embedded switch its interfaces. Its tables must be up to date, or
// a port's new customer could meet the entries of its old one.
func (t *target) plug(ports map[string]fib.PortID) (err error) {
	if t.embedded == nil {
		return nil
	}
	defer func() { err = errors.Join(err, t.embedded.TakeOver()) }()
	for name, id := range ports {
		if t.attached[id] == name {
			continue
		}
		if err := t.embedded.AttachPort(uint32(id), name); err != nil {
			return fmt.Errorf("interface %s: %w", name, err)
		}
		t.attached[id] = name
	}
	return nil
}

func (t *target) close() {
	if t.embedded != nil {
		t.embedded.Close()
	}
}
