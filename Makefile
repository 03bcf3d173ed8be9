GOLANGCI_LINT_VERSION := v2.15.0
GOTESTSUM_VERSION := v1.13.0
AIR_VERSION := v1.67.4

# Development tools stay out of go.mod, in a folder that all checkouts share.
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/floorwatch
GOLANGCI_LINT := $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
export GOTESTSUM := $(TOOLS)/gotestsum-$(GOTESTSUM_VERSION)/gotestsum
AIR := $(TOOLS)/air-$(AIR_VERSION)/air
NODE_MODULES := node_modules/.package-lock.json

# Narrow a target with these: make lint-go PACKAGES=./hub/...
PACKAGES ?= ./...
SCRIPTS ?= .

.NOTPARALLEL:
.PHONY: fuzz test quick tools system-packages lint lint-go lint-js vet generated unit unit-js check-bench generate build package dev

test: tools
	@CHECKS='generated unit-js lint check-bench' scripts/test.sh all $(PACKAGES)

quick: $(GOTESTSUM)
	@CHECKS='generated unit-js vet' scripts/test.sh quick $(PACKAGES)

tools: system-packages $(GOLANGCI_LINT) $(GOTESTSUM) $(NODE_MODULES)

system-packages:
	@scripts/install-packages.sh

$(GOLANGCI_LINT):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

$(GOTESTSUM):
	GOBIN=$(@D) go install gotest.tools/gotestsum@$(GOTESTSUM_VERSION)

$(AIR):
	GOBIN=$(@D) go install github.com/air-verse/air@$(AIR_VERSION)

$(NODE_MODULES): package-lock.json
	npm ci --no-audit --no-fund --ignore-scripts

lint: lint-go lint-js

vet:
	go vet $(PACKAGES)

lint-go: vet $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run $(PACKAGES)

lint-js: $(NODE_MODULES)
	node_modules/.bin/eslint --max-warnings 0 $(SCRIPTS)
	node_modules/.bin/tsc --project tsconfig.json
	node_modules/.bin/tsc --project tsconfig.worklet.json

generated:
	@scripts/check-generated.sh

unit: $(GOTESTSUM) $(NODE_MODULES)
	@CHECKS=unit-js scripts/test.sh all $(PACKAGES)

unit-js:
	node --test static/test/*.test.js

# The benchmark is a module of its own, which ./... does not reach.
check-bench: $(GOLANGCI_LINT)
	cd bench && go vet ./... && $(GOLANGCI_LINT) run ./... && go test -race -count=1 ./...

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

generate:
	go tool templ generate -path views

build:
	go build -o bin/console ./cmd/console

package:
	scripts/package.sh

dev: $(AIR)
	$(AIR) -c air.toml
