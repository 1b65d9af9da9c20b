// IP multicast (RFC 4541): a narrower group than the VSI's flood group.

#ifndef VPLS_SNOOPING_P4
#define VPLS_SNOOPING_P4

#include "headers.p4"

control Snoop(inout headers_t hdr, inout ingress_meta_t meta, in port_t ingress_port) {
    message_t message;

    @hidden action set(message_t value) {
        message = value;
    }

    @hidden table classify {
        key = {
            hdr.top_label.isValid() : ternary;
            meta.parsed.message     : ternary;
            hdr.ipv6.isValid()      : ternary;
            hdr.ipv6.dst_scope      : ternary;
            hdr.ipv6.next_header    : ternary;
            meta.parsed.flow.dst    : ternary;
            meta.parsed.protocol    : ternary;
        }
        actions = { set; }
        const entries = {
            // What follows a customer's labels is not its frame's payload.
            (true, _,                _,     _,                 _, _, _)                : set(message_t.NONE);
            (_,    message_t.REPORT, _,     _,                 _, _, _)                : set(message_t.REPORT);
            (_,    message_t.QUERY,  _,     _,                 _, _, _)                : set(message_t.QUERY);
            (_,    _,                true,  _,                 IP_PROTOCOL_PIM, _, _)  : set(message_t.QUERY);
            (_,    _,                false, _,                 _, _, IP_PROTOCOL_PIM)  : set(message_t.QUERY);
            (_,    _,                false, _,                 _, _, IP_PROTOCOL_IGMP) : set(message_t.QUERY);
            // Scopes 0 to 2, and 224.0.0.0/24, are always flooded.
            (_,    _,                true,  0xff00 &&& 0xff0e, _, _, _)                : set(message_t.NONE);
            (_,    _,                true,  0xff02 &&& 0xff0f, _, _, _)                : set(message_t.NONE);
            (_,    _,                true,  0xff00 &&& 0xff00, _, _, _)                : set(message_t.DATA);
            (_,    _,                false, _, _, 0xe0000000 &&& 0xffffff00, _)        : set(message_t.NONE);
            (_,    _,                false, _, _, 0xe0000000 &&& 0xf0000000, _)        : set(message_t.DATA);
        }
        const default_action = set(message_t.NONE);
    }

    // Group 0 drops the frame.
    @name(".flood_to")
    action flood_to(flood_group_t group) {
        meta.policy.flood_group = group;
    }

    @name(".snooping")
    table snooping {
        key = {
            meta.source.vsi    : exact @name("vsi");
            hdr.ipv6.isValid() : exact @name("ipv6");
            message            : exact @name("message");
        }
        actions = { flood_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 6 * MAX_VSIS;
    }

    @name(".replicate_to")
    action replicate_to(flood_group_t group) {
        meta.policy.flood_group = group;
    }

    @name(".multicast_group")
    table multicast_group {
        key = {
            meta.source.vsi      : exact @name("vsi");
            meta.source.vlan     : exact @name("vlan");
            hdr.ipv6.isValid()   : exact @name("ipv6");
            meta.parsed.flow.dst : exact @name("address");
        }
        actions = { replicate_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_MULTICAST_GROUPS;
    }

    apply {
        classify.apply();
        if (snooping.apply().hit) {
            if (message == message_t.DATA) {
                multicast_group.apply();
            } else {
                // The group has a replica for the controller, which egress completes.
                hdr.bridged.copy = copy_t.WANTED;
                hdr.bridged.circuit = meta.circuit;
                hdr.bridged.ingress_port = ingress_port;
            }
        }
    }
}

control CopyToController(inout headers_t hdr, inout egress_meta_t meta) {
    apply {
        if (hdr.bridged.copy == copy_t.WANTED) {
            hdr.packet_in = { 0, hdr.bridged.ingress_port, hdr.bridged.circuit, 0, (bit<4>)punt_class_t.SNOOPED };
        } else if (hdr.bridged.copy == copy_t.OVER_RATE) {
            meta.drop_reason = drop_reason_t.PUNT_RATE;
        } else {
            meta.drop_reason = drop_reason_t.SPARE_REPLICA;
        }
    }
}

#endif
