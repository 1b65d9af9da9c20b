// Frames for the host and the controller. Each protocol on each port has a meter, and so
// has each circuit, so that a flood of one leaves the others their keepalives.

#ifndef VPLS_PUNT_P4
#define VPLS_PUNT_P4

#include "headers.p4"

#define PORT_BGP          179
#define PORT_LDP          646
#define PORT_BFD          3784
#define PORT_BFD_MULTIHOP 4784
#define CHANNEL_BFD       0x0007

control ClassifyPunt(in headers_t hdr, inout ingress_meta_t meta) {
    @hidden action set(punt_class_t value) {
        meta.punt_class = value;
    }

#define UDP_TO(port)   IP_PROTOCOL_UDP, true, _, port
#define TCP_TO(port)   IP_PROTOCOL_TCP, true, _, port
#define TCP_FROM(port) IP_PROTOCOL_TCP, true, port, _
#define ANY_PROTOCOL   _, _, _, _
#define ANY_FRAME      _, _, _, _

    @hidden table classify {
        key = {
            meta.oam                   : ternary;
            hdr.control_word.isValid() : ternary;
            hdr.control_word.sequence  : ternary;

            meta.parsed.protocol       : ternary;
            hdr.l4.isValid()           : ternary;
            hdr.l4.src                 : ternary;
            hdr.l4.dst                 : ternary;

            hdr.bridged.cast           : ternary;
            meta.reserved              : ternary;
            hdr.payload_type.isValid() : ternary;
            hdr.payload_type.value     : ternary;
        }
        actions = { set; }
        const entries = {
            (true, true, CHANNEL_BFD, ANY_PROTOCOL, ANY_FRAME) : set(punt_class_t.VCCV_BFD);
            (true, _, _, UDP_TO(PORT_BFD),          ANY_FRAME) : set(punt_class_t.VCCV_BFD);
            (true, _, _, ANY_PROTOCOL,              ANY_FRAME) : set(punt_class_t.OAM);
            (_,    _, _, UDP_TO(PORT_BFD),          ANY_FRAME) : set(punt_class_t.BFD);
            (_,    _, _, UDP_TO(PORT_BFD_MULTIHOP), ANY_FRAME) : set(punt_class_t.BFD);
            (_,    _, _, UDP_TO(PORT_LDP),          ANY_FRAME) : set(punt_class_t.LDP);
            (_,    _, _, TCP_TO(PORT_LDP),          ANY_FRAME) : set(punt_class_t.LDP);
            (_,    _, _, TCP_FROM(PORT_LDP),        ANY_FRAME) : set(punt_class_t.LDP);
            (_,    _, _, TCP_TO(PORT_BGP),          ANY_FRAME) : set(punt_class_t.BGP);
            (_,    _, _, TCP_FROM(PORT_BGP),        ANY_FRAME) : set(punt_class_t.BGP);
            (_,    _, _, IP_PROTOCOL_OSPF, _, _, _, ANY_FRAME) : set(punt_class_t.IGP);
            (_,    _, _, ANY_PROTOCOL, _, reserved_t.IS_IS, _, _) : set(punt_class_t.IGP);
            // The answers that keep a neighbour resolved survive a storm of questions.
            (_,    _, _, ANY_PROTOCOL, cast_t.UNICAST, _, true, ETHERTYPE_ARP) : set(punt_class_t.ARP_UNICAST);
            (_,    _, _, ANY_PROTOCOL, _,              _, true, ETHERTYPE_ARP) : set(punt_class_t.ARP_BROADCAST);
        }
        const default_action = set(punt_class_t.OTHER);
    }

    apply {
        // An echo request goes to 127/8 (RFC 8029, 4.3). Its port would not tell it from a
        // reply that the host is to route.
        if (hdr.outer_ipv4.isValid()) {
            if (hdr.outer_ipv4.dst[31:24] == 127) {
                meta.oam = true;
            }
        } else if (hdr.ipv4.isValid() && hdr.ipv4.dst[31:24] == 127) {
            meta.oam = true;
        }
        classify.apply();
    }
}

control Punt(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port) {
    @name(".punt") PACKET_METER(bit<13>, MAX_PORTS * 16) punt;
    INDEXER(bit<13>, cell)

    @name(".oam_punt")
    action oam_punt() {}

    @name(".oam_off")
    action oam_off() {
        meta.drop_reason = drop_reason_t.OAM_OFF;
    }

    @name(".oam")
    table oam {
        key = { meta.punt_class : exact @name("punt_class"); }
        actions = { oam_punt; @defaultonly oam_off; }
        const default_action = oam_off;
        size = 16;
    }

    apply {
        // A trap has given its class already.
        if (meta.punt_class == punt_class_t.OTHER) {
            ClassifyPunt.apply(hdr, meta);
            if (meta.oam) {
                if (oam.apply().miss) {
                    if (hdr.top_label.isValid() && hdr.top_label.ttl[7:1] == 0) {
                        meta.drop_reason = drop_reason_t.TTL_EXPIRED;
                    }
                }
            } else if (hdr.mpls_type.isValid()) {
                // The LSP ends here, and the host knows no labels.
                hdr.mpls_type.value = ETHERTYPE_IPV4;
                hdr.top_label.setInvalid();
            }
        }
        EXECUTE_METER(punt, INDEX(cell, ingress_port, (bit<4>)meta.punt_class), meta.colors.punt);
    }
}

// The BPDUs that an island's PEs send each other over a service (RFC 4762, 11.2).
control TrapCircuit(in mac_t dst, inout ingress_meta_t meta) {
    @name(".trap_circuit")
    action trap_circuit() {
        meta.punt = true;
        meta.punt_class = punt_class_t.CIRCUIT_TRAP;
    }

    @name(".circuit_trap")
    table circuit_trap {
        key = {
            meta.circuit : exact @name("circuit");
            dst          : exact @name("mac");
        }
        actions = { trap_circuit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_TRAPPED_CIRCUITS;
    }

    apply {
        circuit_trap.apply();
    }
}

control MeterCircuitPunt(inout ingress_meta_t meta) {
    @name(".circuit_punt") PACKET_METER(circuit_t, MAX_CIRCUITS) circuit_punt;

    apply {
        EXECUTE_METER(circuit_punt, meta.circuit, meta.colors.circuit_punt);
    }
}

#endif
