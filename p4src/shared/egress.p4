// Egress, for all but punts: tag a customer frame for an AC or encapsulate it for a
// PW, prune, and hold every frame to its port's MTU.

#ifndef VPLS_EGRESS_P4
#define VPLS_EGRESS_P4

#include "headers.p4"
#include "counters.p4"
#include "length.p4"

control FindCircuit(inout headers_t hdr, inout added_t added, inout egress_meta_t meta) {
    @name(".out_ac_keep")
    action out_ac_keep(circuit_t circuit, split_horizon_t split_horizon) {
        meta.circuit = circuit;
        meta.group_change = hdr.bridged.split_horizon ^ split_horizon;
    }

    @name(".out_ac_pop")
    action out_ac_pop(circuit_t circuit, split_horizon_t split_horizon) {
        out_ac_keep(circuit, split_horizon);
        meta.tag_edit = tag_edit_t.POP;
    }

    @name(".out_ac_pop_two")
    action out_ac_pop_two(circuit_t circuit, split_horizon_t split_horizon) {
        out_ac_keep(circuit, split_horizon);
        meta.tag_edit = tag_edit_t.POP_TWO;
    }

    @name(".out_ac_swap")
    action out_ac_swap(circuit_t circuit, split_horizon_t split_horizon, ether_type_t tpid, vlan_t vid) {
        out_ac_keep(circuit, split_horizon);
        hdr.tags[0].tpid = tpid;
        hdr.tags[0].vid = vid;
    }

    @name(".out_ac_push")
    action out_ac_push(circuit_t circuit, split_horizon_t split_horizon, ether_type_t tpid, vlan_t vid) {
        out_ac_keep(circuit, split_horizon);
        added.outer_tag = { tpid, 0, 0, vid };
        meta.length = meta.length + TAG_LENGTH;
    }

    @name(".out_ac_push_two")
    action out_ac_push_two(circuit_t circuit, split_horizon_t split_horizon, ether_type_t tpid, vlan_t vid,
                           ether_type_t inner_tpid, vlan_t inner_vid) {
        out_ac_keep(circuit, split_horizon);
        added.outer_tag = { tpid, 0, 0, vid };
        added.inner_tag = { inner_tpid, 0, 0, inner_vid };
        meta.length = meta.length + 2 * TAG_LENGTH;
    }

    @name(".out_pw_raw")
    action out_pw_raw(circuit_t circuit, split_horizon_t split_horizon, next_hop_t next_hop,
                      label_t label, bit<1> control_word, bit<1> flow_label) {
        out_ac_keep(circuit, split_horizon);
        added.encap.pw = { label, 0, 1, MAX_TTL };
        hdr.bridged.cast = cast_t.UNICAST;
        meta.next_hop = next_hop;
        meta.control_word = control_word;
        meta.flow_label = flow_label;
    }

    // RFC 4762, 8.1. vid is the peer's Requested VLAN ID, or 0.
    @name(".out_pw_tagged")
    action out_pw_tagged(circuit_t circuit, split_horizon_t split_horizon, next_hop_t next_hop,
                         label_t label, bit<1> control_word, bit<1> flow_label, vlan_t vid) {
        out_pw_raw(circuit, split_horizon, next_hop, label, control_word, flow_label);
        meta.tag_edit = tag_edit_t.TAGGED;
        meta.requested_vid = vid;
    }

    @name(".out_pw_tag_kept")
    action out_pw_tag_kept(circuit_t circuit, split_horizon_t split_horizon, next_hop_t next_hop,
                           label_t label, bit<1> control_word, bit<1> flow_label, vlan_t vid) {
        out_pw_raw(circuit, split_horizon, next_hop, label, control_word, flow_label);
        meta.tag_edit = tag_edit_t.TAG_KEPT;
        meta.requested_vid = vid;
    }

    // The bridge port went down after ingress chose it.
    @name(".out_inactive")
    action out_inactive() {
        meta.drop_reason = drop_reason_t.INACTIVE_CIRCUIT;
    }

    @name(".egress_bridge_port")
    table bridge_port {
        key = { hdr.bridged.egress_bridge_port : exact @name("bridge_port"); }
        actions = {
            out_ac_keep; out_ac_pop; out_ac_pop_two; out_ac_swap; out_ac_push; out_ac_push_two;
            out_pw_raw; out_pw_tagged; out_pw_tag_kept;
            @defaultonly out_inactive;
        }
        const default_action = out_inactive;
        size = MAX_CIRCUITS;
    }

    // An action, as a condition on Tofino cannot tell which of two fields is greater.
    @hidden action measure_excess() {
        meta.excess = meta.length |-| hdr.bridged.max_length;
    }

    apply {
        measure_excess();
        bridge_port.apply();
    }
}

