GOLANGCI_LINT_VERSION := v2.15.0
AIR_VERSION := v1.67.4

# Development tools stay out of go.mod, in a folder that all checkouts share.
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/floorwatch
GOLANGCI_LINT := $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
AIR := $(TOOLS)/air-$(AIR_VERSION)/air
NODE_MODULES := node_modules/.package-lock.json

# Narrow a target with these: make lint-go PACKAGES=./hub/...
PACKAGES ?= ./...
SCRIPTS ?= .

.NOTPARALLEL:
.PHONY: fuzz test tools system-packages lint lint-go lint-js generated unit check-bench generate build package dev

test: tools generated lint unit check-bench

tools: system-packages $(GOLANGCI_LINT) $(NODE_MODULES)

system-packages:
	@scripts/install-packages.sh

$(GOLANGCI_LINT):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

$(AIR):
	GOBIN=$(@D) go install github.com/air-verse/air@$(AIR_VERSION)

$(NODE_MODULES): package-lock.json
	npm ci --no-audit --no-fund --ignore-scripts

lint: lint-go lint-js

lint-go: $(GOLANGCI_LINT)
	go vet $(PACKAGES)
	$(GOLANGCI_LINT) run $(PACKAGES)

lint-js: $(NODE_MODULES)
	node_modules/.bin/eslint --max-warnings 0 $(SCRIPTS)
	node_modules/.bin/tsc --project tsconfig.json
	node_modules/.bin/tsc --project tsconfig.worklet.json

generated:
	@scripts/check-generated.sh

# One package at a time: the tests of the built program run browsers and real-time audio.
unit: $(NODE_MODULES)
	node --test static/test/*.test.js
	go test -race -count=1 -p 1 -timeout 40m $(PACKAGES)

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
