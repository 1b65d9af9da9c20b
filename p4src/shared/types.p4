// Widths, sizes and constants.

#ifndef VPLS_TYPES_P4
#define VPLS_TYPES_P4

#include "features.p4"

typedef bit<9>  port_t;
// A physical port, or an aggregate, from FIRST_AGGREGATE on.
#if WITH_AGGREGATES
typedef bit<10> logical_port_t;
#else
typedef port_t  logical_port_t;
#endif
typedef bit<32> ipv4_t;
typedef bit<48> mac_t;
typedef bit<12> vlan_t;
typedef bit<16> ether_type_t;
typedef bit<20> label_t;

typedef bit<12> vsi_t;
// One AC or PW. ACs take the ids below MAX_ACS, which also index their meters.
typedef bit<16> circuit_t;
// A port of a VSI, served by one circuit at a time. It is also the replica id.
typedef bit<16> bridge_port_t;
// Advancing a bridge port's epoch voids every MAC learned on it in one write.
typedef bit<8>  epoch_t;
// Frames never pass between two members of one group. Zero is no group.
typedef bit<8>  split_horizon_t;
typedef bit<16> flood_group_t;
typedef bit<12> next_hop_t;
typedef bit<16> length_t;
// A core link that has counters of its own.
typedef bit<9>  link_t;

// A flow's share of a group of paths, and of an aggregate. They take different bits of
// its hash, so that the flows of one path still use every member.
typedef bit<6> bucket_t;
#define BUCKETS 64
#define PATH_BUCKET(hash)   hash[5:0]
#define MEMBER_BUCKET(hash) hash[13:8]

#ifndef MAX_MACS
#define MAX_MACS 65536
#endif
#define MAX_PORTS            512
#define MAX_AGGREGATES       64
#define MAX_CORE_LINKS       512
#define MAX_VSIS             4096
#define MAX_ACS              8192
#define MAX_AC_MATCHES       12288
#define MAX_PWS              16384
#define MAX_CIRCUITS         (MAX_ACS + MAX_PWS)
#define MAX_TRAPPED_CIRCUITS 1024
#define MAX_MULTICAST_GROUPS 16384
#define MAX_LSPS             8192
#define MAX_LSP_PATHS        32768
#define MAX_NEXT_HOPS        4096
#define MAX_PATH_GROUPS      512
#define MAX_TUNNEL_ENDS      2048
#define MAX_DROP_REASONS     64

const bit<10> FIRST_AGGREGATE = MAX_PORTS;

// The source of a frame that the controller made, and the replica that is its copy.
const bridge_port_t NO_BRIDGE_PORT = 0xffff;

const ether_type_t ETHERTYPE_IPV4        = 0x0800;
const ether_type_t ETHERTYPE_ARP         = 0x0806;
const ether_type_t ETHERTYPE_IPV6        = 0x86dd;
const ether_type_t ETHERTYPE_MAC_CONTROL = 0x8808;
const ether_type_t ETHERTYPE_MPLS        = 0x8847;
const ether_type_t TPID_8100             = 0x8100;
const ether_type_t TPID_88A8             = 0x88a8;
const ether_type_t TPID_9100             = 0x9100;

// It is no VLAN's id, so a tag that is not 802.1Q's matches no core link.
const vlan_t FOREIGN_VLAN = 0xfff;

const bit<8> IP_PROTOCOL_HOP_BY_HOP = 0;
const bit<8> IP_PROTOCOL_IGMP       = 2;
const bit<8> IP_PROTOCOL_TCP        = 6;
const bit<8> IP_PROTOCOL_UDP        = 17;
const bit<8> IP_PROTOCOL_GRE        = 47;
const bit<8> IP_PROTOCOL_ICMPV6     = 58;
const bit<8> IP_PROTOCOL_OSPF       = 89;
const bit<8> IP_PROTOCOL_PIM        = 103;

const bit<32> IP_DONT_FRAGMENT = 0x4000;
const bit<8>  IP_TTL           = 64;
const bit<32> GRE_MPLS         = 0x8847;  // a whole header, with no option
const bit<16> PORT_MPLS        = 6635;

