// The tunnel that egress puts before a PW's frame or a probe.

#ifndef VPLS_TUNNEL_P4
#define VPLS_TUNNEL_P4

#include "headers.p4"

control AddPWHeaders(inout encap_t encap, inout egress_meta_t meta) {
    @hidden action label_only(length_t length) {
        meta.length = meta.length + length;
    }

    @hidden action with_control_word(length_t length) {
        label_only(length);
        encap.control_word = { 0, 0, 0 };
    }

    // RFC 6391, 1.3 and 3: never a reserved label; TC 0 and TTL 1.
    @hidden action with_flow_label(length_t length) {
        label_only(length);
        encap.pw.bos = 0;
        encap.flow = { 0x10000, 0, 1, 1 };
    }

    @hidden action with_both(length_t length) {
        with_flow_label(length);
        encap.control_word = { 0, 0, 0 };
    }

    @hidden table pw_headers {
        key = {
            meta.flow_label   : exact;
            meta.control_word : exact;
        }
        actions = { label_only; with_control_word; with_flow_label; with_both; }
        const entries = {
            (0, 1) : with_control_word(8);
            (0, 0) : label_only(4);
            (1, 0) : with_flow_label(8);
        }
        const default_action = with_both(12);
    }

    apply {
        pw_headers.apply();
    }
}

// A unicast frame keeps the path that ingress chose, so a bucket can move under it.
control FindPath(in bridged_h bridged, inout egress_meta_t meta) {
    bucket_t flow_bucket;

    @name(".out_path")
    action out_path(next_hop_t next_hop) {
        meta.next_hop = next_hop;
    }

    @name(".egress_path")
    table path {
        key = {
            meta.next_hop : exact @name("next_hop");
            flow_bucket   : exact @name("bucket");
        }
        actions = { out_path; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_PATH_GROUPS * BUCKETS;
    }

    apply {
        if (meta.next_hop == bridged.next_hop) {
            meta.next_hop = bridged.path;
        } else {
            flow_bucket = PATH_BUCKET(bridged.flow_hash);
            path.apply();
        }
    }
}

control Encapsulate(in bridged_h bridged, inout encap_t encap, inout egress_meta_t meta) {
    @hidden action link(logical_port_t port, mac_t src, mac_t dst, vlan_t vlan, ether_type_t ether_type) {
        meta.tunnel_port = port;
        meta.link_vlan = vlan;
        encap.ethernet = { dst, src };
        encap.ether_type = { ether_type };
    }

    @name(".tunnel_unlabelled")
    action tunnel_unlabelled(logical_port_t port, mac_t src, mac_t dst, vlan_t vlan) {
        link(port, src, dst, vlan, ETHERTYPE_MPLS);
        meta.length = meta.length + ETHERNET_LENGTH;
    }

    @name(".tunnel_labelled")
    action tunnel_labelled(logical_port_t port, mac_t src, mac_t dst, label_t label, vlan_t vlan) {
        link(port, src, dst, vlan, ETHERTYPE_MPLS);
        encap.transport = { label, 0, 0, MAX_TTL };
        meta.length = meta.length + (ETHERNET_LENGTH + LABEL_LENGTH);
    }

#if WITH_IP_TUNNELS
// A macro, as Tofino can add only a constant that the compiler sees as one.
#define IP_TUNNEL(protocol, ip_length) \
    link(port, src, dst, vlan, ETHERTYPE_IPV4); \
    encap.ipv4 = { 0x45, 0, 0, meta.length + (ip_length - TRAILER_LENGTH), IP_DONT_FRAGMENT, IP_TTL, protocol, 0, src_ip, dst_ip }; \
    meta.length = meta.length + (ETHERNET_LENGTH + ip_length)

    // RFC 4023, 4.
    @name(".tunnel_gre")
    action tunnel_gre(logical_port_t port, mac_t src, mac_t dst, vlan_t vlan, ipv4_t src_ip, ipv4_t dst_ip) {
        encap.gre = { GRE_MPLS };
        IP_TUNNEL(IP_PROTOCOL_GRE, GRE_TUNNEL_LENGTH);
    }

    // RFC 7510, 3: the source port is an ephemeral one, and IPv4 needs no UDP checksum.
    @name(".tunnel_udp")
    action tunnel_udp(logical_port_t port, mac_t src, mac_t dst, vlan_t vlan, ipv4_t src_ip, ipv4_t dst_ip) {
        encap.udp = { 0xc000, PORT_MPLS, meta.length + (UDP_LENGTH - TRAILER_LENGTH), 0 };
        IP_TUNNEL(IP_PROTOCOL_UDP, UDP_TUNNEL_LENGTH);
    }
#endif

    @name(".tunnel")
    table tunnel {
        key = { meta.next_hop : exact @name("next_hop"); }
        actions = {
            tunnel_unlabelled; tunnel_labelled;
#if WITH_IP_TUNNELS
            tunnel_gre; tunnel_udp;
#endif
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        size = MAX_NEXT_HOPS;
    }

    apply {
        if (HAS(MULTIPATH)) {
            FindPath.apply(bridged, meta);
        }
        tunnel.apply();
        if (meta.link_vlan != 0) {
            encap.tag = { TPID_8100, bridged.pcp, bridged.dei, meta.link_vlan };
            meta.length = meta.length + TAG_LENGTH;
        }
    }
}

// Apart from the actions that add the headers, as Tofino cannot fill one word
// from both an entry and the frame. It does nothing to a header that is absent.
control CompleteTunnel(in bridged_h bridged, inout encap_t encap) {
    @hidden action copy_priority() {
        encap.transport.tc = bridged.pcp;
        encap.pw.tc = bridged.pcp;
    }

    @hidden action copy_to_ip() {
        encap.ipv4.precedence = bridged.pcp;
        encap.udp.src[13:0] = bridged.flow_hash[13:0];
    }

    apply {
        copy_priority();
        if (encap.flow.isValid()) {
            encap.flow.label[15:0] = bridged.flow_hash;
        }
        if (HAS(IP_TUNNELS) && encap.ipv4.isValid()) {
            copy_to_ip();
        }
    }
}

control CompleteProbe(in bridged_h bridged, inout encap_t encap) {
    apply {
        if (bridged.probe == probe_t.LABELLED) {
            encap.transport.ttl = bridged.probe_ttl;
        } else if (encap.transport.isValid()) {
            encap.transport.ttl = bridged.probe_ttl;
            encap.transport.bos = 1;
        } else {
            encap.ether_type.value = ETHERTYPE_IPV4;
        }
    }
}

#endif
