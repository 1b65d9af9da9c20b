GO      ?= go
PREFIX  ?= /usr/local
LINT    := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.12.2

# What make package builds for, and with.
ARCHS   ?= amd64 arm64
NFPM    ?= $(if $(shell command -v nfpm),nfpm,$(GO) run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0)
# The tag, or else a version that sorts by the time of the commit.
VERSION ?= $(patsubst v%,%,$(shell git describe --tags --exact-match 2>/dev/null || \
	TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M%S --format=0.0.0+git%cd.%h 2>/dev/null || echo 0.0.0))
MAINTAINER ?= $(shell git log -1 --format='%cn <%ce>' 2>/dev/null)

# Extra flags for go test, such as -race.
TESTFLAGS ?=
# A count, since Go's fuzzer now and then reports the end of a duration as a failure.
FUZZTIME  ?= 100000x
SOAKTIME  ?= 30m
# make bench ROW=Learn runs the rows that match; docs/performance.md lists them.
ROW       ?= .
ROUNDS    ?= 5

# Lint gets the same flags as the tests, to share the build.
ifneq ($(filter -race,$(TESTFLAGS)),)
export GOFLAGS += -race -gcflags=all=-dwarf=false
endif

.PHONY: build demo test lint bench fuzz soak share install uninstall package p4 p4-tofino p4-testgen

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/p4vpls ./cmd/p4vpls

demo: build
	bin/p4vpls lab

# The black-box tests mostly wait, so more of them run at once than there may be cores.
test:
	$(GO) test -vet=off -parallel 4 -timeout 30m $(TESTFLAGS) ./...

# A shared cache replays another checkout's findings under that checkout's paths, where no exclusion matches.
lint: export GOLANGCI_LINT_CACHE := $(CURDIR)/build/lint-cache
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

# All that is installed besides the binary, laid out as under a prefix.
share:
	rm -rf build/common
	mkdir -p build/common/share/p4vpls build/common/lib/systemd/system
	CGO_ENABLED=0 $(GO) run -trimpath ./packaging/manuals build/common/share
	gzip -9n build/common/share/man/man1/*.1
	cp -R README.md LICENSE docs examples models/yang build/common/share/p4vpls
	install -D -m 0644 -t build/common/share/p4vpls/yang-upstream models/deviations/*.yang
	cp examples/systemd/p4vpls.service build/common/lib/systemd/system

install: build share
	install -D -m 0755 bin/p4vpls "$(DESTDIR)$(PREFIX)/bin/p4vpls"
	cd build/common && find . -type f -exec install -D -m 0644 {} "$(abspath $(DESTDIR)$(PREFIX))/{}" \;

# It needs no Go, and leaves /etc/p4vpls and the state directory alone.
uninstall:
	cd "$(DESTDIR)$(PREFIX)" && rm -rf bin/p4vpls lib/systemd/system/p4vpls.service share/p4vpls \
		share/man/man1/p4vpls.1.gz share/man/man1/p4vpls-*.1.gz share/bash-completion/completions/p4vpls \
		share/zsh/site-functions/_p4vpls share/fish/vendor_completions.d/p4vpls.fish

package: $(ARCHS:%=package-%)

package-%: NAME = p4vpls-$(VERSION)-linux-$*
package-%: share
	rm -rf build/$(NAME)
	cp -R build/common build/$(NAME)
	CGO_ENABLED=0 GOOS=linux GOARCH=$* $(GO) build -trimpath -o build/$(NAME)/bin/p4vpls ./cmd/p4vpls
	chmod -R u=rwX,go=rX build/$(NAME)
	mkdir -p build/dist
	tar -C build --owner=0 --group=0 --sort=name -czf build/dist/$(NAME).tar.gz $(NAME)
	cd build/$(NAME) && for format in deb rpm; do \
		ARCH=$* VERSION=$(VERSION) MAINTAINER='$(MAINTAINER)' \
		$(NFPM) package --config ../../packaging/nfpm.yaml --packager $$format --target ../dist || exit; \
	done
	rm -rf build/$(NAME)

p4:
	$(MAKE) -C p4src bmv2
	$(GO) generate ./controller/internal/device/dataplane/entry
	$(GO) test ./internal/softswitch -run TestTraces -record

p4-tofino:
	$(MAKE) -C p4src tofino tofino2

# It takes a quarter of an hour, and needs p4c's p4testgen with its Tofino target.
p4-testgen:
	$(MAKE) -C p4src -f testgen.mk
	$(GO) test ./internal/softswitch -v -run TestTNAProgramAgrees -testgen $(CURDIR)/build/testgen