const length_t ETHERNET_LENGTH   = 14;
const length_t TAG_LENGTH        = 4;
const length_t LABEL_LENGTH      = 4;
const length_t UDP_LENGTH        = 8;
const length_t GRE_TUNNEL_LENGTH = 24;
const length_t UDP_TUNNEL_LENGTH = 28;

const label_t LABEL_ROUTER_ALERT = 1;

// The top bits of a label that we assigned say what follows it.
const label_t LABEL_NO_CONTROL_WORD = 0x40000;
const label_t LABEL_FLOW            = 0x80000;

const bit<8> MAX_TTL = 255;

// Every architecture gives green this value.
const bit<8> COLOR_GREEN = 0;

enum bit<2> cast_t {
    UNICAST   = 0,
    MULTICAST = 1,
    BROADCAST = 2
}

// The protocols that a destination address gives away.
enum bit<2> reserved_t {
    NONE       = 0,
    LINK_LOCAL = 1,
    PAUSE      = 2,
    IS_IS      = 3
}

// What the table knows of a frame's source MAC.
enum bit<2> source_t {
    UNCHECKED = 0,
    UNKNOWN   = 1,
    LEARNED   = 2,
    STATIC    = 3
}

// Why a label stack is not a customer's.
enum bit<2> alert_t {
    NONE  = 0,
    TOP   = 1,  // the top label is router alert, or has expired
    BELOW = 2   // so with the second label, or the associated channel follows
}

// What an IPv4 packet would be, if it came from a peer.
enum bit<2> tunnel_t {
    NONE     = 0,
    GRE      = 1,
    UDP      = 2,
    FRAGMENT = 3
}

enum bit<3> lsp_t {
    NONE      = 0,
    ENDS      = 1,
    SWAP      = 2,
    POP       = 3,
    MULTIPATH = 4
}

// What an IP multicast frame is to snooping.
enum bit<2> message_t {
    NONE   = 0,
    DATA   = 1,
    REPORT = 2,  // or a leave
    QUERY  = 3   // or PIM, or any other IGMP or MLD
}

enum bit<2> copy_t {
    NONE      = 0,
    WANTED    = 1,
    OVER_RATE = 2
}

// How a packet that the controller sends into a tunnel begins.
enum bit<2> probe_t {
    NONE     = 0,
    LABELLED = 1,
    IPV4     = 2
}

// The modes of a packet-out.
const bit<8> MODE_PORT     = 0;
const bit<8> MODE_LABELLED = 1;
const bit<8> MODE_IPV4     = 2;
const bit<8> MODE_AC       = 3;
const bit<8> MODE_PW       = 4;
const bit<8> MODE_GROUP    = 5;

// Those up to BFD are for the host.
enum bit<4> punt_class_t {
    OTHER         = 0,
    ARP_BROADCAST = 1,
    ARP_UNICAST   = 2,
    IGP           = 3,
    LDP           = 4,
    BGP           = 5,
    BFD           = 6,
    OAM           = 7,
    VCCV_BFD      = 8,
    LACP          = 9,
    BPDU          = 10,
    CIRCUIT_TRAP  = 11,
    SNOOPED       = 12
}

enum bit<8> drop_reason_t {
    NONE              = 0,
    MALFORMED         = 1,
    NO_AC             = 2,
    NOT_OUR_MAC       = 3,
    UNKNOWN_LABEL     = 4,
    TTL_EXPIRED       = 5,
    NO_NEXT_HOP       = 6,
    PUNT_RATE         = 7,
    INACTIVE_CIRCUIT  = 8,
    BAD_SOURCE        = 9,
    MAC_LIMIT         = 10,
    UNKNOWN_UNICAST   = 11,
    STORM             = 12,
    SPLIT_HORIZON     = 13,
    SPARE_REPLICA     = 14,
    MTU_EXCEEDED      = 15,
    CORE_MTU_EXCEEDED = 16,
    PAUSE             = 17,
    LINK_LOCAL        = 18,
    MPLS_DISABLED     = 19,
    BAD_FCS           = 20,
    NOT_COLLECTING    = 21,
    NO_MEMBER         = 22,
    CORE_VLAN         = 23,
    FRAGMENT          = 24,
    BAD_CHECKSUM      = 25,
    WRONG_PEER        = 26,
    POLICED           = 27,
    UNREGISTERED      = 28,
    OAM_OFF           = 29
}

#endif
