// The counters of ports and of drops. A counter adds up frames' lengths on arrival.

#ifndef VPLS_COUNTERS_P4
#define VPLS_COUNTERS_P4

#include "headers.p4"

// The cast of a decapsulated frame is its customer's. On the wire it was unicast.
control CountArrival(in port_t port, in bit<1> decapsulated, in cast_t cast) {
    @name(".port_in") COUNTER(bit<12>, MAX_PORTS * 8) port_in;
    INDEXER(bit<12>, cell)

    apply {
        COUNT_IN(port_in, INDEX3(cell, port, decapsulated, (bit<2>)cast));
    }
}

control CountPoliced(in circuit_t ac) {
    @name(".policer_drops") COUNTER(circuit_t, MAX_ACS) drops;

    apply {
        COUNT_IN(drops, ac);
    }
}

control CountIngressDrop(in drop_reason_t reason, in port_t port, in circuit_t circuit) {
    @name(".ingress_drops") COUNTER(bit<8>, MAX_DROP_REASONS) drops;
    @name(".port_in_discards") COUNTER(port_t, MAX_PORTS) discards;

    apply {
        COUNT_IN(drops, (bit<8>)reason);
        COUNT_IN(discards, port);
        if (HAS(POLICERS) && reason == drop_reason_t.POLICED) {
            CountPoliced.apply(circuit);
        }
    }
}

// No counter can add a length of its own choice. A growth counter has a cell for each even
// growth from -128 to 126 bytes, from which the controller gets the octets that left.
control CountDeparture(in bridged_h bridged, in egress_meta_t meta, in port_t port, in length_t growth) {
    @name(".circuit_out") COUNTER(circuit_t, MAX_CIRCUITS) circuit_out;
    @name(".port_out") COUNTER(bit<11>, MAX_PORTS * 4) port_out;
    @name(".port_growth") PACKET_COUNTER(bit<16>, MAX_PORTS * 128) port_growth;
    @name(".link_out") COUNTER(link_t, MAX_CORE_LINKS) link_out;
    @name(".link_growth") PACKET_COUNTER(bit<16>, MAX_CORE_LINKS * 128) link_growth;
    INDEXER(bit<11>, cast_cell)
    INDEXER(bit<16>, port_cell)
    INDEXER(bit<16>, link_cell)

    apply {
        if (bridged.ingress_bridge_port != 0) {
            COUNT_OUT(circuit_out, meta.circuit);
        }
        COUNT_OUT(port_out, INDEX(cast_cell, port, (bit<2>)bridged.cast));
        port_growth.count(INDEX(port_cell, port, growth[7:1]));
        if (meta.counts_link) {
            COUNT_OUT(link_out, meta.link);
            link_growth.count(INDEX(link_cell, meta.link, growth[7:1]));
        }
    }
}

control CountEgressDrop(in drop_reason_t reason, in port_t port) {
    @name(".egress_drops") COUNTER(bit<8>, MAX_DROP_REASONS) drops;
    @name(".port_out_discards") COUNTER(port_t, MAX_PORTS) discards;

    apply {
        COUNT_OUT(drops, (bit<8>)reason);
        if (reason != drop_reason_t.SPLIT_HORIZON && reason != drop_reason_t.SPARE_REPLICA) {
            COUNT_OUT(discards, port);
        }
    }
}

#endif
