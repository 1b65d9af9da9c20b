// Frames from core ports: switch a label, terminate a PW, or punt to the host.

#ifndef VPLS_MPLS_P4
#define VPLS_MPLS_P4

#include "headers.p4"
#include "length.p4"

// The tag of a PW in tagged mode, once the tunnel is off.
control TakePWTag(inout headers_t hdr, in bool tagged_mode, in bool tag_kept) {
    apply {
        if (tagged_mode && hdr.tags[0].isValid()) {
            hdr.bridged.pcp = hdr.tags[0].pcp;
            hdr.bridged.dei = hdr.tags[0].dei;
            if (!tag_kept || hdr.tags[0].vid == 0) {
                hdr.bridged.service_vid = hdr.tags[0].vid;
                hdr.bridged.removed = hdr.bridged.removed + TAG_LENGTH;
                hdr.tags.pop_front(1);
            }
        }
    }
}

control TerminatePW(inout headers_t hdr, inout ingress_meta_t meta, in label_t pw_label) {
    @hidden action enter(circuit_t circuit, vlan_t vid) {
        meta.has_circuit = true;
        meta.circuit = circuit;
        meta.vid = vid;
    }

    @name(".pw_raw")
    action pw_raw(circuit_t circuit) {
        enter(circuit, meta.parsed.inner_vid_0);
    }

    // Tagged mode (RFC 4762, 8.1), where the VSI's frames have no service tag.
    @name(".pw_tagged")
    action pw_tagged(circuit_t circuit) {
        enter(circuit, meta.parsed.inner_vid_1);
        meta.tagged_mode = true;
    }

    // Tagged mode, where the tag belongs to the customer's frame.
    @name(".pw_tag_kept")
    action pw_tag_kept(circuit_t circuit) {
        enter(circuit, meta.parsed.kept_vid);
        meta.tagged_mode = true;
        meta.tag_kept = true;
    }

    @name(".no_pw")
    action no_pw() {
        meta.drop_reason = drop_reason_t.UNKNOWN_LABEL;
    }

    @name(".pw")
    table pw {
        key = { pw_label : exact @name("label"); }
        actions = { pw_raw; pw_tagged; pw_tag_kept; @defaultonly no_pw; }
        const default_action = no_pw;
        size = MAX_PWS;
    }

    // Leaves the customer's frame where a frame from an AC would be.
    @hidden action decapsulate() {
        meta.decapsulated = 1;
        hdr.ethernet.dst = hdr.inner_ethernet.dst;
        hdr.ethernet.src = hdr.inner_ethernet.src;
        hdr.tags[0] = hdr.inner_tags[0];
        hdr.tags[1] = hdr.inner_tags[1];
        hdr.tags[2] = hdr.inner_tags[2];

        hdr.mpls_type.setInvalid();
        hdr.top_label.setInvalid();
        hdr.second_label.setInvalid();
        hdr.flow_label.setInvalid();
        hdr.control_word.setInvalid();
        hdr.inner_ethernet.setInvalid();
        hdr.inner_tags[0].setInvalid();
        hdr.inner_tags[1].setInvalid();
        hdr.inner_tags[2].setInvalid();
    }

    apply {
        if (pw.apply().hit) {
            if (!hdr.inner_ethernet.isValid()) {
                meta.drop_reason = drop_reason_t.MALFORMED;
            } else {
                AddTunnelLength.apply(hdr.second_label.isValid(), hdr.flow_label.isValid(),
                                      hdr.control_word.isValid(), hdr.bridged.removed);
                decapsulate();
                TakePWTag.apply(hdr, meta.tagged_mode, meta.tag_kept);
            }
        }
    }
}

