// Widths, sizes and constants.

#ifndef VPLS_TYPES_P4
#define VPLS_TYPES_P4

typedef bit<9>  port_t;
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

#ifndef MAX_MACS
#define MAX_MACS 65536
#endif
#define MAX_PORTS        512
#define MAX_ACS          8192
#define MAX_AC_MATCHES   12288
#define MAX_PWS          16384
#define MAX_CIRCUITS     (MAX_ACS + MAX_PWS)
#define MAX_LSPS         8192
#define MAX_NEXT_HOPS    4096
#define MAX_DROP_REASONS 64

const ether_type_t ETHERTYPE_IPV4        = 0x0800;
const ether_type_t ETHERTYPE_ARP         = 0x0806;
const ether_type_t ETHERTYPE_IPV6        = 0x86dd;
const ether_type_t ETHERTYPE_MAC_CONTROL = 0x8808;
const ether_type_t ETHERTYPE_MPLS        = 0x8847;
const ether_type_t TPID_8100             = 0x8100;
const ether_type_t TPID_88A8             = 0x88a8;
const ether_type_t TPID_9100             = 0x9100;

const bit<8> IP_PROTOCOL_TCP  = 6;
const bit<8> IP_PROTOCOL_UDP  = 17;
const bit<8> IP_PROTOCOL_OSPF = 89;

const length_t TAG_LENGTH   = 4;
const length_t LABEL_LENGTH = 4;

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

enum bit<3> punt_class_t {
    OTHER         = 0,
    ARP_BROADCAST = 1,
    ARP_UNICAST   = 2,
    IGP           = 3,
    LDP           = 4,
    BGP           = 5,
    BFD           = 6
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
    BAD_FCS           = 20
}

#endif
