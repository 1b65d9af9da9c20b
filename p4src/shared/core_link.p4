// Frames from core links: switch a label, terminate a PW, or punt.

#ifndef VPLS_CORE_LINK_P4
#define VPLS_CORE_LINK_P4

#include "headers.p4"
#include "pw.p4"

control FindLSP(inout headers_t hdr, inout ingress_meta_t meta) {
    @hidden action transit(lsp_t operation, next_hop_t next_hop) {
        meta.lsp = operation;
        hdr.bridged.path = next_hop;
    }

    // The LSP ends here: our own label, or explicit null.
    @name(".lsp_terminate")
    action lsp_terminate() {
        meta.lsp = lsp_t.ENDS;
    }

    @name(".lsp_swap")
    action lsp_swap(next_hop_t next_hop, label_t label) {
        transit(lsp_t.SWAP, next_hop);
        meta.out_label = label;
    }

    @name(".lsp_pop")
    action lsp_pop(next_hop_t next_hop) {
        transit(lsp_t.POP, next_hop);
    }

    // lsp_path says what to do once the path is chosen.
    @name(".lsp_multipath")
    action lsp_multipath(next_hop_t next_hop) {
        transit(lsp_t.MULTIPATH, next_hop);
    }

    @name(".lsp")
    table lsp {
        key = { hdr.top_label.label : exact @name("label"); }
        actions = { lsp_terminate; lsp_swap; lsp_pop; lsp_multipath; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_LSPS;
    }

    apply {
        // Before the lookups, which then need not wait for one another.
        if (hdr.second_label.isValid()) {
            meta.pw_label = hdr.second_label.label;
            hdr.bridged.pcp = hdr.second_label.tc;
        } else {
            meta.pw_label = hdr.top_label.label;
            hdr.bridged.pcp = hdr.top_label.tc;
        }
        if (meta.parsed.kept_vid == 0) {
            meta.parsed.kept_vid = meta.parsed.inner_vid_1;
        }
        lsp.apply();
    }
}

// GRE or UDP is a tunnel only between configured addresses. Otherwise it is the host's.
control FindIPTunnel(in ipv4_h ipv4, inout ingress_meta_t meta) {
    @name(".from_peer")
    action from_peer() {
        meta.tunnel = meta.parsed.tunnel;
    }

    @name(".tunnel_end")
    table tunnel_end {
        key = {
            ipv4.dst      : exact @name("local_ip");
            ipv4.src      : exact @name("peer_ip");
            ipv4.protocol : exact @name("protocol");
        }
        actions = { from_peer; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_TUNNEL_ENDS;
    }

    apply {
        tunnel_end.apply();
    }
}

control Core(inout headers_t hdr, inout ingress_meta_t meta, in logical_port_t port) {
    @name(".not_our_mac")
    action not_our_mac() {
        meta.drop_reason = drop_reason_t.NOT_OUR_MAC;
    }

    @name(".router_mac")
    table router_mac {
        key = {
            port                  : exact @name("port");
            meta.parsed.link_vlan : exact @name("vlan");
            hdr.ethernet.dst      : exact @name("mac");
        }
        actions = { NoAction; @defaultonly not_our_mac; }
        const default_action = not_our_mac;
        size = MAX_CORE_LINKS;
    }

    @hidden action terminate(length_t ip_length) {
        hdr.bridged.removed = ip_length;
    }

    @hidden action transit() {
        meta.transit = true;
        meta.via_next_hop = true;
    }

    @hidden action punt() {
        meta.punt = true;
    }

    @hidden action punt_oam() {
        meta.punt = true;
        meta.oam = true;
    }

    @hidden action drop(drop_reason_t reason) {
        meta.drop_reason = reason;
    }

    // The first two entries are a PW's frames, whose label is on top only after
    // penultimate hop popping. No label that came in an IP tunnel is switched.
    @hidden table dispose {
        key = {
            meta.tunnel                : ternary;
            meta.parsed.bad_checksum   : ternary;
            meta.no_mpls               : ternary;
            hdr.top_label.isValid()    : ternary;
            meta.lsp                   : ternary;
            hdr.top_label.bos          : ternary;
            hdr.second_label.isValid() : ternary;
            meta.parsed.alert          : ternary;
        }
        actions = { terminate; transit; punt; punt_oam; drop; }
        const entries = {
            (tunnel_t.NONE,     _,    0, true,  lsp_t.ENDS, 0, _,     alert_t.NONE)  : terminate(0);
            (tunnel_t.NONE,     _,    0, true,  lsp_t.NONE, _, false, alert_t.NONE)  : terminate(0);
            (tunnel_t.FRAGMENT, _,    _, _,     _,          _, _,     _)             : drop(drop_reason_t.FRAGMENT);
            (_,                 true, _, _,     _,          _, _,     _)             : drop(drop_reason_t.BAD_CHECKSUM);
            (_,                 _,    _, false, _,          _, _,     _)             : drop(drop_reason_t.MALFORMED);
            (tunnel_t.NONE,     _,    1, _,     _,          _, _,     _)             : drop(drop_reason_t.MPLS_DISABLED);
            (tunnel_t.NONE,     _,    _, _,     lsp_t.ENDS, 1, _,     _)             : punt;
            (_,                 _,    _, _,     _,          _, _,     alert_t.TOP)   : punt_oam;
            (_,                 _,    _, _,     lsp_t.NONE, _, true,  _)             : drop(drop_reason_t.UNKNOWN_LABEL);
            (_,                 _,    _, _,     lsp_t.NONE, _, _,     alert_t.BELOW) : punt_oam;
            (_,                 _,    _, _,     lsp_t.ENDS, _, _,     alert_t.BELOW) : punt_oam;
            (tunnel_t.NONE,     _,    _, _,     _,          _, _,     _)             : transit;
            (tunnel_t.GRE,      _,    _, _,     lsp_t.NONE, _, _,     _)             : terminate(GRE_TUNNEL_LENGTH);
            (tunnel_t.GRE,      _,    _, _,     lsp_t.ENDS, _, _,     _)             : terminate(GRE_TUNNEL_LENGTH);
            (tunnel_t.UDP,      _,    _, _,     lsp_t.NONE, _, _,     _)             : terminate(UDP_TUNNEL_LENGTH);
            (tunnel_t.UDP,      _,    _, _,     lsp_t.ENDS, _, _,     _)             : terminate(UDP_TUNNEL_LENGTH);
        }
        const default_action = drop(drop_reason_t.UNKNOWN_LABEL);
    }

    apply {
        if (!hdr.mpls_type.isValid() && hdr.ethernet.dst[40:40] == 1) {
            meta.punt = true;
        } else if (router_mac.apply().hit) {
            if (hdr.top_label.isValid()) {
                FindLSP.apply(hdr, meta);
            }
            if (HAS(IP_TUNNELS) && meta.parsed.tunnel != tunnel_t.NONE) {
                FindIPTunnel.apply(hdr.outer_ipv4, meta);
            }
            if (!hdr.mpls_type.isValid() && meta.tunnel == tunnel_t.NONE) {
                meta.punt = true;
            } else {
                switch (dispose.apply().action_run) {
                    terminate: { TerminatePW.apply(hdr, meta); }
                }
            }
        }
    }
}

#endif
