// The TNA shell, for Tofino 1 and Tofino 2.

#include <core.p4>
#if __TARGET_TOFINO__ == 2
#include <t2na.p4>
#else
#include <tna.p4>
#endif

#include "shared/features.p4"

// What the shared controls need from an architecture.
#ifndef CPU_PORT
#error "CPU_PORT depends on the board: define it"
#endif
#define COUNTER(index_t, size) Counter<bit<64>, index_t>(size, CounterType_t.PACKETS_AND_BYTES)
#define PACKET_COUNTER(index_t, size) Counter<bit<64>, index_t>(size, CounterType_t.PACKETS)
#define COUNT_IN(counter, index) counter.count(index, FCS_LENGTH)
#define COUNT_OUT(counter, index) counter.count(index, FCS_LENGTH + EGRESS_OVERHEAD)
#define INDEXER(index_t, name) Hash<index_t>(HashAlgorithm_t.IDENTITY) name;
#define INDEX(name, high, low) name.get({ high, low })
#define INDEX3(name, high, middle, low) name.get({ high, middle, low })
#define DIRECT_PACKET_COUNTER DirectCounter<bit<32>>(CounterType_t.PACKETS)
#define COUNT_DIRECT(counter) counter.count()
#define PACKET_METER(index_t, size) Meter<index_t>(size, MeterType_t.PACKETS)
#define EXECUTE_METER(meter, index, color) color = meter.execute(index)
#define BYTE_METER(index_t, size) Meter<index_t>(size, MeterType_t.BYTES)
#define EXECUTE_BYTE_METER(meter, cell, color) color = meter.execute(index = cell, adjust_byte_count = FCS_LENGTH)
#define TRAILER_LENGTH FCS_LENGTH
#define ADD_ZEROED(header) header = { ... }
#if WITH_IP_TUNNELS
#define CHECKSUM_VERIFIER(name) Checksum() name;
#define ADD_TO_CHECKSUM(name, header) name.add(header)
#else
#define CHECKSUM_VERIFIER(name)
#define ADD_TO_CHECKSUM(name, header)
#endif
#define IDLE_TIMEOUT idle_timeout
#define FLOW_HASHER(name) Hash<bit<16>>(HashAlgorithm_t.CRC32) name;
#define HASH_FLOW(name, result, ...) result = name.get(__VA_ARGS__)

// p4testgen cannot model these three, so a build for it has constants.
#ifdef MODEL_FRAME_LENGTH
#define REPLICA(intrinsic) 0
#define ARRIVAL_LENGTH(intrinsic) (MODEL_FRAME_LENGTH + FCS_LENGTH)
#define VERIFY_CHECKSUM(name, bad) bad = false
#else
#define REPLICA(intrinsic) intrinsic.egress_rid
#define ARRIVAL_LENGTH(intrinsic) intrinsic.pkt_length
#define VERIFY_CHECKSUM(name, bad) bad = name.verify()
#endif

// MODEL_FRAMES keeps one run of p4testgen to the frames that meet a condition.
#ifdef MODEL_FRAMES
extern void testgen_assume(in bool condition);
#endif

#define FCS_LENGTH 4

#include "tna_padding.p4"
#include "shared/parser.p4"
#include "shared/ingress.p4"
#include "shared/egress.p4"

const DigestType_t DIGEST_LEARN = 1;
const bit<3> DROP = 1;

// A field that shares a container is zeroed by a table, which would hold its lookup back a stage.
@pa_no_overlay("ingress", "meta.destination_epoch")
// Two tables that write one container cannot share a stage.
@pa_solitary("ingress", "meta.not_collecting")
@pa_solitary("ingress", "meta.punt")
@pa_solitary("ingress", "meta.no_mpls")
@pa_solitary("ingress", "meta.lsp")
@pa_solitary("ingress", "meta.tunnel")
@pa_solitary("ingress", "meta.has_circuit")
@pa_solitary("ingress", "meta.bad_source")
@pa_solitary("ingress", "meta.reserved")
@pa_solitary("ingress", "meta.via_next_hop")
@pa_solitary("ingress", "meta.no_next_hop")
@pa_solitary("ingress", "meta.source_state")
@pa_solitary("ingress", "meta.learn")
struct ingress_headers_t {
    padding_t padding;
    headers_t frame;
}

parser SwitchIngressParser(packet_in pkt, out ingress_headers_t hdr, out ingress_meta_t meta,
                           out ingress_intrinsic_metadata_t intrinsic) {
    FrameParser() frame;

    state start {
        meta = { ... };
        pkt.extract(intrinsic);
        pkt.advance(PORT_METADATA_SIZE);
        frame.apply(pkt, hdr.frame, meta.parsed, intrinsic.ingress_port);
        transition accept;
    }
}

