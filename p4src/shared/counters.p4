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

control CountIngressDrop(in drop_reason_t reason, in port_t port) {
    @name(".ingress_drops") COUNTER(bit<8>, MAX_DROP_REASONS) drops;
    @name(".port_in_discards") COUNTER(port_t, MAX_PORTS) discards;

    apply {
        COUNT_IN(drops, (bit<8>)reason);
        COUNT_IN(discards, port);
    }
}

control CountDeparture(in bridged_h bridged, in circuit_t circuit, in port_t port, in length_t growth) {
    @name(".circuit_out") COUNTER(circuit_t, MAX_CIRCUITS) circuit_out;
    @name(".port_out") COUNTER(bit<11>, MAX_PORTS * 4) port_out;
    // No counter can add a length of its own choice. This one has a cell for each even
    // growth from -64 to 62 bytes, from which the controller gets the octets that left.
    @name(".port_growth") COUNTER(bit<15>, MAX_PORTS * 64) port_growth;
    INDEXER(bit<11>, cast_cell)
    INDEXER(bit<15>, growth_cell)

    apply {
        if (bridged.ingress_bridge_port != 0) {
            COUNT_OUT(circuit_out, circuit);
        }
        COUNT_OUT(port_out, INDEX(cast_cell, port, (bit<2>)bridged.cast));
        COUNT_OUT(port_growth, INDEX(growth_cell, port, growth[6:1]));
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
