// Equal-cost paths, next hops, and the rewriting of a label-switched frame.

#ifndef VPLS_NEXT_HOP_P4
#define VPLS_NEXT_HOP_P4

#include "headers.p4"

// The headers are named for the compiler, which cannot tell that a transit frame has them.
#define IS_TRANSIT(hdr, meta) (meta.transit && hdr.mpls_type.isValid() && hdr.top_label.isValid())

// The labels only: what follows them is of a kind that only the far PE knows.
control HashLabels(inout headers_t hdr, in parsed_t parsed) {
    FLOW_HASHER(label_hasher)

    apply {
        HASH_FLOW(label_hasher, hdr.bridged.flow_hash, { hdr.top_label.label, parsed.second_label, parsed.third_label, 4w0 });
    }
}

// A next hop with one path has no entry, and is its own path.
control ChoosePath(inout headers_t hdr) {
    bucket_t flow_bucket;

    @name(".use_path")
    action use_path(next_hop_t next_hop) {
        hdr.bridged.path = next_hop;
    }

    @name(".path")
    table path {
        key = {
            hdr.bridged.path : exact @name("next_hop");
            flow_bucket      : exact @name("bucket");
        }
        actions = { use_path; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_PATH_GROUPS * BUCKETS;
    }

    apply {
        flow_bucket = PATH_BUCKET(hdr.bridged.flow_hash);
        path.apply();
    }
}

// LSPs share a group of paths, so that a path's failure rewrites none of these entries.
control FindPathLabel(in headers_t hdr, inout ingress_meta_t meta) {
    @name(".path_swap")
    action path_swap(label_t label) {
        meta.lsp = lsp_t.SWAP;
        meta.out_label = label;
    }

    @name(".path_pop")
    action path_pop() {
        meta.lsp = lsp_t.POP;
    }

    @name(".lsp_path")
    table lsp_path {
        key = {
            hdr.top_label.label : exact @name("label");
            hdr.bridged.path    : exact @name("next_hop");
        }
        actions = { path_swap; path_pop; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_LSP_PATHS;
    }

    apply {
        lsp_path.apply();
    }
}

control SwitchLabel(inout headers_t hdr, in ingress_meta_t meta, in mac_t src, in mac_t dst, in vlan_t vlan) {
    // Egress pushes the tag of the next link.
    @hidden action readdress(length_t removed) {
        hdr.ethernet.src = src;
        hdr.ethernet.dst = dst;
        hdr.tags[0].setInvalid();
        hdr.bridged.vid = vlan;
        hdr.bridged.pcp = hdr.top_label.tc;
        hdr.bridged.removed = removed;
    }

    @hidden action swap(length_t removed) {
        readdress(removed);
        hdr.top_label.label = meta.out_label;
        hdr.top_label.ttl = hdr.top_label.ttl - 1;
    }

    // The TTL beneath is left alone: the pipe model of RFC 3443.
    @hidden action pop(length_t removed) {
        readdress(removed);
        hdr.top_label.setInvalid();
    }

    @hidden action pop_last(length_t removed) {
        pop(removed);
        hdr.mpls_type.value = ETHERTYPE_IPV4;
    }

    // The path has no label for this LSP, and the frame will be dropped.
    @hidden action no_label() {}

    @hidden table rewrite {
        key = {
            meta.lsp              : ternary;
            hdr.top_label.bos     : ternary;
            hdr.tags[0].isValid() : ternary;
        }
        actions = { swap; pop; pop_last; no_label; }
        const entries = {
            (lsp_t.SWAP, _, false) : swap(0);
            (lsp_t.SWAP, _, true)  : swap(TAG_LENGTH);
            (lsp_t.POP,  0, false) : pop(LABEL_LENGTH);
            (lsp_t.POP,  0, true)  : pop(LABEL_LENGTH + TAG_LENGTH);
            (lsp_t.POP,  1, false) : pop_last(LABEL_LENGTH);
            (lsp_t.POP,  1, true)  : pop_last(LABEL_LENGTH + TAG_LENGTH);
        }
        const default_action = no_label;
    }

    apply {
        rewrite.apply();
    }
}

control NextHop(inout headers_t hdr, inout ingress_meta_t meta) {
    mac_t  next_src;
    mac_t  next_dst;
    vlan_t next_vlan;

    @name(".set_next_hop")
    action set_next_hop(logical_port_t port, mac_t src, mac_t dst, vlan_t vlan) {
        meta.egress_port = port;
        next_src = src;
        next_dst = dst;
        next_vlan = vlan;
    }

    @name(".no_next_hop")
    action no_next_hop() {
        meta.no_next_hop = true;
        next_src = 0;
        next_dst = 0;
        next_vlan = 0;
    }

    @name(".next_hop")
    table next_hop {
        key = { hdr.bridged.path : exact @name("next_hop"); }
        actions = { set_next_hop; @defaultonly no_next_hop; }
        const default_action = no_next_hop;
        size = MAX_NEXT_HOPS;
    }

    apply {
        if (HAS(MULTIPATH)) {
            ChoosePath.apply(hdr);
        }
        next_hop.apply();
        // Any other frame keeps its addresses, and gets its tunnel in egress.
        if (IS_TRANSIT(hdr, meta)) {
            if (HAS(MULTIPATH) && meta.lsp == lsp_t.MULTIPATH) {
                FindPathLabel.apply(hdr, meta);
            }
            SwitchLabel.apply(hdr, meta, next_src, next_dst, next_vlan);
        }
    }
}

#endif
