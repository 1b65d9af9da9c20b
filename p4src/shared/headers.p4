// Headers and metadata.

#ifndef VPLS_HEADERS_P4
#define VPLS_HEADERS_P4

#include "types.p4"

// The annotation tells the controller which port it must not configure.
@controller_header("packet_in") @cpu_port[CPU_PORT]
header packet_in_h {
    bit<7>    pad;
    port_t    ingress_port;
    circuit_t circuit;  // for CIRCUIT_TRAP and SNOOPED
    bit<4>    class_pad;
    bit<4>    punt_class;
}

@controller_header("packet_out")
header packet_out_h {
    bit<8>          mode;
    bit<8>          ttl;  // of a probe's transport label
    bit<3>          priority;
    bit<5>          priority_pad;
    split_horizon_t split_horizon;
    bit<6>          port_pad;
    bit<10>         egress_port;
    bit<4>          vlan_pad;
    vlan_t          vlan;  // of the core link, or the service's for a tagged PW
    bit<4>          next_hop_pad;
    next_hop_t      next_hop;
    bit<16>         flow_hash;
    flood_group_t   group;
    bridge_port_t   bridge_port;
    bridge_port_t   from_bridge_port;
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

// IP that arrives is never changed.
header ipv4_h {
    bit<4>  version;
    bit<4>  ihl;
    bit<40> tos_length_id;
    bit<2>  reserved_df;
    bit<14> mf_offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    ipv4_t  src;
    ipv4_t  dst;
}

header tunnel_ipv4_h {
    bit<8>   version_ihl;
    bit<3>   precedence;
    bit<5>   rest_of_tos;
    length_t total_length;
    bit<32>  id_flags_offset;
    bit<8>   ttl;
    bit<8>   protocol;
    bit<16>  checksum;
    ipv4_t   src;
    ipv4_t   dst;
}

// What the checksum of each covers.
#define IPV4_FIELDS(h) \
    { h.version, h.ihl, h.tos_length_id, h.reserved_df, h.mf_offset, h.ttl, h.protocol, h.src, h.dst }
#define TUNNEL_IPV4_FIELDS(h) \
    { h.version_ihl, h.precedence, h.rest_of_tos, h.total_length, h.id_flags_offset, h.ttl, h.protocol, h.src, h.dst }

header gre_h {
    bit<32> flags_protocol;
}

header udp_h {
    bit<16>  src;
    bit<16>  dst;
    length_t length;
    bit<16>  checksum;
}

header ipv6_h {
    bit<48> class_flow_length;
    bit<8>  next_header;
    bit<8>  hop_limit;
    bit<64> src_prefix;
    bit<32> src_high;
    bit<32> src_low;
    bit<16> dst_scope;
    bit<48> dst_prefix;
    bit<32> dst_high;
    bit<32> dst_low;
}

// Of the least length, as MLD's is.
header hop_by_hop_h {
    bit<8>  next_header;
    bit<8>  length;
    bit<48> options;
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
    vlan_t          vid;  // of a customer's service tag that was popped, or else of the next core link
    bit<3>          pcp;
    bit<1>          dei;
    bit<12>         priority_pad;
    split_horizon_t split_horizon;
    bit<6>          cast_pad;
    cast_t          cast;
    bit<6>          probe_pad;
    probe_t         probe;
    bit<8>          probe_ttl;
    bit<14>         copy_pad;
    copy_t          copy;
    bit<4>          next_hop_pad;
    next_hop_t      next_hop;
    bit<4>          path_pad;
    next_hop_t      path;  // the member of next_hop that the flow takes
    // For the controller's copy.
    circuit_t       circuit;
    bit<7>          port_pad;
    port_t          ingress_port;
}

// The tunnel that egress puts before a customer frame.
struct encap_t {
    ethernet_h     ethernet;
    vlan_h         tag;
    ether_type_h   ether_type;
    tunnel_ipv4_h  ipv4;
    gre_h          gre;
    udp_h          udp;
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
    // IPv4 under one tag at most, where it may be a tunnel's.
    ether_type_h   ipv4_type;
    ipv4_h         outer_ipv4;
    gre_h          gre;
    udp_h          udp;
    ether_type_h   mpls_type;
    mpls_h         top_label;
    mpls_h         second_label;
    mpls_h         flow_label;    // or any other third label
    mpls_h         fourth_label;  // of OAM
    control_word_h control_word;
    ethernet_h     inner_ethernet;
    vlan_h[3]      inner_tags;
    ether_type_h   payload_type;
    ipv4_h         ipv4;
    ipv6_h         ipv6;
    hop_by_hop_h   hop_by_hop;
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
    flow_t    flow;
    bit<8>    protocol;  // of IPv4
    vlan_t    link_vlan;
    vlan_t    vid_0;
    vlan_t    vid_1;
    vlan_t    vid_2;
    vlan_t    inner_vid_0;
    vlan_t    inner_vid_1;
    vlan_t    kept_vid;  // the first of those two, until ingress finds it null
    label_t   second_label;
    label_t   third_label;
    alert_t   alert;
    tunnel_t  tunnel;
    bool      bad_checksum;  // of a tunnel
    message_t message;       // if IGMP's or MLD's type decides it
}

// What a circuit's entry says to do with its frames.
struct policy_t {
    flood_group_t flood_group;
    bit<1>        report_new;
    bit<1>        report_moves;
    bit<1>        refuse_new;
    bit<1>        unknown_unicast;
    bit<1>        storm_control;  // and the policer: the circuit is an AC
    bit<1>        drop_link_local;
}

// A field for each meter, since two in one stage of Tofino cannot write the same.
struct colors_t {
    bit<8> broadcast;
    bit<8> multicast;
    bit<8> unknown_unicast;
    bit<8> policer;
    bit<8> punt;
    bit<8> circuit_punt;
}

// Metadata starts as zero. Whatever needs that is here and not in a local variable,
// whose first value would cost Tofino a stage.
struct ingress_meta_t {
    parsed_t       parsed;

    logical_port_t port;
    bit<1>         not_collecting;

    // From a core link.
    bit<1>         no_mpls;
    tunnel_t       tunnel;
    lsp_t          lsp;
    label_t        out_label;
    label_t        pw_label;
    bool           transit;
    bool           oam;
    bool           tagged_mode;
    bool           tag_kept;
    bit<1>         decapsulated;

    // From an AC or PW.
    bool           has_circuit;
    circuit_t      circuit;
    vlan_t         vid;  // of the outer tag, once the circuit's tag operation is done
    policy_t       policy;
    reserved_t     reserved;
    bool           bad_source;
    learn_t        source;
    source_t       source_state;
    // Zero when the source is where the table says.
    bridge_port_t  port_change;
    epoch_t        epoch_change;
    epoch_t        destination_epoch;

    bool           via_next_hop;
    bool           no_next_hop;
    colors_t       colors;

    // The verdict, which the shell carries out. A drop overrides the rest,
    // and a flood group overrides the port. A punt skips egress.
    bool           punt;
    punt_class_t   punt_class;
    bit<1>         learn;
    drop_reason_t  drop_reason;
    flood_group_t  flood_group;
    logical_port_t egress_port;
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
    bool            tunnelled;
    next_hop_t      next_hop;
    logical_port_t  port;
    bool            other_member;  // of the aggregate carries this flow
    logical_port_t  tunnel_port;
    vlan_t          link_vlan;
    bool            mixed_port;
    bool            core_vlan;  // a customer's frame would leave in a core link's
    bool            counts_link;
    link_t          link;
    bit<1>          control_word;
    bit<1>          flow_label;
    tag_edit_t      tag_edit;
    vlan_t          requested_vid;
    // Bytes beyond what the service allows, and the core link.
    length_t        excess;
    length_t        link_excess;

    drop_reason_t   drop_reason;
}

#endif
