package controller

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/frametrace"
)

// trace serves frametrace.Call. It never passes through the event loop.
func (p *pe) trace(ctx context.Context, request frametrace.Request, reply func(frametrace.Trace) error) error {
	frame := request.Frame
	if len(frame) < ether.MACsLength+2 || len(frame) > frametrace.MaxFrame {
		return status.Errorf(codes.InvalidArgument, "the frame has %d bytes: want %d to %d", len(frame), ether.MACsLength+2, frametrace.MaxFrame)
	}
	// Calls are served a moment before Run has stored the telemetry.
	select {
	case <-p.started:
	case <-ctx.Done():
		return ctx.Err()
	}
	entrance, err := p.telemetry.Entrance(request.In, request.Service)
	if err != nil {
		return status.Error(codes.NotFound, err.Error())
	}
	if request.Bare {
		if frame, err = dress(frame, entrance); err != nil {
			return err
		}
	}
	trace, err := p.term.Load().driver.Trace(ctx, entrance.Port, frame, p.telemetry.Names())
	if err != nil {
		return err
	}
	return reply(trace)
}

// dress returns a frame as it would arrive by an entrance.
func dress(frame []byte, e telemetry.Entrance) (_ []byte, err error) {
	if e.PW != nil {
		if frame, err = encapsulate(frame, e); err != nil {
			return nil, err
		}
	}
	var tags []byte
	for _, tag := range e.Tags {
		tags = binary.BigEndian.AppendUint32(tags, uint32(tag.TPID)<<16|uint32(tag.VLAN))
	}
	return slices.Concat(frame[:ether.MACsLength], tags, frame[ether.MACsLength:]), nil
}

// encapsulate takes it that the last hop has popped the transport label, or that the peer uses the same kind of IP tunnel as we do.
func encapsulate(frame []byte, e telemetry.Entrance) ([]byte, error) {
	neighbor := ether.MAC{2, 0, 0, 0, 0, 1} // the pipeline does not look at it
	ethernet := &layers.Ethernet{DstMAC: e.MAC[:], SrcMAC: neighbor[:], EthernetType: layers.EthernetTypeIPv4}
	ip := &layers.IPv4{Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, SrcIP: e.Tunnel.Dst.AsSlice(), DstIP: e.Tunnel.Src.AsSlice()}
	headers := []gopacket.SerializableLayer{ethernet}
	switch e.Tunnel.Kind {
	case fib.GRE:
		ip.Protocol, headers = layers.IPProtocolGRE, append(headers, ip, &layers.GRE{Protocol: layers.EthernetTypeMPLSUnicast})
	case fib.UDP:
		udp := &layers.UDP{SrcPort: 49152, DstPort: 6635} // RFC 7510, 3
		if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
			return nil, err
		}
		ip.Protocol, headers = layers.IPProtocolUDP, append(headers, ip, udp)
	default:
		ethernet.EthernetType = layers.EthernetTypeMPLSUnicast
	}
	if e.PW.LocalLabel.Payload().ControlWord {
		frame = append(make([]byte, 4), frame...)
	}
	label, buffer := &layers.MPLS{Label: uint32(e.PW.LocalLabel), StackBottom: true, TTL: 255}, gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append(headers, label, gopacket.Payload(frame))...)
	return buffer.Bytes(), err
}
