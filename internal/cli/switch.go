package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	"github.com/p4vpls/p4vpls/internal/softswitch"
)

// switchFlags configure the software switch as a process of its own.
type switchFlags struct {
	listen              string
	ports               []string
	deviceID            uint64
	cert, key, clientCA string
	insecure            bool
	datapathFlags
}

func newSwitch() *cobra.Command {
	var (
		flags switchFlags
		log   logFlags
	)
	cmd := &cobra.Command{
		Use:   "switch",
		Short: "Run the software switch alone, as a P4Runtime server",
		Long: `Run the software switch alone, as a P4Runtime server. It forwards on while its
controller restarts. Give each port the id that the configuration gives it.`,
		Example: `  p4vpls switch --port 1=eth1 --port 2=eth2
  p4vpls run --config pe1.json --target 127.0.0.1:9559`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return log.serve(cmd, func(logger *slog.Logger) error { return flags.serve(cmd.Context(), logger) })
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringSliceVar(&flags.ports, "port", nil, "a port as `ID=INTERFACE`; repeat it for each")
	f.StringVar(&flags.listen, "listen", "127.0.0.1:9559", "`HOST:PORT` to serve P4Runtime on")
	f.Uint64Var(&flags.deviceID, "device-id", 1, "P4Runtime device `id`")
	f.StringVar(&flags.cert, "tls-cert", "", "`FILE` of the server's certificate")
	f.StringVar(&flags.key, "tls-key", "", "`FILE` of that certificate's key")
	f.StringVar(&flags.clientCA, "tls-client-ca", "", "`FILE` of the CA that must have signed each controller's certificate")
	f.BoolVar(&flags.insecure, "insecure", false, "serve beyond loopback without client certificates")
	flags.register(cmd)
	log.register(cmd)
	return cmd
}

func (f *switchFlags) serve(ctx context.Context, log *slog.Logger) (err error) {
	ports, err := parsePorts(f.ports)
	if err != nil {
		return err
	}
	addr, err := net.ResolveTCPAddr("tcp", f.listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	security, err := f.security(addr)
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return err
	}
	defer listener.Close()

	sw := softswitch.New(softswitch.Options{DeviceID: f.deviceID, Logger: log})
	defer func() { err = errors.Join(err, sw.Close()) }()
	if err := sw.SetDatapath(softswitch.Datapath(f.datapath()), pinDirOr(f.pinDir)); err != nil {
		return err
	}
	sw.Resume(nil)
	for id, name := range ports {
		if err := sw.AttachPort(id, name); err != nil {
			return fmt.Errorf("--port %d=%s: %w", id, name, err)
		}
	}
	if err := sw.TakeOver(); err != nil {
		return err
	}
	// A standby can take over only once the switch has given up on a primary that hangs.
	pings := grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * time.Second, Timeout: 10 * time.Second})
	server := grpc.NewServer(append(append(softswitch.ServerOptions(), pings), security...)...)
	sw.Register(server)
	defer context.AfterFunc(ctx, server.Stop)()
	var watching sync.WaitGroup
	defer watching.Wait()
	watch, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	watching.Go(func() { sw.LogLoss(watch) })
	log.Info("serving P4Runtime", "address", listener.Addr().String(), "ports", len(ports))
	if err := server.Serve(listener); ctx.Err() == nil {
		return err
	}
	return nil
}

func (f *switchFlags) security(addr *net.TCPAddr) ([]grpc.ServerOption, error) {
	if !addr.IP.IsLoopback() && f.clientCA == "" && !f.insecure {
		return nil, fmt.Errorf("%s is beyond loopback: give --tls-cert, --tls-key and --tls-client-ca, or --insecure", f.listen)
	}
	if f.cert+f.key+f.clientCA == "" {
		return nil, nil
	}
	certificates, err := loadCertificate(f.cert, f.key)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{Certificates: certificates}
	if f.clientCA != "" {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		if config.ClientCAs, err = loadCA(f.clientCA); err != nil {
			return nil, err
		}
	}
	return []grpc.ServerOption{grpc.Creds(credentials.NewTLS(config))}, nil
}

func parsePorts(specs []string) (map[uint32]string, error) {
	ports := map[uint32]string{}
	named := map[string]bool{}
	for _, spec := range specs {
		number, name, _ := strings.Cut(spec, "=")
		id, err := strconv.ParseUint(number, 10, 32)
		switch {
		case err != nil || name == "":
			return nil, fmt.Errorf("--port %q is not ID=INTERFACE, such as 1=eth1", spec)
		case ports[uint32(id)] != "":
			return nil, fmt.Errorf("--port gives id %d twice", id)
		case named[name]:
			return nil, fmt.Errorf("--port gives interface %q twice", name)
		}
		ports[uint32(id)], named[name] = name, true
	}
	return ports, nil
}
