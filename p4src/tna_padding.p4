// A counter in Tofino's egress adds the length of what ingress sent, less a constant.
// Ingress pads a frame by what it took off, and the egress parser skips that, so that
// the count is the length on arrival, as on v1model.

#ifndef VPLS_TNA_PADDING_P4
#define VPLS_TNA_PADDING_P4

#include "shared/headers.p4"

// A frame that ingress left alone has this much, and one that got a tag has none.
const length_t BASE_PADDING = TAG_LENGTH;

header padding_length_h { length_t value; }
header padding_2_h      { bit<16>  zero; }
header padding_4_h      { bit<32>  zero; }
header padding_8_h      { bit<64>  zero; }
header padding_16_h     { bit<128> zero; }
header padding_32_h     { bit<256> zero; }

// One header for each bit of the length, which is even.
struct padding_t {
    padding_length_h length;
    padding_2_h      bytes_2;
    padding_4_h      bytes_4;
    padding_8_h      bytes_8;
    padding_16_h     bytes_16;
    padding_32_h     bytes_32;
}

const bit<32> EGRESS_OVERHEAD =
    padding_length_h.minSizeInBytes() + (bit<32>)BASE_PADDING + bridged_h.minSizeInBytes();

control Pad(inout padding_t padding, in length_t removed, in bool bypass_egress) {
    apply {
        if (!bypass_egress) {
            padding.length = { removed + BASE_PADDING };
        }
        if (padding.length.isValid() && padding.length.value[1:1] == 1) { padding.bytes_2 = { 0 }; }
        if (padding.length.isValid() && padding.length.value[2:2] == 1) { padding.bytes_4 = { 0 }; }
        if (padding.length.isValid() && padding.length.value[3:3] == 1) { padding.bytes_8 = { 0 }; }
        if (padding.length.isValid() && padding.length.value[4:4] == 1) { padding.bytes_16 = { 0 }; }
        if (padding.length.isValid() && padding.length.value[5:5] == 1) { padding.bytes_32 = { 0 }; }
    }
}

#define SKIP(bytes, next) \
    state check_##bytes { \
        transition select(length.value[7:0]) { bytes &&& bytes: skip_##bytes; default: next; } \
    } \
    state skip_##bytes { \
        pkt.advance(8 * bytes); \
        transition next; \
    }

parser SkipPadding(packet_in pkt) {
    padding_length_h length;

    state start {
        pkt.extract(length);
        transition check_2;
    }

    SKIP(2, check_4)
    SKIP(4, check_8)
    SKIP(8, check_16)
    SKIP(16, check_32)
    SKIP(32, accept)
}

#endif
