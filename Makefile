# For test and test-all, RACE=1 adds the race detector, and PKG=./web/... narrows the run.
PKG ?= ./...
GOLANGCI_LINT ?= $(or $(shell command -v golangci-lint),$(shell go env GOPATH)/bin/golangci-lint)

# Releases have no cgo, and one setting means one set of compiled packages.
export CGO_ENABLED = 0

.PHONY: bench build cross dist lint test test-all test-e2e test-e2e-rest test-long-runs test-tools

build:
	go build -o bin/ ./cmd/...

# The probe for every platform that volunteers have. "arm" is ARMv7.
PLATFORMS ?= linux/amd64 linux/arm64 linux/arm darwin/amd64 darwin/arm64 windows/amd64
PROBE_LIMIT ?= 15000000

cross:
	@set -e; for platform in $(PLATFORMS); do \
		export GOOS=$${platform%/*} GOARCH=$${platform#*/} GOARM=7; \
		out=bin/rollcall-probe-$$GOOS-$$GOARCH$$(go env GOEXE); \
		go build -trimpath -ldflags '-s -w' -o $$out ./cmd/rollcall-probe; \
		size=$$(wc -c <$$out); \
		echo "$$out: $$size bytes"; \
		[ $$size -lt $(PROBE_LIMIT) ] || { echo "$$out must stay under $(PROBE_LIMIT) bytes" >&2; exit 1; }; \
	done

# Archives, Debian packages and checksums; see docs/reference/packages.md.
DIST ?= dist
BUILDFLAGS ?= -trimpath
MAINTAINER ?= The Rollcall project <rollcall@example.org>

dist:
	@PLATFORMS="$(PLATFORMS)" DIST="$(DIST)" BUILDFLAGS="$(BUILDFLAGS)" VERSION="$(VERSION)" \
		MAINTAINER="$(MAINTAINER)" deployments/dist.sh

GO_TEST = go test -timeout 30m
RACE_ON = $(filter-out 0,$(RACE))
# Many tests mostly wait for a resolver's timers, so more run at once than there are cores.
GO_TEST_RACE = $(if $(RACE_ON),CGO_ENABLED=1 $(GO_TEST) -race,$(GO_TEST)) -parallel 3

# Leaves out the tests that call testenv.Slow.
test: test-tools
	$(GO_TEST_RACE) -short $(PKG)

MODULE = github.com/rollcall-dns/rollcall
# $(call run-on,COMMAND,PACKAGES) does nothing if PKG has left no packages.
run-on = $(if $(strip $(2)),$(1) $(patsubst $(MODULE)/%,./%,$(2)))

PACKAGES = $(or $(shell go list $(PKG)),$(error PKG names no package))
E2E = $(filter $(MODULE)/e2e $(MODULE)/e2e/%,$(PACKAGES))
# The lab's long runs skip under the race detector. The store's tests spend their time
# in ClickHouse, and the collector's show the detector the store's goroutines.
STORE = $(filter $(MODULE)/internal/store,$(PACKAGES))
LONG = $(STORE) $(if $(RACE_ON),$(filter %/resolverlab/lab,$(PACKAGES)))

test-all: test-tools
	$(call run-on,$(GO_TEST_RACE),$(filter-out $(E2E) $(STORE),$(PACKAGES)))
	@$(MAKE) --no-print-directory -j 3 test-e2e test-e2e-rest test-long-runs

# The race detector cannot see into the programs that e2e/ builds. These packages run
# two tests at a time, ahead of all else, because they fail if a lookup is kept waiting.
PROMPT = $(MODULE)/e2e $(MODULE)/e2e/move

test-e2e:
	$(call run-on,go test -timeout 40m -p 1 -parallel 2,$(filter $(PROMPT),$(E2E)))

test-e2e-rest:
	$(call run-on,nice -n 5 go test -timeout 40m -p 1 -parallel 2,$(filter-out $(PROMPT),$(E2E)))

# These keep their own time, so they can take what e2e/ leaves while it waits for timers.
test-long-runs:
	$(call run-on,nice -n 15 go test -timeout 40m -p 1 -parallel 2,$(LONG))

# Without embedded ClickHouse the tests that need it skip, except in CI.
test-tools: node_modules/.package-lock.json
	go run ./cmd/rollcall engine install || [ "$$CI" != true ]

# Needs Linux and the Debian packages dnsjit, dnsperf, knot, nsd and tcpdump.
# make bench BENCH='-quick -only dns' makes a short run of one benchmark.
bench: build
	go build -o bin/ ./bench
	bin/bench $(BENCH)

lint: node_modules/.package-lock.json
	$(GOLANGCI_LINT) run --allow-serial-runners ./...
	go vet ./...
	npm run lint

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --no-audit --no-fund