// The tag operations that depend on which tags the frame has.
control EditTags(inout headers_t hdr, inout added_t added, inout egress_meta_t meta) {
    @hidden action keep() {}

    @hidden action swap_to_requested() {
        hdr.tags[0].vid = meta.requested_vid;
    }

    @hidden action push(vlan_t vid) {
        added.outer_tag = { TPID_8100, 0, 0, vid };
        meta.length = meta.length + TAG_LENGTH;
    }

    @hidden action push_service() {
        push(hdr.bridged.service_vid);
    }

    @hidden action push_requested() {
        push(meta.requested_vid);
    }

    @hidden action pop_one() {
        hdr.tags[0].setInvalid();
        meta.length = meta.length - TAG_LENGTH;
    }

    @hidden action pop_two() {
        hdr.tags[0].setInvalid();
        hdr.tags[1].setInvalid();
        meta.length = meta.length - 2 * TAG_LENGTH;
    }

    @hidden table edit_tags {
        key = {
            meta.tag_edit         : ternary;
            hdr.tags[0].isValid() : ternary;
            hdr.tags[1].isValid() : ternary;
            meta.requested_vid    : ternary;
        }
        actions = { keep; swap_to_requested; push_service; push_requested; pop_one; pop_two; }
        const entries = {
            (tag_edit_t.NONE,     _,    _,    _) : keep;
            (tag_edit_t.POP_TWO,  true, true, _) : pop_two;
            (tag_edit_t.POP_TWO,  true, _,    _) : pop_one;
            (tag_edit_t.POP,      true, _,    _) : pop_one;
            (tag_edit_t.TAGGED,   _,    _,    0) : push_service;
            (tag_edit_t.TAGGED,   _,    _,    _) : push_requested;
            (tag_edit_t.TAG_KEPT, true, _,    0) : keep;
            (tag_edit_t.TAG_KEPT, true, _,    _) : swap_to_requested;
            (tag_edit_t.TAG_KEPT, _,    _,    0) : push_service;
            (tag_edit_t.TAG_KEPT, _,    _,    _) : push_requested;
        }
        const default_action = keep;
    }

    apply {
        edit_tags.apply();
    }
}

