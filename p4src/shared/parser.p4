// A parser cannot know a port's role, so this one only finds where headers
// would be. Nothing acts on a label unless the port is a core port: a customer's
// MPLS frame is emitted exactly as it came.

#ifndef VPLS_PARSER_P4
#define VPLS_PARSER_P4

#include "headers.p4"

#define ON_TAG(next) TPID_8100: next; TPID_88A8: next; TPID_9100: next
// Ports count only where every packet of the flow has them in the same place.
#define ON_PORTS(next) (5, 0, IP_PROTOCOL_TCP): next; (5, 0, IP_PROTOCOL_UDP): next

parser FrameParser(packet_in pkt, out headers_t hdr, inout parsed_t parsed, in port_t ingress_port) {
    state start {
        hdr.bridged = { 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, cast_t.UNICAST };
        transition select(ingress_port) { CPU_PORT: packet_out_header; default: ethernet; }
    }

    state packet_out_header {
        pkt.extract(hdr.packet_out);
        transition ethernet;
    }

    state ethernet {
        pkt.extract(hdr.ethernet);
        transition select(pkt.lookahead<ether_type_t>()) {
            ON_TAG(tag_0);
            ETHERTYPE_MPLS: top_label;
            default: payload;
        }
    }

    state tag_0 {
        pkt.extract(hdr.tags[0]);
        parsed.vid_0 = hdr.tags[0].vid;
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

    // The label's range decides, never the next nibble: MACs begin with 0, 4 and 6 too.
    state top_label {
        pkt.extract(hdr.mpls_type);
        pkt.extract(hdr.top_label);
        transition select(hdr.top_label.bos, hdr.top_label.label) {
            (1, 0 &&& LABEL_NO_CONTROL_WORD): control_word_or_ip;
            (1, _): inner_ethernet;
            (0, 0 &&& LABEL_FLOW): second_label;
            (0, 0 &&& LABEL_NO_CONTROL_WORD): flow_label_and_control_word;
            default: flow_label;
        }
    }

    state second_label {
        pkt.extract(hdr.second_label);
        transition select(hdr.second_label.bos, hdr.second_label.label) {
            (1, 0 &&& LABEL_NO_CONTROL_WORD): control_word;
            (1, _): inner_ethernet;
            (0, 0 &&& LABEL_FLOW): accept;
            (0, 0 &&& LABEL_NO_CONTROL_WORD): flow_label_and_control_word;
            default: flow_label;
        }
    }

    state flow_label {
        pkt.extract(hdr.flow_label);
        transition select(hdr.flow_label.bos) { 1: inner_ethernet; default: accept; }
    }

    state flow_label_and_control_word {
        pkt.extract(hdr.flow_label);
        transition select(hdr.flow_label.bos) { 1: control_word; default: accept; }
    }

    // The labels of LSPs that end here are in the range that has a control word.
    state control_word_or_ip {
        transition select(pkt.lookahead<bit<4>>()) { 4: labelled_ipv4; default: control_word; }
    }

    // Only to class a punt. In a customer's frame this may not be IP, so it is no flow.
    state labelled_ipv4 {
        pkt.extract(hdr.ipv4);
        transition select(hdr.ipv4.ihl, hdr.ipv4.mf_offset, hdr.ipv4.protocol) {
            ON_PORTS(labelled_l4);
            default: accept;
        }
    }

    state labelled_l4 {
        pkt.extract(hdr.l4);
        transition accept;
    }

    // Anything but 0 is the associated channel (RFC 4385, 5), not a customer's frame.
    state control_word {
        pkt.extract(hdr.control_word);
        transition select(hdr.control_word.first_nibble) { 0: inner_ethernet; default: accept; }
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
        transition select(hdr.ipv4.ihl, hdr.ipv4.mf_offset, hdr.ipv4.protocol) {
            ON_PORTS(l4);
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
            default: accept;
        }
    }

    state l4 {
        pkt.extract(hdr.l4);
        parsed.flow.src_port = hdr.l4.src;
        parsed.flow.dst_port = hdr.l4.dst;
        transition accept;
    }
}

#endif