control SwitchIngress(inout ingress_headers_t hdr, inout ingress_meta_t meta,
                      in ingress_intrinsic_metadata_t intrinsic,
                      in ingress_intrinsic_metadata_from_parser_t from_parser,
                      inout ingress_intrinsic_metadata_for_deparser_t for_deparser,
                      inout ingress_intrinsic_metadata_for_tm_t for_tm) {
    apply {
#ifdef MODEL_FRAMES
        testgen_assume(MODEL_FRAMES);
#endif
        // A program that reads parser_err keeps the frames that end inside a header,
        // as v1model does, and must drop those with a bad FCS itself.
        VplsIngress.apply(hdr.frame, meta, intrinsic.ingress_port, from_parser.parser_err & PARSER_ERROR_FCS != 0);
        Pad.apply(hdr.padding, hdr.frame.bridged, meta.punt);

        if (meta.learn == 1) {
            for_deparser.digest_type = DIGEST_LEARN;
        }
        if (meta.drop_reason != drop_reason_t.NONE) {
            for_deparser.drop_ctl = DROP;
        }
        if (meta.flood_group != 0) {
            for_tm.mcast_grp_a = meta.flood_group;
        } else {
            for_tm.ucast_egress_port = (port_t)meta.egress_port;
        }
        if (meta.punt) {
            for_tm.bypass_egress = 1;
        }
    }
}

control SwitchIngressDeparser(packet_out pkt, inout ingress_headers_t hdr, in ingress_meta_t meta,
                              in ingress_intrinsic_metadata_for_deparser_t for_deparser) {
    @name(".learn_t") Digest<learn_t>() learn;

    apply {
        if (for_deparser.digest_type == DIGEST_LEARN) {
            learn.pack(meta.source);
        }
        pkt.emit(hdr);
    }
}

// Fields that are copied to one another must share a group of containers, and the
// tags' would overfill one if they took their neighbours along.
@pa_container_size("egress", "hdr.frame.bridged.vid", 16)
@pa_container_size("egress", "hdr.frame.bridged.pcp", 16)
struct egress_headers_t {
    headers_t frame;
    added_t   added;
}

// Egress pops two tags at most, and reads the next.
parser SwitchEgressParser(packet_in pkt, out egress_headers_t hdr, out egress_meta_t meta,
                          out egress_intrinsic_metadata_t intrinsic) {
    SkipPadding() padding;

    state start {
        meta = { ... };
        pkt.extract(intrinsic);
        padding.apply(pkt);
        pkt.extract(hdr.frame.bridged);
        pkt.extract(hdr.frame.ethernet);
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(tag_0); default: accept; }
    }

    state tag_0 {
        pkt.extract(hdr.frame.tags[0]);
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(tag_1); default: accept; }
    }

    state tag_1 {
        pkt.extract(hdr.frame.tags[1]);
        transition select(pkt.lookahead<ether_type_t>()) { ON_TAG(tag_2); default: accept; }
    }

    state tag_2 {
        pkt.extract(hdr.frame.tags[2]);
        transition accept;
    }
}

control SwitchEgress(inout egress_headers_t hdr, inout egress_meta_t meta,
                     in egress_intrinsic_metadata_t intrinsic,
                     in egress_intrinsic_metadata_from_parser_t from_parser,
                     inout egress_intrinsic_metadata_for_deparser_t for_deparser,
                     inout egress_intrinsic_metadata_for_output_port_t for_port) {
    apply {
        VplsEgress.apply(hdr.frame, hdr.added, meta, intrinsic.egress_port,
                         REPLICA(intrinsic), ARRIVAL_LENGTH(intrinsic));
        if (meta.drop_reason != drop_reason_t.NONE) {
            for_deparser.drop_ctl = DROP;
        }
    }
}

control SwitchEgressDeparser(packet_out pkt, inout egress_headers_t hdr, in egress_meta_t meta,
                             in egress_intrinsic_metadata_for_deparser_t for_deparser) {
#if WITH_IP_TUNNELS
    Checksum() checksum;
#endif

    apply {
#if WITH_IP_TUNNELS
        hdr.added.encap.ipv4.checksum = checksum.update(TUNNEL_IPV4_FIELDS(hdr.added.encap.ipv4));
#endif
        pkt.emit(hdr.frame.packet_in);
        pkt.emit(hdr.added.encap);
        pkt.emit(hdr.frame.ethernet);
        pkt.emit(hdr.added.outer_tag);
        pkt.emit(hdr.added.inner_tag);
        pkt.emit(hdr.frame.tags[0]);
        pkt.emit(hdr.frame.tags[1]);
        pkt.emit(hdr.frame.tags[2]);
    }
}

Pipeline(SwitchIngressParser(), SwitchIngress(), SwitchIngressDeparser(),
         SwitchEgressParser(), SwitchEgress(), SwitchEgressDeparser()) pipe;

Switch(pipe) main;
