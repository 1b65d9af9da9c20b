// Ingress: port -> core link or AC -> label or VSI -> next hop -> verdict.

#ifndef VPLS_INGRESS_P4
#define VPLS_INGRESS_P4

#include "headers.p4"
#include "access.p4"
#include "addresses.p4"
#include "bridge.p4"
#include "core_link.p4"
#include "counters.p4"
#include "next_hop.p4"
#include "packet_out.p4"
#include "ports.p4"
#include "punt.p4"

// A frame is a core link's if its port and VLAN are, and otherwise a customer's.
control Sort(inout headers_t hdr, inout ingress_meta_t meta, in logical_port_t port) {
    @name(".link_in") COUNTER(link_t, MAX_CORE_LINKS) link_in;

    @name(".without_mpls")
    action without_mpls() {
        meta.no_mpls = 1;
    }

    // For a link that the port's own counters cannot speak for.
    @name(".subinterface")
    action subinterface(link_t link, bit<1> no_mpls) {
        COUNT_IN(link_in, link);
        meta.no_mpls = no_mpls;
    }

    @name(".core_port")
    table core_port {
        key = {
            port                  : exact @name("port");
            meta.parsed.link_vlan : exact @name("vlan");
        }
        actions = { NoAction; without_mpls; subinterface; }
        const default_action = NoAction;
        size = MAX_CORE_LINKS;
    }

    apply {
        if (core_port.apply().hit) {
            Core.apply(hdr, meta, port);
        } else {
            Access.apply(hdr, meta, port);
        }
    }
}

control Receive(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port, in bool bad_fcs) {
    @name(".trap")
    action trap(punt_class_t punt_class) {
        meta.punt = true;
        meta.punt_class = punt_class;
    }

    // LACP and spanning tree, which a member must hear even if it does not collect.
    @name(".port_trap")
    table port_trap {
        key = {
            ingress_port          : exact @name("port");
            meta.parsed.link_vlan : exact @name("vlan");
            hdr.ethernet.dst      : exact @name("mac");
        }
        actions = { trap; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 2 * MAX_PORTS;
    }

    apply {
        if (bad_fcs) {
            meta.drop_reason = drop_reason_t.BAD_FCS;
        } else if (hdr.packet_out.isValid()) {
            PacketOut.apply(hdr, meta);
        } else if (!hdr.ethernet.isValid()) {
            meta.drop_reason = drop_reason_t.MALFORMED;
        } else if (!HAS(TRAPS) || port_trap.apply().miss) {
            if (HAS(AGGREGATES)) {
                Collect.apply(meta, ingress_port);
            }
            if (HAS(AGGREGATES) && meta.not_collecting == 1) {
                meta.drop_reason = drop_reason_t.NOT_COLLECTING;
            } else {
                Sort.apply(hdr, meta, LOGICAL_PORT(meta, ingress_port));
            }
        }
    }
}

// The last lookups only leave their findings, so that none waits for another.
control Judge(inout headers_t hdr, inout ingress_meta_t meta) {
    apply {
        if (meta.no_next_hop || meta.transit && meta.lsp == lsp_t.MULTIPATH) {
            meta.drop_reason = drop_reason_t.NO_NEXT_HOP;
        } else if (IS_AGGREGATE(meta.egress_port)) {
            meta.drop_reason = drop_reason_t.NO_MEMBER;
        } else if (meta.source_state == source_t.UNKNOWN && meta.policy.refuse_new == 1) {
            meta.drop_reason = drop_reason_t.MAC_LIMIT;
        } else if (meta.source_state == source_t.STATIC && meta.port_change != 0) {
            meta.drop_reason = drop_reason_t.BAD_SOURCE;
        } else if (HAS(POLICERS) && meta.colors.policer != COLOR_GREEN) {
            meta.drop_reason = drop_reason_t.POLICED;
        } else if (meta.colors.broadcast != COLOR_GREEN || meta.colors.multicast != COLOR_GREEN ||
                   meta.colors.unknown_unicast != COLOR_GREEN) {
            meta.drop_reason = drop_reason_t.STORM;
        } else if (meta.punt && (meta.colors.punt != COLOR_GREEN || meta.colors.circuit_punt != COLOR_GREEN)) {
            meta.drop_reason = drop_reason_t.PUNT_RATE;
        } else if (HAS(SNOOPING) && meta.colors.circuit_punt != COLOR_GREEN) {
            hdr.bridged.copy = copy_t.OVER_RATE;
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
            Bridge.apply(hdr, meta, ingress_port);
            // A frame for one plain AC is spared the work.
            if (meta.via_next_hop || meta.flood_group != 0 || IS_AGGREGATE(meta.egress_port)) {
                HashFlow.apply(hdr, meta.parsed.flow);
            }
        } else if (meta.punt) {
            Punt.apply(hdr, meta, ingress_port);
        } else if (HAS(MULTIPATH) || HAS(AGGREGATES)) {
            if (IS_TRANSIT(hdr, meta)) {
                HashLabels.apply(hdr, meta.parsed);
            }
        }

        if (meta.via_next_hop) {
            NextHop.apply(hdr, meta);
        } else if (meta.punt) {
            hdr.packet_in = { 0, ingress_port, meta.circuit, 0, (bit<4>)meta.punt_class };
            meta.egress_port = CPU_PORT;
        }
        if (IS_AGGREGATE(meta.egress_port)) {
            Distribute.apply(hdr.bridged.flow_hash, meta);
        }

        Learn.apply(meta);
        Judge.apply(hdr, meta);
        if (meta.drop_reason != drop_reason_t.NONE) {
            CountIngressDrop.apply(meta.drop_reason, ingress_port, meta.circuit);
        }
    }
}

#endif
