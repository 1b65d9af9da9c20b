package p4studioproxy

import (
	"fmt"
	"slices"
	"time"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

func (r runtime) StreamChannel(client p4v1.P4Runtime_StreamChannelServer) error {
	reported := map[string]time.Time{}
	return r.sw.StreamThrough(client, r.fromController, func(m *p4v1.StreamMessageResponse) {
		p := r.program.Load()
		for _, field := range m.GetPacket().GetMetadata() {
			widen(&field.Value, widthOf(p.header("packet_in"), field.MetadataId))
		}
		if update := m.GetArbitration(); update != nil {
			update.DeviceId = chip
		}
		notice := m.GetIdleTimeoutNotification()
		if notice == nil {
			return
		}
		// An entry is reported again only after its whole timeout (pi/pi_tables_imp.c, idle_time_notify_cb).
		notice.TableEntry = slices.DeleteFunc(notice.TableEntry, func(e *p4v1.TableEntry) bool {
			p.eachValue(e, widen)
			key := fmt.Sprint(e.Match)
			if time.Since(reported[key]) < time.Duration(e.IdleTimeoutNs) {
				return true
			}
			reported[key] = time.Now()
			return false
		})
	})
}

func (p *Proxy) fromController(m *p4v1.StreamMessageRequest) bool {
	if bid := m.GetArbitration(); bid != nil {
		bid.DeviceId = p4proxy.SwitchDevice
	}
	// It copies a field's whole width, however short the value: 5 becomes 0x0500, cut to
	// the field's bits (frontend/src/packet_io_mgr.cpp, PacketOutMutate).
	header := p.program.Load().header("packet_out")
	for _, field := range m.GetPacket().GetMetadata() {
		if bits := widthOf(header, field.MetadataId); bits > 0 {
			value := make([]byte, size(bits))
			copy(value, field.Value)
			value[0] &= 0xff >> (8*size(bits) - int(bits))
			field.Value = value
		}
	}
	// A packet that is longer than one buffer is dropped, with no word (pi/pi_packet.c:110).
	return len(m.GetPacket().GetPayload()) <= p4proxy.MaxPayload
}

func (p *program) header(name string) []*p4config.ControllerPacketMetadata_Metadata {
	for _, h := range p.info.GetControllerPacketMetadata() {
		if h.Preamble.Name == name {
			return h.Metadata
		}
	}
	return nil
}
