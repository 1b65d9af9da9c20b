// Frames that are no core link's: find the AC, and apply its ingress tag operation.

#ifndef VPLS_ACCESS_P4
#define VPLS_ACCESS_P4

#include "headers.p4"

control Access(inout headers_t hdr, inout ingress_meta_t meta, in logical_port_t port) {
    @hidden action enter(circuit_t circuit, vlan_t vid) {
        meta.has_circuit = true;
        meta.circuit = circuit;
        meta.vid = vid;
    }

    @name(".ac_keep")
    action ac_keep(circuit_t circuit) {
        enter(circuit, meta.parsed.vid_0);
    }

    @name(".ac_pop")
    action ac_pop(circuit_t circuit) {
        enter(circuit, meta.parsed.vid_1);
        hdr.bridged.vid = hdr.tags[0].vid;
        hdr.bridged.removed = TAG_LENGTH;
        hdr.tags.pop_front(1);
    }

    @name(".ac_pop_two")
    action ac_pop_two(circuit_t circuit) {
        enter(circuit, meta.parsed.vid_2);
        hdr.bridged.vid = hdr.tags[0].vid;
        hdr.bridged.removed = 2 * TAG_LENGTH;
        hdr.tags.pop_front(2);
    }

    @name(".ac_swap")
    action ac_swap(circuit_t circuit, ether_type_t tpid, vlan_t vid) {
        enter(circuit, vid);
        hdr.tags[0].tpid = tpid;
        hdr.tags[0].vid = vid;
    }

    @name(".ac_push")
    action ac_push(circuit_t circuit, ether_type_t tpid, vlan_t vid) {
        enter(circuit, vid);
        hdr.bridged.removed = -TAG_LENGTH;
        hdr.tags.push_front(1);
        hdr.tags[0].setValid();
        hdr.tags[0].tpid = tpid;
        hdr.tags[0].vid = vid;
    }

    @name(".no_ac")
    action no_ac() {
        meta.drop_reason = drop_reason_t.NO_AC;
    }

    @name(".ac")
    table ac {
        key = {
            port                  : exact   @name("port");
            hdr.tags[0].isValid() : ternary @name("has_outer");
            hdr.tags[0].tpid      : ternary @name("outer_tpid");
            hdr.tags[0].vid       : ternary @name("outer_vid");
            hdr.tags[1].isValid() : ternary @name("has_inner");
            hdr.tags[1].vid       : ternary @name("inner_vid");
        }
        actions = { ac_keep; ac_pop; ac_pop_two; ac_swap; ac_push; @defaultonly no_ac; }
        const default_action = no_ac;
        size = MAX_AC_MATCHES;
    }

    apply {
        if (hdr.tags[0].isValid()) {
            hdr.bridged.pcp = hdr.tags[0].pcp;
            hdr.bridged.dei = hdr.tags[0].dei;
        }
        switch (ac.apply().action_run) {
            ac_push: {
                hdr.tags[0].pcp = hdr.bridged.pcp;
                hdr.tags[0].dei = hdr.bridged.dei;
            }
        }
    }
}

#endif
