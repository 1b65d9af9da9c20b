// Ingress: port role -> AC or label -> VSI -> next hop -> verdict.

#ifndef VPLS_INGRESS_P4
#define VPLS_INGRESS_P4

#include "headers.p4"
#include "access.p4"
#include "addresses.p4"
#include "bridge.p4"
#include "counters.p4"
#include "mpls.p4"
#include "punt.p4"

control Receive(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port, in bool bad_fcs) {
    @name(".without_mpls")
    action without_mpls() {
        meta.no_mpls = true;
    }

    @name(".core_port")
    table core_port {
        key = { ingress_port : exact @name("port"); }
        actions = { NoAction; without_mpls; }
        const default_action = NoAction;
        size = MAX_PORTS;
    }

    apply {
        if (bad_fcs) {
            meta.drop_reason = drop_reason_t.BAD_FCS;
        } else if (!hdr.ethernet.isValid()) {
            meta.drop_reason = drop_reason_t.MALFORMED;
        } else if (hdr.packet_out.isValid()) {
            meta.egress_port = hdr.packet_out.egress_port;
            hdr.bridged.removed = hdr.packet_out.minSizeInBytes();
            hdr.packet_out.setInvalid();
        } else if (core_port.apply().hit) {
            Core.apply(hdr, meta, ingress_port);
        } else {
            Access.apply(hdr, meta, ingress_port);
        }
    }
}

control NextHop(inout headers_t hdr, inout ingress_meta_t meta) {
    mac_t next_src;
    mac_t next_dst;

    @name(".set_next_hop")
    action set_next_hop(port_t port, mac_t src, mac_t dst) {
        meta.egress_port = port;
        next_src = src;
        next_dst = dst;
    }

    @name(".no_next_hop")
    action no_next_hop() {
        meta.no_next_hop = true;
        next_src = 0;
        next_dst = 0;
    }

    @name(".next_hop")
    table next_hop {
        key = { meta.next_hop : exact @name("next_hop"); }
        actions = { set_next_hop; @defaultonly no_next_hop; }
        const default_action = no_next_hop;
        size = MAX_NEXT_HOPS;
    }

    apply {
        next_hop.apply();
        // A customer frame keeps its addresses, and gets its tunnel in egress.
        if (meta.transit) {
            hdr.ethernet.src = next_src;
            hdr.ethernet.dst = next_dst;
        }
    }
}

// The last lookups only leave their findings, so that none waits for another.
control Judge(inout ingress_meta_t meta) {
    apply {
        if (meta.no_next_hop) {
            meta.drop_reason = drop_reason_t.NO_NEXT_HOP;
        } else if (meta.source_state == source_t.UNKNOWN && meta.policy.refuse_new == 1) {
            meta.drop_reason = drop_reason_t.MAC_LIMIT;
        } else if (meta.source_state == source_t.STATIC && meta.port_change != 0) {
            meta.drop_reason = drop_reason_t.BAD_SOURCE;
        } else if (meta.colors.broadcast != COLOR_GREEN || meta.colors.multicast != COLOR_GREEN ||
                   meta.colors.unknown_unicast != COLOR_GREEN) {
            meta.drop_reason = drop_reason_t.STORM;
        } else if (meta.colors.punt != COLOR_GREEN) {
            meta.drop_reason = drop_reason_t.PUNT_RATE;
        }
    }
}

control VplsIngress(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port, in bool bad_fcs) {
    apply {
        Receive.apply(hdr, meta, ingress_port, bad_fcs);
        if (meta.has_circuit) {
            JoinVSI.apply(hdr, meta);
        }
        if (hdr.ethernet.isValid()) {
            ClassifyAddresses.apply(hdr, meta);
            CountArrival.apply(ingress_port, meta.decapsulated, hdr.bridged.cast);
        }

        if (meta.has_circuit && meta.drop_reason == drop_reason_t.NONE) {
            Bridge.apply(hdr, meta);
        } else if (meta.punt) {
            Punt.apply(hdr, meta, ingress_port);
        }
        if (meta.via_next_hop) {
            NextHop.apply(hdr, meta);
        }

        Learn.apply(meta);
        Judge.apply(meta);
        if (meta.drop_reason != drop_reason_t.NONE) {
            CountIngressDrop.apply(meta.drop_reason, ingress_port);
        }
    }
}

#endif