control SwitchLabel(inout headers_t hdr, inout ingress_meta_t meta) {
    @hidden action transit(next_hop_t next_hop) {
        meta.transit = true;
        meta.via_next_hop = true;
        meta.next_hop = next_hop;
        hdr.top_label.ttl = hdr.top_label.ttl - 1;
    }

    // The LSP ends here: our own label, or explicit null.
    @name(".lsp_terminate")
    action lsp_terminate() {
        meta.lsp_ends = true;
    }

    @name(".lsp_swap")
    action lsp_swap(next_hop_t next_hop, label_t label) {
        transit(next_hop);
        hdr.top_label.label = label;
    }

    // The TTL beneath is left alone: the pipe model of RFC 3443.
    @name(".lsp_pop")
    action lsp_pop(next_hop_t next_hop) {
        transit(next_hop);
        meta.pop_label = true;
        hdr.bridged.removed = LABEL_LENGTH;
    }

    @name(".lsp")
    table lsp {
        key = { hdr.top_label.label : exact @name("label"); }
        actions = { lsp_terminate; lsp_swap; lsp_pop; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_LSPS;
    }

    @hidden action pop_last_label() {
        hdr.mpls_type.value = ETHERTYPE_IPV4;
        hdr.top_label.setInvalid();
    }

    @hidden action punt_unlabelled() {
        pop_last_label();
        meta.punt = true;
    }

    label_t pw_label;

    @hidden action take_top_label() {
        pw_label = hdr.top_label.label;
        hdr.bridged.pcp = hdr.top_label.tc;
    }

    @hidden action take_second_label() {
        pw_label = hdr.second_label.label;
        hdr.bridged.pcp = hdr.second_label.tc;
    }

    // An if and an else would be two of the 16 tables that a stage of Tofino has.
    @hidden table find_pw_label {
        key = { hdr.second_label.isValid() : exact; }
        actions = { take_top_label; take_second_label; }
        const entries = { true : take_second_label; }
        const default_action = take_top_label;
    }

    apply {
        // Before the lookups, which then need not wait for one another.
        find_pw_label.apply();
        if (meta.parsed.kept_vid == 0) {
            meta.parsed.kept_vid = meta.parsed.inner_vid_1;
        }

        lsp.apply();

        if (meta.no_mpls) {
            meta.drop_reason = drop_reason_t.MPLS_DISABLED;
        } else if (meta.transit) {
            if (hdr.top_label.ttl == 0 || hdr.top_label.ttl == MAX_TTL) {
                // It came with 1 or 0.
                meta.drop_reason = drop_reason_t.TTL_EXPIRED;
            } else if (meta.pop_label && hdr.top_label.bos == 1) {
                pop_last_label();
            } else if (meta.pop_label) {
                hdr.top_label.setInvalid();
            }
        } else if (meta.lsp_ends && hdr.top_label.bos == 1) {
            punt_unlabelled();
        } else if (!meta.lsp_ends && hdr.second_label.isValid()) {
            // A PW label is on top only after penultimate hop popping.
            meta.drop_reason = drop_reason_t.UNKNOWN_LABEL;
        } else {
            TerminatePW.apply(hdr, meta, pw_label);
        }
    }
}

control Core(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port) {
    @name(".not_our_mac")
    action not_our_mac() {
        meta.drop_reason = drop_reason_t.NOT_OUR_MAC;
    }

    @name(".router_mac")
    table router_mac {
        key = {
            ingress_port     : exact @name("port");
            hdr.ethernet.dst : exact @name("mac");
        }
        actions = { NoAction; @defaultonly not_our_mac; }
        const default_action = not_our_mac;
        size = MAX_PORTS;
    }

    apply {
        if (!hdr.mpls_type.isValid() && hdr.ethernet.dst[40:40] == 1) {
            meta.punt = true;
        } else if (router_mac.apply().hit) {
            if (hdr.top_label.isValid()) {
                SwitchLabel.apply(hdr, meta);
            } else if (hdr.mpls_type.isValid()) {
                meta.drop_reason = drop_reason_t.MALFORMED;
            } else {
                meta.punt = true;
            }
        }
    }
}

#endif
