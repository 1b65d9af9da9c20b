// The controller's own frames: out of a port, into a tunnel, or into a service.

#ifndef VPLS_PACKET_OUT_P4
#define VPLS_PACKET_OUT_P4

#include "headers.p4"

control PacketOut(inout headers_t hdr, inout ingress_meta_t meta) {
    @hidden action take() {
        hdr.bridged.removed = hdr.packet_out.minSizeInBytes();
        hdr.bridged.flow_hash = hdr.packet_out.flow_hash;
        hdr.bridged.pcp = hdr.packet_out.priority;
        hdr.bridged.vid = hdr.packet_out.vlan;
        hdr.packet_out.setInvalid();
    }

    @hidden action take_next_hop() {
        meta.via_next_hop = true;
        hdr.bridged.next_hop = hdr.packet_out.next_hop;
        hdr.bridged.path = hdr.packet_out.next_hop;
    }

    @hidden action take_bridge_ports() {
        hdr.bridged.ingress_bridge_port = hdr.packet_out.from_bridge_port;
        hdr.bridged.egress_bridge_port = hdr.packet_out.bridge_port;
        hdr.bridged.split_horizon = hdr.packet_out.split_horizon;
        hdr.bridged.max_length = 0xffff;
    }

    @hidden action to_port() {
        meta.egress_port = (logical_port_t)hdr.packet_out.egress_port;
        take();
    }

    @hidden action to_tunnel(probe_t probe) {
        hdr.bridged.probe = probe;
        hdr.bridged.probe_ttl = hdr.packet_out.ttl;
        // Egress would prune it if its two bridge ports were the same.
        hdr.bridged.egress_bridge_port = NO_BRIDGE_PORT;
        take_next_hop();
        take();
    }

    @hidden action to_ac() {
        take_bridge_ports();
        to_port();
    }

    @hidden action to_pw() {
        take_bridge_ports();
        take_next_hop();
        take();
    }

    @hidden action to_group() {
        meta.flood_group = hdr.packet_out.group;
        take_bridge_ports();
        take();
    }

    @hidden action refuse() {
        meta.drop_reason = drop_reason_t.MALFORMED;
    }

    @hidden table send {
        key = {
            hdr.packet_out.mode    : exact;
            hdr.ethernet.isValid() : exact;
        }
        actions = { to_port; to_tunnel; to_ac; to_pw; to_group; refuse; }
        const entries = {
            (MODE_PORT,     true)  : to_port;
            (MODE_LABELLED, false) : to_tunnel(probe_t.LABELLED);
            (MODE_IPV4,     false) : to_tunnel(probe_t.IPV4);
            (MODE_AC,       true)  : to_ac;
            (MODE_PW,       true)  : to_pw;
            (MODE_GROUP,    true)  : to_group;
        }
        const default_action = refuse;
    }

    apply {
        send.apply();
    }
}

#endif
