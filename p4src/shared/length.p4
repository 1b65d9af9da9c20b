// The lengths of headers, in tables, as a sum would take a stage for each term.

#ifndef VPLS_LENGTH_P4
#define VPLS_LENGTH_P4

#include "headers.p4"

control AddTagsLength(in bool one, in bool two, in bool three, in bool four, inout length_t length) {
    @hidden action add(length_t value) {
        length = length + value;
    }

    @hidden table tags_length {
        key = {
            one   : exact;
            two   : exact;
            three : exact;
            four  : exact;
        }
        actions = { add; }
        const entries = {
            (true,  false, false, false) : add(4);
            (true,  true,  false, false) : add(8);
            (true,  true,  true,  false) : add(12);
        }
        const default_action = add(16);
    }

    apply {
        if (one) {
            tags_length.apply();
        }
    }
}

// An Ethernet header and one label, and whichever of the rest is there.
control AddTunnelLength(in bool tag, in bool second_label, in bool flow_label, in bool control_word, inout length_t length) {
    @hidden action add(length_t value) {
        length = length + value;
    }

    @hidden table tunnel_length {
        key = {
            tag          : exact;
            second_label : exact;
            flow_label   : exact;
            control_word : exact;
        }
        actions = { add; }
        const entries = {
            (false, false, false, true)  : add(22);
            (false, true,  false, true)  : add(26);
            (false, false, false, false) : add(18);
            (false, true,  false, false) : add(22);
            (false, false, true,  true)  : add(26);
            (false, true,  true,  true)  : add(30);
            (false, false, true,  false) : add(22);
            (false, true,  true,  false) : add(26);
            (true,  false, false, true)  : add(26);
            (true,  true,  false, true)  : add(30);
            (true,  false, false, false) : add(22);
            (true,  true,  false, false) : add(26);
            (true,  false, true,  true)  : add(30);
            (true,  false, true,  false) : add(26);
            (true,  true,  true,  false) : add(30);
        }
        const default_action = add(34);
    }

    apply {
        tunnel_length.apply();
    }
}

#endif
