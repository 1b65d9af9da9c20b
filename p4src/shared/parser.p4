// A parser cannot know whose frame it has, so this one only finds where headers
// would be. Nothing acts on a label or a tunnel unless it came on a core link: a
// customer's is emitted exactly as it came.

#ifndef VPLS_PARSER_P4
#define VPLS_PARSER_P4

#include "headers.p4"

#define ON_TAG(next) TPID_8100: next; TPID_88A8: next; TPID_9100: next
// Ports count only where every packet of the flow has them in the same place.
#define ON_PORTS(next) (IP_PROTOCOL_TCP, 0, 5): next; (IP_PROTOCOL_UDP, 0, 5): next
#if WITH_SNOOPING
#define ON_IGMP (IP_PROTOCOL_IGMP, 0, 5): igmp; (IP_PROTOCOL_IGMP, 0, 6): igmp_after_option;
#else
#define ON_IGMP
#endif
#define EXPIRED 0 &&& 0xfe

parser FrameParser(packet_in pkt, out headers_t hdr, inout parsed_t parsed, in port_t ingress_port) {
    CHECKSUM_VERIFIER(verifier)

    state start {
        ADD_ZEROED(hdr.bridged);
        transition select(ingress_port) { CPU_PORT: packet_out_header; default: ethernet; }
    }

    state packet_out_header {
        pkt.extract(hdr.packet_out);
        transition select(hdr.packet_out.mode) { MODE_LABELLED: accept; MODE_IPV4: accept; default: ethernet; }
    }

    state ethernet {
        pkt.extract(hdr.ethernet);
        transition select(pkt.lookahead<ether_type_t>()) {
            ETHERTYPE_MPLS: mpls;
            ETHERTYPE_IPV4: outer_ipv4;
            TPID_8100: tag_0;
            TPID_88A8: foreign_tag_0;
            TPID_9100: foreign_tag_0;
            default: payload;
        }
    }

    state tag_0 {
        pkt.extract(hdr.tags[0]);
        parsed.vid_0 = hdr.tags[0].vid;
        parsed.link_vlan = hdr.tags[0].vid;
        transition select(pkt.lookahead<ether_type_t>()) {
            ETHERTYPE_MPLS: mpls;
            ETHERTYPE_IPV4: outer_ipv4;
            ON_TAG(tag_1);
            default: payload;
        }
    }

    state foreign_tag_0 {
        pkt.extract(hdr.tags[0]);
        parsed.vid_0 = hdr.tags[0].vid;
        parsed.link_vlan = FOREIGN_VLAN;
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(tag_1); default: payload; }
    }

    state tag_1 {
        pkt.extract(hdr.tags[1]);
        parsed.vid_1 = hdr.tags[1].vid;
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(tag_2); default: payload; }
    }

    state tag_2 {
        pkt.extract(hdr.tags[2]);
        parsed.vid_2 = hdr.tags[2].vid;
        transition payload;
    }

    state outer_ipv4 {
        pkt.extract(hdr.ipv4_type);
        pkt.extract(hdr.outer_ipv4);
        ADD_TO_CHECKSUM(verifier, hdr.outer_ipv4);
        transition select(hdr.outer_ipv4.protocol, hdr.outer_ipv4.mf_offset, hdr.outer_ipv4.ihl) {
            (IP_PROTOCOL_TCP, 0, 5): l4;
#if WITH_IP_TUNNELS
            (IP_PROTOCOL_UDP, 0, 5): udp_or_tunnel;
            (IP_PROTOCOL_GRE, 0, 5): gre_or_tunnel;
            (IP_PROTOCOL_UDP, 0, _): accept;
            (IP_PROTOCOL_GRE, 0, _): accept;
            (IP_PROTOCOL_UDP, _, _): fragment;
            (IP_PROTOCOL_GRE, _, _): fragment;
#else
            (IP_PROTOCOL_UDP, 0, 5): l4;
#endif
            ON_IGMP
            default: accept;
        }
    }

