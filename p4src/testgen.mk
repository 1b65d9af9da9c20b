# Has p4testgen make tests of vpls_tna.p4 for both chips, in ../build/testgen.
# One search stays near its first paths, so each kind of frame has its own.

include features.mk

# The last two stall in Tofino 2's larger parser.
KINDS := core access packet-out ac-to-ac
RUNS  := $(KINDS:%=tofino2/%) $(KINDS:%=tofino/%) tofino/pw-to-ac tofino/transit

.PHONY: all $(RUNS)
all: $(RUNS)

tofino/%:  TARGET := --target tofino --arch tna -D__TARGET_TOFINO__=1
tofino2/%: TARGET := --target tofino2 --arch t2na -D__TARGET_TOFINO__=2

# A random search seldom gets a frame through. The greedy one stalls on an
# assumption, so it is steered by the tables that it must leave empty.
GREEDY := --path-selection GREEDY_STATEMENT_SEARCH --track-coverage STATEMENTS --track-coverage ACTIONS
EMPTY  := --skip-control-plane-entities

tofino/core:  SEARCH := $(GREEDY) $(EMPTY) ac,source_mac
tofino/core:  COUNT  := 250
tofino2/core: SEARCH := $(GREEDY)
tofino2/core: COUNT  := 380
%/access:     SEARCH := $(GREEDY) $(EMPTY) port_trap,core_port,source_mac
%/access:     COUNT  := 250
%/packet-out: SEARCH := --path-selection RANDOM_BACKTRACK "-DMODEL_FRAMES='hdr.frame.packet_out.isValid()'"
%/packet-out: COUNT  := 60

# These ways are too rare even for that, so each has a search in which no other frame leaves.
NARROW := --path-selection DEPTH_FIRST --output-packet-only \
	$(EMPTY) port_trap,member,egress_member,source_mac,circuit_trap,snooping,mixed_port,tunnel
LABELS := !hdr.frame.packet_out.isValid()&&hdr.frame.mpls_type.isValid()&&hdr.frame.inner_ethernet.isValid()

%/ac-to-ac: SEARCH := $(NARROW),core_port,next_hop,path,core_mtu
%/pw-to-ac: SEARCH := $(NARROW),ac,next_hop,path,core_mtu "-DMODEL_FRAMES='$(LABELS)'"
%/transit:  SEARCH := $(NARROW),ac,pw "-DMODEL_FRAMES='$(LABELS)'"
%/ac-to-ac %/pw-to-ac %/transit: COUNT := 30
tofino2/ac-to-ac: COUNT := 8

LAST_PORT := 510
%/ac-to-ac %/pw-to-ac %/transit: LAST_PORT := 509

# The CPU port is the embedded switch's, and every frame has 128 bytes.
$(RUNS):
	mkdir -p ../build/testgen/$(@D) && rm -f ../build/testgen/$@_*.stf
	p4testgen $(TARGET) $(call features,$(@D)) -DCPU_PORT=510 --port-ranges 0:$(LAST_PORT) \
		-DMODEL_FRAME_LENGTH=128 --packet-size-range 1024:1024 $(SEARCH) --seed 1 --max-tests $(COUNT) \
		--test-backend STF --test-name $(@F) --out-dir ../build/testgen/$(@D) --disable-info-logging vpls_tna.p4
