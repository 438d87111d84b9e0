# make test RACE=1 adds the race detector; PKG=./web/... narrows the run.
PKG ?= ./...
GOLANGCI_LINT ?= $(or $(shell command -v golangci-lint),$(shell go env GOPATH)/bin/golangci-lint)

# Releases have no cgo, and one setting means one set of compiled packages.
export CGO_ENABLED = 0

.PHONY: build test lint

build:
	go build -o bin/ ./cmd/...

# Without the engine the tests that need it skip, except in CI.
test:
	go run ./cmd/rollcall engine install || [ "$$CI" != true ]
	$(if $(filter-out 0,$(RACE)),CGO_ENABLED=1 go test -race,go test) -timeout 20m $(PKG)

lint: node_modules/.package-lock.json
	$(GOLANGCI_LINT) run --allow-serial-runners ./...
	go vet ./...
	npm run lint

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --no-audit --no-fund
