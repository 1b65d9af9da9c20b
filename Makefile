GO      ?= go
PREFIX  ?= /usr/local
LINT    := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.12.2

# Extra flags for go test, such as -race.
TESTFLAGS ?=
# A count, since Go's fuzzer now and then reports the end of a duration as a failure.
FUZZTIME  ?= 100000x
SOAKTIME  ?= 30m
# make bench ROW=Learn runs the rows that match; docs/performance.md lists them.
ROW       ?= .
ROUNDS    ?= 5

# The race detector leaves GoBGP out: 4.9 races with itself on a path's stale flag, and on
# options that each server of a process sets again. Without intrinsics its atomics still
# count as synchronisation. Lint gets the same flags, to share the build.
ifneq ($(filter -race,$(TESTFLAGS)),)
export GOFLAGS += -race -gcflags=all=-dwarf=false '-gcflags=github.com/osrg/gobgp/v4/...=-race=false -d=ssa/intrinsics/off'
endif

.PHONY: build demo test lint bench fuzz soak install p4 p4-tofino

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/p4vpls ./cmd/p4vpls

demo: build
	bin/p4vpls lab

# The black-box tests mostly wait, so more of them run at once than there may be cores.
test:
	$(GO) test -vet=off -parallel 4 -timeout 30m $(TESTFLAGS) ./...

lint:
	$(GO) vet ./...
	$(if $(shell command -v golangci-lint),golangci-lint,$(GO) run -race=false $(LINT)) run

bench: build
	P4VPLS_BINARY=$(CURDIR)/bin/p4vpls $(GO) test -p 1 -timeout 30m -run '^$$' -bench '$(ROW)' -benchtime $(ROUNDS)x ./tests/bench ./tests $(BENCHFLAGS)

soak:
	P4VPLS_SOAK=$(SOAKTIME) $(GO) test -count=1 -timeout 0 -v -run '^TestSimulation' ./tests

# go test fuzzes one target at a time.
fuzz:
	@set -e; grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' . | sort | \
	while IFS=' ' read -r file name; do \
		echo "$${file%/*} $$name"; \
		$(GO) test "$${file%/*}" -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) </dev/null; \
	done

install: build
	install -D -m 0755 bin/p4vpls $(DESTDIR)$(PREFIX)/bin/p4vpls

p4:
	$(MAKE) -C p4src bmv2
	$(GO) test ./internal/softswitch -run TestTraces -record

p4-tofino:
	$(MAKE) -C p4src tofino tofino2
