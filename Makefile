# make test RACE=1 adds the race detector; PKG=./web/... narrows the run.
PKG ?= ./...
GOLANGCI_LINT ?= $(or $(shell command -v golangci-lint),$(shell go env GOPATH)/bin/golangci-lint)

# Releases have no cgo, and one setting means one set of compiled packages.
export CGO_ENABLED = 0

.PHONY: bench build cross dist test lint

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

# Without the engine the tests that need it skip, except in CI.
# Many tests mostly wait for a resolver's timers, so more run at once than there are cores.
test: node_modules/.package-lock.json
	go run ./cmd/rollcall engine install || [ "$$CI" != true ]
	$(if $(filter-out 0,$(RACE)),CGO_ENABLED=1 go test -race,go test) -parallel 3 -timeout 30m $(PKG)

# Needs Linux and the Debian packages dnsperf, knot and nsd.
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
