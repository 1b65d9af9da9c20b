// The features that a build may leave out, each by -DWITH_NAME=0. Its tables and meters
// then leave the P4Info, which is how the controller knows.

#ifndef VPLS_FEATURES_P4
#define VPLS_FEATURES_P4

#ifndef WITH_AGGREGATES
#define WITH_AGGREGATES 1
#endif
#ifndef WITH_MULTIPATH
#define WITH_MULTIPATH 1
#endif
#ifndef WITH_IP_TUNNELS
#define WITH_IP_TUNNELS 1
#endif
#ifndef WITH_POLICERS
#define WITH_POLICERS 1
#endif
#ifndef WITH_SNOOPING
#define WITH_SNOOPING 1
#endif
#ifndef WITH_TRAPS
#define WITH_TRAPS 1
#endif

#if WITH_AGGREGATES && !WITH_TRAPS
#error "LACP needs WITH_TRAPS"
#endif

#define HAS(feature) (WITH_##feature == 1)

#endif
