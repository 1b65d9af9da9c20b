// What a frame's addresses say about it.

#ifndef VPLS_ADDRESSES_P4
#define VPLS_ADDRESSES_P4

#include "headers.p4"

control ClassifyAddresses(inout headers_t hdr, inout ingress_meta_t meta) {
    @hidden action set(cast_t cast, reserved_t reserved) {
        hdr.bridged.cast = cast;
        meta.reserved = reserved;
    }

    @hidden table destination_kind {
        key = { hdr.ethernet.dst : ternary; }
        actions = { set; }
        const entries = {
            0xffffffffffff                    : set(cast_t.BROADCAST, reserved_t.NONE);
            0x0180c2000001                    : set(cast_t.MULTICAST, reserved_t.PAUSE);
            // The reserved addresses of IEEE 802.1Q, ending in 00 to 0f, and MRP's, in 20 to 2f.
            0x0180c2000000 &&& 0xffffffffffd0 : set(cast_t.MULTICAST, reserved_t.LINK_LOCAL);
            // CDP, VTP, DTP and UDLD; PVST+.
            0x01000ccccccc &&& 0xfffffffffffe : set(cast_t.MULTICAST, reserved_t.LINK_LOCAL);
            // Levels 1 and 2; point-to-point links.
            0x0180c2000014 &&& 0xfffffffffffe : set(cast_t.MULTICAST, reserved_t.IS_IS);
            0x09002b000005                    : set(cast_t.MULTICAST, reserved_t.IS_IS);
        }
        const default_action = set(cast_t.MULTICAST, reserved_t.NONE);
    }

    apply {
        if (hdr.ethernet.dst[40:40] == 1) {
            destination_kind.apply();
        }

        // Not in the parser, which cannot know yet whether this header is a tunnel's.
        if (hdr.outer_ipv4.isValid()) {
            meta.parsed.flow.src = hdr.outer_ipv4.src;
            meta.parsed.flow.dst = hdr.outer_ipv4.dst;
            meta.parsed.protocol = hdr.outer_ipv4.protocol;
        }

        // A condition on Tofino reads 44 bits at most, so an address is compared in two parts.
        if (hdr.ethernet.src[40:40] == 1) {
            meta.bad_source = true;
        } else if (hdr.ethernet.src[47:16] == 0) {
            if (hdr.ethernet.src[15:0] == 0) {
                meta.bad_source = true;
            }
        }
    }
}

#endif
