# Has p4testgen make tests of vpls_tna.p4 for both chips, in ../build/testgen.
# One search stays near its first paths, so each kind of frame has its own.

include features.mk

KINDS := pw labelled plain packet-out
RUNS  := $(KINDS:%=tofino/%) $(KINDS:%=tofino2/%) tofino2/ip-tunnel

.PHONY: all $(RUNS)
all: $(RUNS)

tofino/%:  TARGET := --target tofino --arch tna -D__TARGET_TOFINO__=1
tofino2/%: TARGET := --target tofino2 --arch t2na -D__TARGET_TOFINO__=2

ARRIVED := !hdr.frame.packet_out.isValid()

%/pw:         FRAMES := $(ARRIVED)&&hdr.frame.mpls_type.isValid()&&hdr.frame.inner_ethernet.isValid()
%/pw:         COUNT  := 200
%/ip-tunnel:  FRAMES := $(ARRIVED)&&hdr.frame.outer_ipv4.isValid()&&hdr.frame.inner_ethernet.isValid()
%/ip-tunnel:  COUNT  := 150
%/labelled:   FRAMES := $(ARRIVED)&&hdr.frame.top_label.isValid()&&!hdr.frame.inner_ethernet.isValid()
%/labelled:   COUNT  := 100
%/plain:      FRAMES := $(ARRIVED)&&!hdr.frame.top_label.isValid()
%/plain:      COUNT  := 200
%/packet-out: FRAMES := hdr.frame.packet_out.isValid()
%/packet-out: COUNT  := 100

# A table that is left empty keeps a search from spending itself on early exits.
%/pw %/ip-tunnel: EMPTY := port_trap,member,ac,lsp,source_mac
%/labelled:       EMPTY := port_trap,ac
%/plain:          EMPTY := port_trap,core_port,source_mac

# The CPU port is the embedded switch's, and every frame has 128 bytes.
$(RUNS):
	mkdir -p ../build/testgen/$(@D) && rm -f ../build/testgen/$@_*.stf
	p4testgen $(TARGET) $(call features,$(@D)) -DCPU_PORT=510 \
		--port-ranges 0:510 -DMODEL_FRAME_LENGTH=128 --packet-size-range 1024:1024 \
		"-DMODEL_FRAMES='$(FRAMES)'" --seed 1 --max-tests $(COUNT) \
		--path-selection GREEDY_STATEMENT_SEARCH --track-coverage STATEMENTS --track-coverage ACTIONS \
		$(if $(EMPTY),--skip-control-plane-entities $(EMPTY)) \
		--test-backend STF --test-name $(@F) --out-dir ../build/testgen/$(@D) --disable-info-logging vpls_tna.p4
