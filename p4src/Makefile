include features.mk

GO     ?= go
SHARED := $(sort $(wildcard shared/*.p4))

need = @command -v $(1) >/dev/null || { \
	echo "$(1) is not on PATH: see https://github.com/p4lang/p4c" >&2; exit 1; }

# A stamp names the compiler, then lists the sources as sha256sum does.
stamp = { $(1) --version 2>&1 | grep -m1 "[0-9]\.[0-9]" | sed "s/^\($(1) \)*/$(1) /"; sha256sum $(2) $(SHARED); } > $(3)/SOURCES

# The PCIe CPU ports of a four-pipe Tofino 1 and of Tofino 2.
tofino:  ARCH := tna
tofino:  CPU  := 320
tofino2: ARCH := t2na
tofino2: CPU  := 0

# With CPU_PORT, MAX_MACS or WITHOUT given, only ../build is written.
CUSTOM  := $(CPU_PORT)$(MAX_MACS)$(WITHOUT)
DEFINES  = -DCPU_PORT=$(or $(CPU_PORT),$(CPU)) $(if $(MAX_MACS),-DMAX_MACS=$(MAX_MACS)) $(call features,$@)
OUT      = ../build/$@

.PHONY: bmv2 tofino tofino2

bmv2:
	$(call need,p4c-bm2-ss)
	mkdir -p bmv2
	p4c-bm2-ss --Werror --p4runtime-files bmv2/p4info.txtpb -o bmv2/vpls.json vpls_v1model.p4
	$(call stamp,p4c-bm2-ss,vpls_v1model.p4,bmv2)

# -g makes the compiler log its use of the chip.
tofino tofino2:
	$(call need,p4c)
	rm -rf $(OUT) && mkdir -p $(OUT)
	p4c --target $@ --arch $(ARCH) $(DEFINES) -Xp4c=-g --program-name vpls -o $(OUT) \
		--p4runtime-force-std-externs --p4runtime-files $(OUT)/p4info.txtpb vpls_tna.p4
	$(GO) run ./internal/resources $(OUT)/pipe > $(OUT)/resources.md
	cat $(OUT)/resources.md
ifeq ($(CUSTOM),)
	mkdir -p $@
	cp $(OUT)/p4info.txtpb $(OUT)/resources.md $@
	$(call stamp,p4c,vpls_tna.p4 tna_padding.p4,$@)
endif
