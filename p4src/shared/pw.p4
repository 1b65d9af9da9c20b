// The end of a PW: find its circuit, and take the tunnel off.

#ifndef VPLS_PW_P4
#define VPLS_PW_P4

#include "headers.p4"
#include "length.p4"

// The tag of a PW in tagged mode, once the tunnel is off.
control TakePWTag(inout headers_t hdr, in bool tagged_mode, in bool tag_kept) {
    apply {
        if (tagged_mode && hdr.tags[0].isValid()) {
            hdr.bridged.pcp = hdr.tags[0].pcp;
            hdr.bridged.dei = hdr.tags[0].dei;
            if (!tag_kept || hdr.tags[0].vid == 0) {
                hdr.bridged.vid = hdr.tags[0].vid;
                hdr.bridged.removed = hdr.bridged.removed + TAG_LENGTH;
                hdr.tags.pop_front(1);
            }
        }
    }
}

// Anyone on the way can send IP, and learning believes the label.
control CheckPeer(in ipv4_t source, inout ingress_meta_t meta) {
    @name(".peer_label")
    action peer_label() {}

    @name(".wrong_peer")
    action wrong_peer() {
        meta.drop_reason = drop_reason_t.WRONG_PEER;
    }

    @name(".tunnel_pw")
    table tunnel_pw {
        key = {
            meta.pw_label : exact @name("label");
            source        : exact @name("peer_ip");
        }
        actions = { peer_label; @defaultonly wrong_peer; }
        const default_action = wrong_peer;
        size = MAX_PWS;
    }

    apply {
        tunnel_pw.apply();
    }
}

control TerminatePW(inout headers_t hdr, inout ingress_meta_t meta) {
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
        key = { meta.pw_label : exact @name("label"); }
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

        hdr.ipv4_type.setInvalid();
        hdr.outer_ipv4.setInvalid();
        hdr.gre.setInvalid();
        hdr.udp.setInvalid();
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
                if (HAS(IP_TUNNELS) && hdr.outer_ipv4.isValid()) {
                    CheckPeer.apply(hdr.outer_ipv4.src, meta);
                }
                AddTunnelLength.apply(hdr.tags[0].isValid(), hdr.second_label.isValid(), hdr.flow_label.isValid(),
                                      hdr.control_word.isValid(), hdr.bridged.removed);
                decapsulate();
                TakePWTag.apply(hdr, meta.tagged_mode, meta.tag_kept);
            }
        }
    }
}

#endif
