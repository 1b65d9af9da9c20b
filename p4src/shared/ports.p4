// Aggregates: the port that a frame counts as coming from, and the member that it leaves by.

#ifndef VPLS_PORTS_P4
#define VPLS_PORTS_P4

#include "headers.p4"

// The port that tables know a frame by.
#define LOGICAL_PORT(meta, physical) (HAS(AGGREGATES) ? meta.port : (logical_port_t)physical)
#define IS_AGGREGATE(port) (HAS(AGGREGATES) && port & (logical_port_t)FIRST_AGGREGATE != 0)

control Collect(inout ingress_meta_t meta, in port_t ingress_port) {
    @name(".member_of")
    action member_of(logical_port_t port, bit<1> collecting) {
        meta.port = port;
        meta.not_collecting = ~collecting;
    }

    @name(".no_aggregate")
    action no_aggregate() {
        meta.port = (logical_port_t)ingress_port;
    }

    @name(".member")
    table member {
        key = { ingress_port : exact @name("port"); }
        actions = { member_of; @defaultonly no_aggregate; }
        const default_action = no_aggregate;
        size = MAX_PORTS;
    }

    apply {
        member.apply();
    }
}

// Gives a unicast frame its member of an aggregate.
control Distribute(in bit<16> flow_hash, inout ingress_meta_t meta) {
    bucket_t flow_bucket;

    @name(".use_member")
    action use_member(port_t member_port) {
        meta.egress_port = (logical_port_t)member_port;
    }

    @name(".bucket")
    table bucket {
        key = {
            meta.egress_port : exact @name("port");
            flow_bucket      : exact @name("bucket");
        }
        actions = { use_member; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAX_AGGREGATES * BUCKETS;
    }

    apply {
        flow_bucket = MEMBER_BUCKET(flow_hash);
        bucket.apply();
    }
}

// A flood group has a replica on each member, so that a member's failure rewrites only
// buckets. All but the flow's own are spare.
control FindMember(in bit<16> flow_hash, inout egress_meta_t meta, in port_t egress_port, in bridge_port_t replica) {
    bucket_t flow_bucket;
    port_t chosen;

    @name(".out_member_of")
    action out_member_of(logical_port_t port) {
        meta.port = port;
    }

    @name(".out_no_aggregate")
    action out_no_aggregate() {
        meta.port = (logical_port_t)egress_port;
    }

    @name(".egress_member")
    table member {
        key = { egress_port : exact @name("port"); }
        actions = { out_member_of; @defaultonly out_no_aggregate; }
        const default_action = out_no_aggregate;
        size = MAX_PORTS;
    }

    @name(".out_member")
    action out_member(port_t member_port) {
        chosen = member_port;
    }

    @name(".out_no_member")
    action out_no_member() {
        chosen = CPU_PORT;
    }

    @name(".egress_bucket")
    table bucket {
        key = {
            meta.port   : exact @name("port");
            flow_bucket : exact @name("bucket");
        }
        actions = { out_member; @defaultonly out_no_member; }
        const default_action = out_no_member;
        size = MAX_AGGREGATES * BUCKETS;
    }

    apply {
        if (member.apply().hit) {
            if (replica != 0) {
                flow_bucket = MEMBER_BUCKET(flow_hash);
                bucket.apply();
                if (chosen != egress_port) {
                    meta.other_member = true;
                }
            }
        }
    }
}

#endif
