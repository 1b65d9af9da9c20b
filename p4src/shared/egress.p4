// Egress, for all but punts: tag a customer frame for an AC or encapsulate it for a
// PW, prune, and hold every frame to its link's MTU.

#ifndef VPLS_EGRESS_P4
#define VPLS_EGRESS_P4

#include "headers.p4"
#include "counters.p4"
#include "ports.p4"
#include "snooping.p4"
#include "tunnel.p4"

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
        meta.tunnelled = true;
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
        push(hdr.bridged.vid);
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

// On a port with both, the neighbour must not take an AC's frame for a core link's.
control FindOuterVLAN(in headers_t hdr, in added_t added, inout egress_meta_t meta, in logical_port_t port) {
    @name(".guard_core_vlans")
    action guard_core_vlans() {
        meta.mixed_port = true;
    }

    @name(".mixed_port")
    table mixed_port {
        key = { port : exact @name("port"); }
        actions = { guard_core_vlans; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_CORE_LINKS;
    }

    @hidden action added_tag()  { meta.link_vlan = added.outer_tag.vid; }
    @hidden action first_tag()  { meta.link_vlan = hdr.tags[0].vid; }
    @hidden action second_tag() { meta.link_vlan = hdr.tags[1].vid; }
    @hidden action third_tag()  { meta.link_vlan = hdr.tags[2].vid; }
    @hidden action foreign()    { meta.link_vlan = FOREIGN_VLAN; }
    @hidden action unparsed()   { meta.core_vlan = true; }
    @hidden action untagged()   {}

    @hidden table outer_vlan {
        key = {
            added.outer_tag.isValid()  : ternary;
            added.outer_tag.tpid       : ternary;
            hdr.tags[0].isValid()      : ternary;
            hdr.tags[0].tpid           : ternary;
            hdr.tags[1].isValid()      : ternary;
            hdr.tags[1].tpid           : ternary;
            hdr.tags[2].isValid()      : ternary;
            hdr.tags[2].tpid           : ternary;
            hdr.payload_type.isValid() : ternary;
            hdr.payload_type.value     : ternary;
        }
        actions = { added_tag; first_tag; second_tag; third_tag; foreign; unparsed; untagged; }
        const entries = {
            (true, TPID_8100, _, _, _, _, _, _, _, _) : added_tag;
            (true, _,         _, _, _, _, _, _, _, _) : foreign;
            (_, _, true, TPID_8100, _, _, _, _, _, _) : first_tag;
            (_, _, true, _,         _, _, _, _, _, _) : foreign;
            (_, _, _, _, true, TPID_8100, _, _, _, _) : second_tag;
            (_, _, _, _, true, _,         _, _, _, _) : foreign;
            (_, _, _, _, _, _, true, TPID_8100, _, _) : third_tag;
            (_, _, _, _, _, _, true, _,         _, _) : foreign;
            // A fourth tag, which the pops have laid bare.
            (_, _, _, _, _, _, _, _, true, TPID_8100) : unparsed;
        }
        const default_action = untagged;
    }

    apply {
        if (mixed_port.apply().hit) {
            outer_vlan.apply();
        }
    }
}

control Prune(in bridged_h bridged, in encap_t encap, inout egress_meta_t meta, in logical_port_t port) {
    apply {
        if (meta.drop_reason != drop_reason_t.NONE) {
            // It has no circuit.
        } else if (bridged.egress_bridge_port == bridged.ingress_bridge_port) {
            meta.drop_reason = drop_reason_t.SPLIT_HORIZON;
        } else if (meta.group_change == 0 && bridged.split_horizon != 0) {
            meta.drop_reason = drop_reason_t.SPLIT_HORIZON;
        } else if (HAS(AGGREGATES) && meta.other_member) {
            meta.drop_reason = drop_reason_t.SPARE_REPLICA;
        } else if (meta.tunnelled && !encap.ethernet.isValid()) {
            meta.drop_reason = drop_reason_t.NO_NEXT_HOP;
        } else if (meta.tunnelled && meta.tunnel_port != port) {
            // A PW has a replica on each port that its tunnel may move to, so
            // that a reroute rewrites no flood group.
            meta.drop_reason = drop_reason_t.SPARE_REPLICA;
        } else if (meta.excess != 0) {
            meta.drop_reason = drop_reason_t.MTU_EXCEEDED;
        }
    }
}

control FindLink(inout egress_meta_t meta, in logical_port_t port) {
    length_t limit;

    @name(".limit_length")
    action limit_length(length_t max_length) {
        limit = max_length;
    }

    // For a link that the port's own counters cannot speak for.
    @name(".limit_subinterface")
    action limit_subinterface(length_t max_length, link_t link) {
        limit = max_length;
        meta.counts_link = true;
        meta.link = link;
    }

    @name(".core_mtu")
    table core_mtu {
        key = {
            port           : exact @name("port");
            meta.link_vlan : exact @name("vlan");
        }
        actions = { limit_length; limit_subinterface; }
        const default_action = limit_length(0xffff);
        size = MAX_CORE_LINKS;
    }

    @hidden action measure_excess() {
        meta.link_excess = meta.length |-| limit;
    }

    apply {
        if (core_mtu.apply().hit) {
            if (meta.mixed_port) {
                meta.core_vlan = true;
            }
        }
        measure_excess();
    }
}

control Depart(inout headers_t hdr, inout added_t added, inout egress_meta_t meta,
               in port_t egress_port, in bridge_port_t replica, in length_t arrival_length) {
    length_t growth;

    // Actions, or the compiler folds a sum into the next, which no stage can do.
    @hidden action measure_length() {
        meta.length = arrival_length - hdr.bridged.removed;
    }

    @hidden action measure_growth() {
        growth = meta.length - arrival_length;
    }

    @hidden action copy_priority() {
        added.outer_tag.pcp = hdr.bridged.pcp;
        added.outer_tag.dei = hdr.bridged.dei;
        added.inner_tag.pcp = hdr.bridged.pcp;
        added.inner_tag.dei = hdr.bridged.dei;
    }

    apply {
        measure_length();
        if (replica != 0) {
            hdr.bridged.egress_bridge_port = replica;
        }
        if (HAS(AGGREGATES)) {
            FindMember.apply(hdr.bridged.flow_hash, meta, egress_port, replica);
        }

        if (hdr.bridged.ingress_bridge_port != 0) {
            FindCircuit.apply(hdr, added, meta);
            if (meta.tag_edit != tag_edit_t.NONE) {
                EditTags.apply(hdr, added, meta);
            }
        } else if (hdr.bridged.probe != probe_t.NONE) {
            meta.tunnelled = true;
            meta.next_hop = hdr.bridged.next_hop;
        } else if (hdr.bridged.vid != 0) {
            // A transit frame, or the host's, for a tagged link.
            added.outer_tag = { TPID_8100, 0, 0, hdr.bridged.vid };
            meta.link_vlan = hdr.bridged.vid;
            meta.length = meta.length + TAG_LENGTH;
        }
        if (added.outer_tag.isValid()) {
            copy_priority();
        }
        if (meta.tunnelled) {
            if (added.encap.pw.isValid()) {
                AddPWHeaders.apply(added.encap, meta);
            }
            Encapsulate.apply(hdr.bridged, added.encap, meta);
            CompleteTunnel.apply(hdr.bridged, added.encap);
        } else if (hdr.bridged.ingress_bridge_port != 0) {
            FindOuterVLAN.apply(hdr, added, meta, LOGICAL_PORT(meta, egress_port));
        }
        if (hdr.bridged.probe != probe_t.NONE) {
            CompleteProbe.apply(hdr.bridged, added.encap);
        }
        if (hdr.bridged.ingress_bridge_port != 0 || meta.tunnelled) {
            Prune.apply(hdr.bridged, added.encap, meta, LOGICAL_PORT(meta, egress_port));
        }

        measure_growth();
        FindLink.apply(meta, LOGICAL_PORT(meta, egress_port));
        if (meta.drop_reason != drop_reason_t.NONE) {
            // It was pruned.
        } else if (meta.core_vlan) {
            meta.drop_reason = drop_reason_t.CORE_VLAN;
        } else if (meta.link_excess != 0) {
            meta.drop_reason = drop_reason_t.CORE_MTU_EXCEEDED;
        } else {
            CountDeparture.apply(hdr.bridged, meta, egress_port, growth);
        }
    }
}

control VplsEgress(inout headers_t hdr, inout added_t added, inout egress_meta_t meta,
                   in port_t egress_port, in bridge_port_t replica, in length_t arrival_length) {
    apply {
        if (HAS(SNOOPING) && replica == NO_BRIDGE_PORT) {
            CopyToController.apply(hdr, meta);
        } else {
            Depart.apply(hdr, added, meta, egress_port, replica, arrival_length);
        }
        if (meta.drop_reason != drop_reason_t.NONE) {
            CountEgressDrop.apply(meta.drop_reason, egress_port);
        }
    }
}

#endif
