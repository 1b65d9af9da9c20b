// The VSI: forward to a bridge port or flood, and learn the source.

#ifndef VPLS_BRIDGE_P4
#define VPLS_BRIDGE_P4

#include "headers.p4"
#include "length.p4"
#include "punt.p4"
#include "snooping.p4"

// Under tags too, since an AC may pop them. What follows a customer's labels is not its type.
#define IS_MAC_CONTROL(hdr) \
    (hdr.payload_type.isValid() && !hdr.top_label.isValid() && hdr.payload_type.value == ETHERTYPE_MAC_CONTROL)

control JoinVSI(inout headers_t hdr, inout ingress_meta_t meta) {
    @name(".circuit_in") COUNTER(circuit_t, MAX_CIRCUITS) circuit_in;

    // The mask is all ones where the VSI learns by VLAN, and otherwise zero.
    @name(".join_vsi")
    action join_vsi(vsi_t vsi, bridge_port_t bridge_port, epoch_t epoch,
                    split_horizon_t split_horizon, flood_group_t group, length_t max_length,
                    vlan_t vlan_mask, bit<1> report_new, bit<1> report_moves, bit<1> refuse_new,
                    bit<1> unknown_unicast, bit<1> storm_control, bit<1> drop_link_local) {
        meta.source.vsi = vsi;
        meta.source.vlan = meta.vid & vlan_mask;
        meta.source.bridge_port = bridge_port;
        meta.source.epoch = epoch;
        hdr.bridged.ingress_bridge_port = bridge_port;
        hdr.bridged.split_horizon = split_horizon;
        hdr.bridged.max_length = max_length;
        meta.policy = { group, report_new, report_moves, refuse_new, unknown_unicast, storm_control, drop_link_local };
    }

    // A circuit that is down, on standby or blocked misses, and keeps bridge port 0.
    @name(".circuit")
    table circuit {
        key = { meta.circuit : exact @name("circuit"); }
        actions = { join_vsi; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_CIRCUITS;
    }

    apply {
        circuit.apply();
        if (meta.drop_reason == drop_reason_t.NONE) {
            COUNT_IN(circuit_in, meta.circuit);
        }
    }
}

// A meter for each class, as one for all three would not fit a stage of Tofino.
control StormControl(in circuit_t ac, in cast_t cast, inout colors_t colors) {
    @name(".storm_broadcast") PACKET_METER(circuit_t, MAX_ACS) broadcast;
    @name(".storm_multicast") PACKET_METER(circuit_t, MAX_ACS) multicast;
    @name(".storm_unknown_unicast") PACKET_METER(circuit_t, MAX_ACS) unknown_unicast;

    apply {
        if (cast == cast_t.BROADCAST) {
            EXECUTE_METER(broadcast, ac, colors.broadcast);
        } else if (cast == cast_t.MULTICAST) {
            EXECUTE_METER(multicast, ac, colors.multicast);
        } else {
            EXECUTE_METER(unknown_unicast, ac, colors.unknown_unicast);
        }
    }
}

control Police(inout ingress_meta_t meta) {
    @name(".ac_policer") BYTE_METER(circuit_t, MAX_ACS) policer;

    apply {
        EXECUTE_BYTE_METER(policer, meta.circuit, meta.colors.policer);
    }
}

control CheckSource(in mac_t src, inout ingress_meta_t meta) {
    // Where there is no idle timeout, the controller ages MACs by these counts.
    @name(".source_hits") DIRECT_PACKET_COUNTER source_hits;

    @name(".source_learned")
    action source_learned(bridge_port_t bridge_port, epoch_t epoch) {
        COUNT_DIRECT(source_hits);
        meta.source_state = source_t.LEARNED;
        meta.port_change = meta.source.bridge_port ^ bridge_port;
        meta.epoch_change = meta.source.epoch ^ epoch;
    }

    @name(".source_static")
    action source_static(bridge_port_t bridge_port) {
        COUNT_DIRECT(source_hits);
        meta.source_state = source_t.STATIC;
        meta.port_change = meta.source.bridge_port ^ bridge_port;
    }

    @name(".source_unknown")
    action source_unknown() {
        meta.source_state = source_t.UNKNOWN;
    }

    @name(".source_mac")
    table source_mac {
        key = {
            meta.source.vsi  : exact @name("vsi");
            meta.source.vlan : exact @name("vlan");
            src              : exact @name("mac");
        }
        actions = { source_learned; source_static; @defaultonly source_unknown; }
        const default_action = source_unknown;
        counters = source_hits;
        IDLE_TIMEOUT = true;
        size = MAX_MACS;
    }

    apply {
        source_mac.apply();
    }
}

control Bridge(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port) {
    @name(".destination_known")
    action destination_known(bridge_port_t bridge_port, epoch_t epoch) {
        hdr.bridged.egress_bridge_port = bridge_port;
        meta.destination_epoch = epoch;
    }

    @name(".destination_mac")
    table destination_mac {
        key = {
            meta.source.vsi  : exact @name("vsi");
            meta.source.vlan : exact @name("vlan");
            hdr.ethernet.dst : exact @name("mac");
        }
        actions = { destination_known; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_MACS;
    }

    @name(".to_port")
    action to_port(logical_port_t port) {
        meta.egress_port = port;
    }

    @name(".to_next_hop")
    action to_next_hop(next_hop_t next_hop) {
        meta.via_next_hop = true;
        hdr.bridged.next_hop = next_hop;
        hdr.bridged.path = next_hop;
    }

    // An unknown MAC leaves bridge port 0, and a flushed one an old epoch: both miss.
    // So does a MAC that outlived its bridge port, should another VSI get that id.
    @name(".bridge_port")
    table unicast {
        key = {
            meta.source.vsi                : exact @name("vsi");
            hdr.bridged.egress_bridge_port : exact @name("bridge_port");
            meta.destination_epoch         : exact @name("epoch");
        }
        actions = { to_port; to_next_hop; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_CIRCUITS;
    }

    apply {
        AddTagsLength.apply(hdr.tags[0].isValid(), hdr.tags[1].isValid(), hdr.tags[2].isValid(),
                            hdr.tags[3].isValid(), hdr.bridged.max_length);
        meta.source.mac = hdr.ethernet.src;

        // These only leave their findings, so they need not wait for the checks.
        destination_mac.apply();
        if (HAS(POLICERS) && meta.policy.storm_control == 1) {
            Police.apply(meta);
        }
        if (HAS(TRAPS) && meta.reserved == reserved_t.LINK_LOCAL && meta.vid == 0) {
            TrapCircuit.apply(hdr.ethernet.dst, meta);
        } else if (HAS(SNOOPING) && hdr.bridged.cast == cast_t.MULTICAST) {
            Snoop.apply(hdr, meta, ingress_port);
        }
        if (HAS(TRAPS) && meta.punt || HAS(SNOOPING) && hdr.bridged.copy == copy_t.WANTED) {
            MeterCircuitPunt.apply(meta);
        }

        if (meta.source.bridge_port == 0) {
            meta.drop_reason = drop_reason_t.INACTIVE_CIRCUIT;
        } else if (meta.bad_source) {
            meta.drop_reason = drop_reason_t.BAD_SOURCE;
        } else if (meta.reserved == reserved_t.PAUSE || IS_MAC_CONTROL(hdr)) {
            // RFC 4448, 4.4.5.
            meta.drop_reason = drop_reason_t.PAUSE;
        } else if (HAS(TRAPS) && meta.punt) {
            // It is neither forwarded nor learned from.
        } else if (meta.reserved == reserved_t.LINK_LOCAL && meta.policy.drop_link_local == 1) {
            meta.drop_reason = drop_reason_t.LINK_LOCAL;
        } else {
            if (unicast.apply().miss) {
                meta.flood_group = meta.policy.flood_group;
                if (hdr.bridged.cast == cast_t.UNICAST && meta.policy.unknown_unicast == 0) {
                    meta.drop_reason = drop_reason_t.UNKNOWN_UNICAST;
                } else if (HAS(SNOOPING) && meta.policy.flood_group == 0) {
                    meta.drop_reason = drop_reason_t.UNREGISTERED;
                } else if (meta.policy.storm_control == 1) {
                    StormControl.apply(meta.circuit, hdr.bridged.cast, meta.colors);
                }
            }
            CheckSource.apply(hdr.ethernet.src, meta);
        }
    }
}

control HashFlow(inout headers_t hdr, in flow_t flow) {
    FLOW_HASHER(flow_hasher)

    apply {
        HASH_FLOW(flow_hasher, hdr.bridged.flow_hash, { hdr.ethernet.dst, hdr.ethernet.src, flow.src, flow.dst, flow.src_port, flow.dst_port });
    }
}

control Learn(inout ingress_meta_t meta) {
    apply {
        if (meta.source_state == source_t.UNKNOWN) {
            meta.learn = meta.policy.report_new;
        } else if (meta.source_state == source_t.LEARNED && (meta.port_change != 0 || meta.epoch_change != 0)) {
            meta.learn = meta.policy.report_moves;
        }
    }
}

#endif
