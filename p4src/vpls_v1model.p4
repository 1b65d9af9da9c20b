// The v1model shell, for bmv2 and the embedded switch.

#define V1MODEL_VERSION 20200408
#include <core.p4>
#include <v1model.p4>

// What the shared controls need from an architecture.
#define CPU_PORT 510
#define COUNTER(index_t, size) counter<index_t>(size, CounterType.packets_and_bytes)
#define PACKET_COUNTER(index_t, size) counter<index_t>(size, CounterType.packets)
#define COUNT_IN(counter, index) counter.count(index)
#define COUNT_OUT(counter, index) counter.count(index)
#define INDEXER(index_t, name)
#define INDEX(name, high, low) (high ++ low)
#define INDEX3(name, high, middle, low) (high ++ middle ++ low)
#define DIRECT_PACKET_COUNTER direct_counter(CounterType.packets)
#define COUNT_DIRECT(counter)
#define PACKET_METER(index_t, size) meter<index_t>(size, MeterType.packets)
#define EXECUTE_METER(meter, index, color) meter.execute_meter(index, color)
#define BYTE_METER(index_t, size) meter<index_t>(size, MeterType.bytes)
#define EXECUTE_BYTE_METER EXECUTE_METER
#define TRAILER_LENGTH 0
// Both targets clear a header that they add.
#define ADD_ZEROED(header) header.setValid()
// SwitchVerify does this.
#define CHECKSUM_VERIFIER(name)
#define ADD_TO_CHECKSUM(name, header)
#define VERIFY_CHECKSUM(name, bad)
#define IDLE_TIMEOUT support_timeout
#define FLOW_HASHER(name)
#define HASH_FLOW(name, result, ...) hash(result, HashAlgorithm.crc32, 16w0, __VA_ARGS__, 32w0x10000)

#include "shared/parser.p4"
#include "shared/ingress.p4"
#include "shared/egress.p4"

struct packet_t {
    headers_t frame;
    added_t   added;
}

struct meta_t {
    ingress_meta_t ingress;
    egress_meta_t  egress;
    // As received: bmv2 alters packet_length whenever a header's validity changes.
    length_t       length;
}

parser SwitchParser(packet_in pkt, out packet_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    FrameParser() frame;

    state start {
        frame.apply(pkt, hdr.frame, meta.ingress.parsed, std.ingress_port);
        transition accept;
    }
}

control SwitchIngress(inout packet_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    apply {
        meta.length = (length_t)std.packet_length;
        meta.ingress.parsed.bad_checksum = (bool)std.checksum_error;
        VplsIngress.apply(hdr.frame, meta.ingress, std.ingress_port, false);

        if (meta.ingress.learn == 1) {
            digest<learn_t>(1, meta.ingress.source);
        }
        if (meta.ingress.drop_reason != drop_reason_t.NONE) {
            mark_to_drop(std);
        } else {
            std.mcast_grp = meta.ingress.flood_group;
            std.egress_spec = (port_t)meta.ingress.egress_port;
        }
    }
}

control SwitchEgress(inout packet_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    apply {
        if (!meta.ingress.punt) {
            VplsEgress.apply(hdr.frame, hdr.added, meta.egress, std.egress_port, std.egress_rid, meta.length);
            if (meta.egress.drop_reason != drop_reason_t.NONE) {
                mark_to_drop(std);
            }
        }
    }
}

control SwitchDeparser(packet_out pkt, in packet_t hdr) {
    apply {
        pkt.emit(hdr.frame.packet_in);
        pkt.emit(hdr.added.encap);
        pkt.emit(hdr.frame.ethernet);
        pkt.emit(hdr.added.outer_tag);
        pkt.emit(hdr.added.inner_tag);
        pkt.emit(hdr.frame.tags);
        pkt.emit(hdr.frame.ipv4_type);
        pkt.emit(hdr.frame.outer_ipv4);
        pkt.emit(hdr.frame.gre);
        pkt.emit(hdr.frame.udp);
        pkt.emit(hdr.frame.mpls_type);
        pkt.emit(hdr.frame.top_label);
        pkt.emit(hdr.frame.second_label);
        pkt.emit(hdr.frame.flow_label);
        pkt.emit(hdr.frame.fourth_label);
        pkt.emit(hdr.frame.control_word);
        pkt.emit(hdr.frame.inner_ethernet);
        pkt.emit(hdr.frame.inner_tags);
        pkt.emit(hdr.frame.payload_type);
        pkt.emit(hdr.frame.ipv4);
        pkt.emit(hdr.frame.ipv6);
        pkt.emit(hdr.frame.hop_by_hop);
        pkt.emit(hdr.frame.l4);
    }
}

control SwitchVerify(inout packet_t hdr, inout meta_t meta) {
    apply {
        verify_checksum(hdr.frame.gre.isValid() || hdr.frame.udp.isValid(), IPV4_FIELDS(hdr.frame.outer_ipv4),
                        hdr.frame.outer_ipv4.checksum, HashAlgorithm.csum16);
    }
}

control SwitchChecksum(inout packet_t hdr, inout meta_t meta) {
    apply {
        update_checksum(hdr.added.encap.ipv4.isValid(), TUNNEL_IPV4_FIELDS(hdr.added.encap.ipv4),
                        hdr.added.encap.ipv4.checksum, HashAlgorithm.csum16);
    }
}

V1Switch(SwitchParser(), SwitchVerify(), SwitchIngress(), SwitchEgress(), SwitchChecksum(), SwitchDeparser()) main;
