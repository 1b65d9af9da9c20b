// Package p4studioproxy stands before the software switch and behaves as the source of
// open-p4studio's bf_switchd does, so that tests can run that profile without a chip.
//
// Each behaviour names its file. Those in C are p4lang/open-p4studio's at 1f97778, under
// pkgsrc/bf-drivers/src. Those in C++ are under proto/ in p4lang/PI at 4546038, which it
// pins. That PI elects as the software switch does: the highest id that is connected.
package p4studioproxy

import (
	"context"
	"encoding/binary"
	"net"
	"sync/atomic"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// chip is the only device: P4Runtime's id is the driver's (pi/pi_helpers.h:31).
const chip = 0

// Proxy is one bf_switchd process.
type Proxy struct {
	*p4proxy.Links
	sw      p4proxy.Forwarder
	program atomic.Pointer[program]
}

// A program is what the last push left.
type program struct {
	info *p4config.P4Info
	// name is the one under which BF Runtime has its tables.
	name string
}

// New returns a proxy for a switch whose interfaces have the given port numbers.
// A dialled upstream needs its limit on received messages raised.
func New(upstream p4v1.P4RuntimeClient, ports map[string]uint32) *Proxy {
	p := &Proxy{Links: p4proxy.NewLinks(ports), sw: p4proxy.Forwarder{Upstream: upstream}}
	p.program.Store(&program{})
	return p
}

// Serve serves P4Runtime until ctx ends.
func (p *Proxy) Serve(ctx context.Context, listener net.Listener) error {
	return p4proxy.Serve(ctx, p4proxy.NewServer(runtime{Proxy: p}), listener)
}

type runtime struct {
	p4v1.UnimplementedP4RuntimeServer
	*Proxy
}

// The server takes any device id, and has a pipeline for none but the chip's (server/pi_server.cpp).
var errNoPipeline = status.Error(codes.FailedPrecondition, "no forwarding pipeline config set for this device")

func (runtime) Capabilities(context.Context, *p4v1.CapabilitiesRequest) (*p4v1.CapabilitiesResponse, error) {
	return &p4v1.CapabilitiesResponse{P4RuntimeApiVersion: "1.2.0-dev"}, nil
}

func (r runtime) GetForwardingPipelineConfig(ctx context.Context, req *p4v1.GetForwardingPipelineConfigRequest) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	if req.DeviceId != chip {
		return nil, errNoPipeline
	}
	req.DeviceId = p4proxy.SwitchDevice
	return r.sw.GetForwardingPipelineConfig(ctx, req)
}

func (r runtime) SetForwardingPipelineConfig(ctx context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	name, binary, ok := unpack(req.Config.P4DeviceConfig)
	if !ok || req.DeviceId != chip {
		return nil, status.Error(codes.Unknown, "error in first phase of device update") // frontend/src/device_mgr.cpp
	}
	req.DeviceId, req.Config.P4DeviceConfig = p4proxy.SwitchDevice, binary
	response, err := r.sw.SetForwardingPipelineConfig(ctx, req)
	if err == nil {
		r.program.Store(&program{req.Config.P4Info, name})
	}
	return response, err
}

// unpack reads the program's name, its binary, context.json, a pipeline's name and, unless
// that is empty, bfrt.json (pi/pi_imp.c:203, 296). The server never looks where the data
// ends, and takes what lies beyond for a length: here that always fails.
func unpack(data []byte) (name string, chipBinary []byte, ok bool) {
	const maxName = 100
	ok = true
	next := func() (chunk []byte) {
		if ok = ok && len(data) >= 4 && int(binary.LittleEndian.Uint32(data)) <= len(data)-4; ok {
			end := 4 + binary.LittleEndian.Uint32(data)
			chunk, data = data[4:end], data[end:]
		}
		return chunk
	}
	name, chipBinary = string(next()), next()
	next()
	pipeline := next()
	ok = ok && max(len(name), len(pipeline)) <= maxName
	if len(pipeline) == 0 {
		return "$SHARED", chipBinary, ok // bf_rt/bf_rt_common/bf_rt_init_impl.cpp, bfRtDeviceAdd
	}
	next()
	return name, chipBinary, ok
}
