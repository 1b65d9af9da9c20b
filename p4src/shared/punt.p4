// Frames for the host. Each protocol on each port has a meter, so that a flood of
// one leaves the others their keepalives.

#ifndef VPLS_PUNT_P4
#define VPLS_PUNT_P4

#include "headers.p4"

#define PORT_BGP          179
#define PORT_LDP          646
#define PORT_BFD          3784
#define PORT_BFD_MULTIHOP 4784

control Punt(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port) {
    @name(".punt") PACKET_METER(bit<12>, MAX_PORTS * 8) punt;
    INDEXER(bit<12>, cell)

    punt_class_t punt_class;

    @hidden action set(punt_class_t value) {
        punt_class = value;
    }

    @hidden table classify {
        key = {
            hdr.bridged.cast           : ternary;
            meta.reserved              : ternary;
            hdr.payload_type.isValid() : ternary;
            hdr.payload_type.value     : ternary;
            hdr.ipv4.isValid()         : ternary;
            hdr.ipv4.protocol          : ternary;
            hdr.l4.isValid()           : ternary;
            hdr.l4.src                 : ternary;
            hdr.l4.dst                 : ternary;
        }
        actions = { set; }
        const entries = {
            (_, _, _, _, true, IP_PROTOCOL_UDP, true, _, PORT_BFD)          : set(punt_class_t.BFD);
            (_, _, _, _, true, IP_PROTOCOL_UDP, true, _, PORT_BFD_MULTIHOP) : set(punt_class_t.BFD);
            (_, _, _, _, true, _,               true, _, PORT_LDP)          : set(punt_class_t.LDP);
            (_, _, _, _, true, IP_PROTOCOL_TCP, true, PORT_LDP, _)          : set(punt_class_t.LDP);
            (_, _, _, _, true, IP_PROTOCOL_TCP, true, _, PORT_BGP)          : set(punt_class_t.BGP);
            (_, _, _, _, true, IP_PROTOCOL_TCP, true, PORT_BGP, _)          : set(punt_class_t.BGP);
            (_, _, _, _, true, IP_PROTOCOL_OSPF, _, _, _)                   : set(punt_class_t.IGP);
            (_, reserved_t.IS_IS, _, _, _, _, _, _, _)                      : set(punt_class_t.IGP);
            // The answers that keep a neighbour resolved survive a storm of questions.
            (cast_t.UNICAST, _, true, ETHERTYPE_ARP, _, _, _, _, _)         : set(punt_class_t.ARP_UNICAST);
            (_,              _, true, ETHERTYPE_ARP, _, _, _, _, _)         : set(punt_class_t.ARP_BROADCAST);
        }
        const default_action = set(punt_class_t.OTHER);
    }

    apply {
        classify.apply();
        hdr.packet_in = { 0, ingress_port };
        meta.egress_port = CPU_PORT;
        EXECUTE_METER(punt, INDEX(cell, ingress_port, (bit<3>)punt_class), meta.colors.punt);
    }
}

#endif
