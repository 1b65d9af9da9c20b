# The features of shared/features.p4 that each chip's build leaves out.
WITHOUT_tofino  := AGGREGATES MULTIPATH IP_TUNNELS SNOOPING
WITHOUT_tofino2 :=

features = $(patsubst %,-DWITH_%=0,$(or $(WITHOUT),$(WITHOUT_$(1))))