control Encapsulate(inout encap_t encap, inout egress_meta_t meta) {
    @name(".tunnel_unlabelled")
    action tunnel_unlabelled(port_t port, mac_t src, mac_t dst) {
        meta.tunnel_port = port;
        encap.ethernet = { dst, src };
        encap.ether_type = { ETHERTYPE_MPLS };
    }

    @name(".tunnel_labelled")
    action tunnel_labelled(port_t port, mac_t src, mac_t dst, label_t label) {
        tunnel_unlabelled(port, src, dst);
        encap.transport = { label, 0, 0, MAX_TTL };
    }

    @name(".tunnel")
    table tunnel {
        key = { meta.next_hop : exact @name("next_hop"); }
        actions = { tunnel_unlabelled; tunnel_labelled; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_NEXT_HOPS;
    }

    apply {
        tunnel.apply();
        if (meta.flow_label == 1) {
            // RFC 6391, 1.3 and 3: never a reserved label; TC 0 and TTL 1.
            encap.pw.bos = 0;
            encap.flow = { 0x10000, 0, 1, 1 };
        }
        if (meta.control_word == 1) {
            encap.control_word = { 0, 0, 0 };
        }
        AddTunnelLength.apply(encap.transport.isValid(), encap.flow.isValid(), encap.control_word.isValid(), meta.length);
    }
}

// Apart from the actions that add the headers, as Tofino cannot fill one word
// from both an entry and the frame. It does nothing to a header that is absent.
control CopyPriorityAndFlow(in bridged_h bridged, inout added_t added) {
    @hidden action copy() {
        added.encap.transport.tc = bridged.pcp;
        added.encap.pw.tc = bridged.pcp;
        added.encap.flow.label[15:0] = bridged.flow_hash;
        added.outer_tag.pcp = bridged.pcp;
        added.outer_tag.dei = bridged.dei;
        added.inner_tag.pcp = bridged.pcp;
        added.inner_tag.dei = bridged.dei;
    }

    apply {
        copy();
    }
}

control Prune(in bridged_h bridged, in encap_t encap, inout egress_meta_t meta, in port_t egress_port) {
    apply {
        if (meta.drop_reason != drop_reason_t.NONE) {
            // It has no circuit.
        } else if (bridged.egress_bridge_port == bridged.ingress_bridge_port) {
            meta.drop_reason = drop_reason_t.SPLIT_HORIZON;
        } else if (meta.group_change == 0 && bridged.split_horizon != 0) {
            meta.drop_reason = drop_reason_t.SPLIT_HORIZON;
        } else if (encap.pw.isValid() && !encap.ethernet.isValid()) {
            meta.drop_reason = drop_reason_t.NO_NEXT_HOP;
        } else if (encap.pw.isValid() && meta.tunnel_port != egress_port) {
            // A PW has a replica on each port that its tunnel may move to, so
            // that a reroute rewrites no flood group.
            meta.drop_reason = drop_reason_t.SPARE_REPLICA;
        } else if (meta.excess != 0) {
            meta.drop_reason = drop_reason_t.MTU_EXCEEDED;
        }
    }
}

control CheckCoreMTU(inout egress_meta_t meta, in port_t egress_port) {
    length_t limit;
    length_t excess;

    @name(".limit_length")
    action limit_length(length_t max_length) {
        limit = max_length;
    }

    @name(".core_mtu")
    table core_mtu {
        key = { egress_port : exact @name("port"); }
        actions = { limit_length; }
        const default_action = limit_length(0xffff);
        size = MAX_PORTS;
    }

    @hidden action measure_excess() {
        excess = meta.length |-| limit;
    }

    apply {
        core_mtu.apply();
        measure_excess();
        if (excess != 0 && meta.drop_reason == drop_reason_t.NONE) {
            meta.drop_reason = drop_reason_t.CORE_MTU_EXCEEDED;
        }
    }
}

control VplsEgress(inout headers_t hdr, inout added_t added, inout egress_meta_t meta,
                   in port_t egress_port, in bridge_port_t replica, in length_t arrival_length) {
    length_t growth;

    // Actions, or the compiler folds a sum into the next, which no stage can do.
    @hidden action measure_length() {
        meta.length = arrival_length - hdr.bridged.removed;
    }

    @hidden action measure_growth() {
        growth = meta.length - arrival_length;
    }

    apply {
        measure_length();
        if (replica != 0) {
            hdr.bridged.egress_bridge_port = replica;
        }
        if (hdr.bridged.ingress_bridge_port != 0) {
            FindCircuit.apply(hdr, added, meta);
            EditTags.apply(hdr, added, meta);
            if (added.encap.pw.isValid()) {
                Encapsulate.apply(added.encap, meta);
            }
            CopyPriorityAndFlow.apply(hdr.bridged, added);
            Prune.apply(hdr.bridged, added.encap, meta, egress_port);
        }
        measure_growth();
        CheckCoreMTU.apply(meta, egress_port);

        if (meta.drop_reason == drop_reason_t.NONE) {
            CountDeparture.apply(hdr.bridged, meta.circuit, egress_port, growth);
        } else {
            CountEgressDrop.apply(meta.drop_reason, egress_port);
        }
    }
}

#endif
