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

// One header for each bit of the length, which is even. 64 bytes are both of 32.
struct padding_t {
    padding_length_h length;
    padding_2_h      bytes_2;
    padding_4_h      bytes_4;
    padding_8_h      bytes_8;
    padding_16_h     bytes_16;
    padding_32_h     bytes_32;
    padding_32_h     more_32;
}

const bit<32> EGRESS_OVERHEAD =
    padding_length_h.minSizeInBytes() + (bit<32>)BASE_PADDING + bridged_h.minSizeInBytes();

// Each length that tags, a packet-out's header or a tunnel can come to.
#define LENGTHS(X) X(0) X(4) X(8) X(12) X(22) X(26) X(30) X(34) X(38) X(42) IP_LENGTHS(X)
#if WITH_IP_TUNNELS
#define IP_LENGTHS(X) X(46) X(50) X(54) X(58) X(62) X(66) X(70)
#else
#define IP_LENGTHS(X)
#endif

#define PAD_ACTION(n) \
    @hidden action pad_##n() { \
        padding.length = { n }; \
        if (8w##n & 2 != 0)  { padding.bytes_2 = { 0 }; } \
        if (8w##n & 4 != 0)  { padding.bytes_4 = { 0 }; } \
        if (8w##n & 8 != 0)  { padding.bytes_8 = { 0 }; } \
        if (8w##n & 16 != 0) { padding.bytes_16 = { 0 }; } \
        if (n >= 32)         { padding.bytes_32 = { 0 }; } \
        if (n >= 64)         { padding.more_32 = { 0 }; } \
    }
#define PAD_NAME(n) pad_##n;
#define PAD_ENTRY(n) (false, n - BASE_PADDING) : pad_##n;

// One table, since the validity bits share a container, which a stage can write only once.
control Pad(inout padding_t padding, inout bridged_h bridged, in bool bypass_egress) {
    LENGTHS(PAD_ACTION)

    @hidden action bypass() {
        bridged.setInvalid();
    }

    @hidden table pad {
        key = {
            bypass_egress   : exact;
            bridged.removed : exact;
        }
        actions = { LENGTHS(PAD_NAME) bypass; }
        const entries = { LENGTHS(PAD_ENTRY) }
        const default_action = bypass;
    }

    apply {
        pad.apply();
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
#if WITH_IP_TUNNELS
    SKIP(32, check_64)
    SKIP(64, accept)
#else
    SKIP(32, accept)
#endif
}

#endif
