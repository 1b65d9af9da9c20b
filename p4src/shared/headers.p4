// Headers and metadata.

#ifndef VPLS_HEADERS_P4
#define VPLS_HEADERS_P4

#include "types.p4"

// The annotation tells the controller which port it must not configure.
@controller_header("packet_in") @cpu_port[CPU_PORT]
header packet_in_h {
    bit<7> pad;
    port_t ingress_port;
}

@controller_header("packet_out")
header packet_out_h {
    bit<7> pad;
    port_t egress_port;
}

// The EtherType is a header of its own, so tags come and go without touching it.
header ethernet_h {
    mac_t dst;
    mac_t src;
}

header vlan_h {
    ether_type_t tpid;
    bit<3>       pcp;
    bit<1>       dei;
    vlan_t       vid;
}

header ether_type_h {
    ether_type_t value;
}

header mpls_h {
    label_t label;
    bit<3>  tc;
    bit<1>  bos;
    bit<8>  ttl;
}

// RFC 4448, 4.6.
header control_word_h {
    bit<4>  first_nibble;
    bit<12> reserved;
    bit<16> sequence;
}

// IP is parsed only to tell flows and punts apart, and is never changed.
header ipv4_h {
    bit<4>  version;
    bit<4>  ihl;
    bit<40> tos_length_id;
    bit<2>  reserved_df;
    bit<14> mf_offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> src;
    bit<32> dst;
}

header ipv6_h {
    bit<48> class_flow_length;
    bit<8>  next_header;
    bit<8>  hop_limit;
    bit<64> src_prefix;
    bit<32> src_high;
    bit<32> src_low;
    bit<64> dst_prefix;
    bit<32> dst_high;
    bit<32> dst_low;
}

header l4_ports_h {
    bit<16> src;
    bit<16> dst;
}

// What ingress tells egress about a frame. It never leaves the switch.
header bridged_h {
    bridge_port_t   ingress_bridge_port; // 0 unless it is a customer's
    bridge_port_t   egress_bridge_port;  // unless the frame is a replica
    length_t        removed;             // bytes that ingress took off; a push makes it negative
    length_t        max_length;          // for the service, of what is left
    bit<16>         flow_hash;
    bit<4>          vid_pad;
    vlan_t          service_vid;  // of the service tag that was popped, or 0
    bit<3>          pcp;
    bit<1>          dei;
    bit<4>          priority_pad;
    split_horizon_t split_horizon;
    bit<6>          cast_pad;
    cast_t          cast;
}

// The tunnel that egress puts before a customer frame.
struct encap_t {
    ethernet_h     ethernet;
    ether_type_h   ether_type;
    mpls_h         transport;
    mpls_h         pw;
    mpls_h         flow;
    control_word_h control_word;
}

// In wire order.
struct headers_t {
    bridged_h      bridged;
    packet_out_h   packet_out;
    packet_in_h    packet_in;
    ethernet_h     ethernet;
    vlan_h[4]      tags;  // three are parsed, and an AC may push one
    ether_type_h   mpls_type;
    mpls_h         top_label;
    mpls_h         second_label;
    mpls_h         flow_label;
    control_word_h control_word;
    ethernet_h     inner_ethernet;
    vlan_h[3]      inner_tags;
    ether_type_h   payload_type;
    ipv4_h         ipv4;
    ipv6_h         ipv6;
    l4_ports_h     l4;
}

// The headers that egress adds.
struct added_t {
    encap_t encap;
    vlan_h  outer_tag;
    vlan_h  inner_tag;
}

struct flow_t {
    bit<32> src;
    bit<32> dst;
    bit<16> src_port;
    bit<16> dst_port;
}

// The digest for a new or moved MAC.
struct learn_t {
    vsi_t         vsi;
    vlan_t        vlan;
    mac_t         mac;
    bridge_port_t bridge_port;
    epoch_t       epoch;
}

// What the parser finds for the tables. An absent header leaves zeros.
struct parsed_t {
    flow_t flow;
    vlan_t vid_0;
    vlan_t vid_1;
    vlan_t vid_2;
    vlan_t inner_vid_0;
    vlan_t inner_vid_1;
    vlan_t kept_vid;  // the first of those two, until ingress finds it null
}

// What a circuit's entry says to do with its frames.
struct policy_t {
    flood_group_t flood_group;
    bit<1>        report_new;
    bit<1>        report_moves;
    bit<1>        refuse_new;
    bit<1>        unknown_unicast;
    bit<1>        storm_control;
    bit<1>        drop_link_local;
}

// A field for each meter, since two in one stage of Tofino cannot write the same.
struct colors_t {
    bit<8> broadcast;
    bit<8> multicast;
    bit<8> unknown_unicast;
    bit<8> punt;
}

// Metadata starts as zero. Whatever needs that is here and not in a local variable,
// whose first value would cost Tofino a stage.
struct ingress_meta_t {
    parsed_t      parsed;

    // From a core port.
    bool          no_mpls;
    bool          lsp_ends;
    bool          transit;
    bool          pop_label;
    bool          tagged_mode;
    bool          tag_kept;
    bit<1>        decapsulated;

    // From an AC or PW.
    bool          has_circuit;
    circuit_t     circuit;
    vlan_t        vid;  // of the outer tag, once the circuit's tag operation is done
    policy_t      policy;
    reserved_t    reserved;
    bool          bad_source;
    learn_t       source;
    source_t      source_state;
    // Zero when the source is where the table says.
    bridge_port_t port_change;
    epoch_t       epoch_change;
    epoch_t       destination_epoch;

    bool          via_next_hop;
    next_hop_t    next_hop;
    bool          no_next_hop;
    colors_t      colors;

    // The verdict, which the shell carries out. A drop overrides the rest,
    // and a flood group overrides the port. A punt skips egress.
    bool          punt;
    bit<1>        learn;
    drop_reason_t drop_reason;
    flood_group_t flood_group;
    port_t        egress_port;
}

enum bit<3> tag_edit_t {
    NONE     = 0,
    POP      = 1,
    POP_TWO  = 2,
    TAGGED   = 3,
    TAG_KEPT = 4
}

struct egress_meta_t {
    length_t        length;  // of the frame as it stands
    circuit_t       circuit;
    // Zero when the frame would leave in the split-horizon group that it came from.
    split_horizon_t group_change;
    next_hop_t      next_hop;
    port_t          tunnel_port;
    bit<1>          control_word;
    bit<1>          flow_label;
    tag_edit_t      tag_edit;
    vlan_t          requested_vid;
    // Bytes beyond what the service allows.
    length_t        excess;

    drop_reason_t   drop_reason;
}

#endif