#if WITH_IP_TUNNELS
    state udp_or_tunnel {
        transition select(pkt.lookahead<bit<32>>()) { (bit<32>)PORT_MPLS &&& 0xffff: udp_tunnel; default: l4; }
    }

    state udp_tunnel {
        pkt.extract(hdr.udp);
        parsed.tunnel = tunnel_t.UDP;
        VERIFY_CHECKSUM(verifier, parsed.bad_checksum);
        transition top_label;
    }

    state gre_or_tunnel {
        transition select(pkt.lookahead<bit<32>>()) { GRE_MPLS: gre_tunnel; default: accept; }
    }

    state gre_tunnel {
        pkt.extract(hdr.gre);
        parsed.tunnel = tunnel_t.GRE;
        VERIFY_CHECKSUM(verifier, parsed.bad_checksum);
        transition top_label;
    }

    state fragment {
        parsed.tunnel = tunnel_t.FRAGMENT;
        transition accept;
    }
#endif

    state mpls {
        pkt.extract(hdr.mpls_type);
        transition top_label;
    }

    // The label's range decides, never the next nibble: MACs begin with 0, 4 and 6 too.
    state top_label {
        pkt.extract(hdr.top_label);
        transition select(hdr.top_label.ttl, hdr.top_label.label, hdr.top_label.bos) {
            (EXPIRED, _, _): top_alert;
            (_, LABEL_ROUTER_ALERT, _): top_alert;
            (_, 0 &&& LABEL_FLOW, 0): second_label;
            (_, 0 &&& LABEL_NO_CONTROL_WORD, 1): control_word_or_ip;
            (_, _, 1): inner_ethernet;
            (_, 0 &&& LABEL_NO_CONTROL_WORD, 0): flow_label_and_control_word;
            default: flow_label;
        }
    }

    state second_label {
        pkt.extract(hdr.second_label);
        parsed.second_label = hdr.second_label.label;
        transition select(hdr.second_label.ttl, hdr.second_label.label, hdr.second_label.bos) {
            (EXPIRED, _, 1): alert_at_bottom;
            (EXPIRED, _, 0): alert_above_label;
            (_, 0 &&& LABEL_NO_CONTROL_WORD, 1): control_word;
            (_, _, 1): inner_ethernet;
            (_, LABEL_ROUTER_ALERT, 0): alert_above_label;
            (_, 0 &&& LABEL_FLOW, 0): last_label;
            (_, 0 &&& LABEL_NO_CONTROL_WORD, 0): flow_label_and_control_word;
            default: flow_label;
        }
    }

    state flow_label {
        pkt.extract(hdr.flow_label);
        parsed.third_label = hdr.flow_label.label;
        transition select(hdr.flow_label.bos) { 1: inner_ethernet; default: accept; }
    }

    state flow_label_and_control_word {
        pkt.extract(hdr.flow_label);
        parsed.third_label = hdr.flow_label.label;
        transition select(hdr.flow_label.bos) { 1: control_word; default: accept; }
    }

    // In transit the second label is another router's, so its range says nothing.
    state last_label {
        pkt.extract(hdr.flow_label);
        parsed.third_label = hdr.flow_label.label;
        transition accept;
    }

    // The labels of LSPs that end here are in the range that has a control word.
    state control_word_or_ip {
        transition select(pkt.lookahead<bit<4>>()) { 4: labelled_ipv4; default: control_word; }
    }

    // 1 is the associated channel (RFC 4385, 5). Only 0 is a customer's frame.
    state control_word {
        pkt.extract(hdr.control_word);
        transition select(hdr.control_word.first_nibble) { 0: inner_ethernet; 1: channel; default: accept; }
    }

    // OAM is parsed on only to tell BFD from the rest.
    state channel {
        parsed.alert = alert_t.BELOW;
        transition channel_payload;
    }

    state top_alert {
        parsed.alert = alert_t.TOP;
        transition select(hdr.top_label.bos) { 1: oam_payload; default: oam_second_label; }
    }

    state oam_second_label {
        pkt.extract(hdr.second_label);
        transition select(hdr.second_label.bos) { 1: oam_payload; default: oam_third_label; }
    }

    state alert_at_bottom {
        parsed.alert = alert_t.BELOW;
        transition oam_payload;
    }

    state alert_above_label {
        parsed.alert = alert_t.BELOW;
        transition oam_third_label;
    }

    state oam_third_label {
        pkt.extract(hdr.flow_label);
        parsed.third_label = hdr.flow_label.label;
        transition select(hdr.flow_label.bos) { 1: oam_payload; default: oam_fourth_label; }
    }

    state oam_fourth_label {
        pkt.extract(hdr.fourth_label);
        transition oam_payload;
    }

    state oam_payload {
        transition select(pkt.lookahead<bit<4>>()) { 1: oam_channel; 4: labelled_ipv4; default: accept; }
    }

    state oam_channel {
        pkt.extract(hdr.control_word);
        transition channel_payload;
    }

    state channel_payload {
        transition select(pkt.lookahead<bit<4>>()) { 4: labelled_ipv4; default: accept; }
    }

    // Only to class a punt. In a customer's frame this may not be IP, so it is no flow.
    state labelled_ipv4 {
        pkt.extract(hdr.ipv4);
        parsed.protocol = hdr.ipv4.protocol;
        transition select(hdr.ipv4.protocol, hdr.ipv4.mf_offset, hdr.ipv4.ihl) {
            ON_PORTS(labelled_l4);
            default: accept;
        }
    }

    state labelled_l4 {
        pkt.extract(hdr.l4);
        transition accept;
    }

    state inner_ethernet {
        pkt.extract(hdr.inner_ethernet);
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(inner_tag_0); default: payload; }
    }

    state inner_tag_0 {
        pkt.extract(hdr.inner_tags[0]);
        parsed.inner_vid_0 = hdr.inner_tags[0].vid;
        parsed.kept_vid = hdr.inner_tags[0].vid;
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(inner_tag_1); default: payload; }
    }

    state inner_tag_1 {
        pkt.extract(hdr.inner_tags[1]);
        parsed.inner_vid_1 = hdr.inner_tags[1].vid;
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(inner_tag_2); default: payload; }
    }

    state inner_tag_2 {
        pkt.extract(hdr.inner_tags[2]);
        transition payload;
    }

    state payload {
        pkt.extract(hdr.payload_type);
        transition select(hdr.payload_type.value) {
            ETHERTYPE_IPV4: ipv4;
            ETHERTYPE_IPV6: ipv6;
            default: accept;
        }
    }

    state ipv4 {
        pkt.extract(hdr.ipv4);
        parsed.flow.src = hdr.ipv4.src;
        parsed.flow.dst = hdr.ipv4.dst;
        parsed.protocol = hdr.ipv4.protocol;
        transition select(hdr.ipv4.protocol, hdr.ipv4.mf_offset, hdr.ipv4.ihl) {
            ON_PORTS(l4);
            ON_IGMP
            default: accept;
        }
    }

    state ipv6 {
        pkt.extract(hdr.ipv6);
        parsed.flow.src = hdr.ipv6.src_low;
        parsed.flow.dst = hdr.ipv6.dst_low;
        transition select(hdr.ipv6.next_header) {
            IP_PROTOCOL_TCP: l4;
            IP_PROTOCOL_UDP: l4;
#if WITH_SNOOPING
            IP_PROTOCOL_HOP_BY_HOP: hop_by_hop;
#endif
            default: accept;
        }
    }

    state l4 {
        pkt.extract(hdr.l4);
        parsed.flow.src_port = hdr.l4.src;
        parsed.flow.dst_port = hdr.l4.dst;
        transition accept;
    }

#if WITH_SNOOPING
// The reports of versions 1, 2 and 3, and the leave.
#define ON_IGMP_REPORT 0x12: report; 0x16: report; 0x22: report; 0x17: report

    state igmp {
        transition select(pkt.lookahead<bit<8>>()) { ON_IGMP_REPORT; default: accept; }
    }

    state igmp_after_option {
        transition select(pkt.lookahead<bit<40>>()[7:0]) { ON_IGMP_REPORT; default: accept; }
    }

    state hop_by_hop {
        pkt.extract(hdr.hop_by_hop);
        transition select(hdr.hop_by_hop.next_header, hdr.hop_by_hop.length, pkt.lookahead<bit<8>>()) {
            // The reports of MLD versions 1 and 2, and done.
            (IP_PROTOCOL_ICMPV6, 0, 131): report;
            (IP_PROTOCOL_ICMPV6, 0, 143): report;
            (IP_PROTOCOL_ICMPV6, 0, 132): report;
            (IP_PROTOCOL_ICMPV6, _, _): query;
            default: accept;
        }
    }

    state report {
        parsed.message = message_t.REPORT;
        transition accept;
    }

    state query {
        parsed.message = message_t.QUERY;
        transition accept;
    }
#endif
}

#endif
