PKG ?= ./...
ARGS ?=
# What --version prints. It is empty outside a repository.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --always --dirty 2>/dev/null)

# What the tests run, by its name in the table of scripts/install.sh. The race detector needs cc.
TEST_TOOLS := postgres redis pgbouncer locales cc soffice curl jq pdftotext chromium

# test-quick leaves out these packages, which need a browser or take long, and by the build
# tag quick the single files that need LibreOffice or npm.
SLOW_PACKAGES := /internal/test/(e2e|faults|shipped)$$|/internal/api/console$$|/outflow/storage$$

# Kept outside the checkout, so that every clone shares one build of it.
LINT_VERSION := v2.15.0
LINT_DIR := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/outflow/golangci-lint/$(LINT_VERSION)
LINT := $(LINT_DIR)/golangci-lint

# The npm libraries that the XLSX tests read workbooks with, and the script that calls them. ESLint
# and tsc are installed there too, since the go command looks for no packages under testdata.
JSREADERS := exporter/format/testdata/jsreaders
NODE_BIN := $(JSREADERS)/node_modules/.bin
CONSOLE := internal/api/console

.DEFAULT_GOAL := help
.PHONY: help build demo demo-serve test test-quick soak bench dist lint lint-js fmt jsreaders

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-11s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build worker and enqueue into bin/
	@echo "==> Building bin/worker and bin/enqueue (a few minutes the first time)"
	@go build -ldflags '-X github.com/outflow/outflow/internal/cli/build.release=$(VERSION)' -o bin/ ./cmd/worker ./cmd/enqueue

demo: build ## Export a sample shop's orders through a throwaway Postgres, Redis and worker
	@scripts/install.sh postgres redis curl
	@scripts/services.sh run scripts/demo.sh

demo-serve: build ## Keep the demo running until Ctrl-C, and print the address of its console
	@scripts/install.sh postgres redis curl
	@scripts/services.sh run scripts/demo.sh serve

test: jsreaders ## Run the tests on throwaway servers; narrow them with PKG=./tasks ARGS='-run Name'
	@scripts/install.sh $(TEST_TOOLS)
	scripts/services.sh run go test -race $(PKG) $(ARGS)

# Most of its time goes into linking the test programs, which a higher GOGC speeds up.
test-quick: ## Run the fast tests, which need only Postgres and Redis; takes PKG and ARGS too
	@scripts/install.sh postgres redis
	GOGC=400 scripts/services.sh run go test -tags quick $$(go list $(PKG) | grep -Ev '$(SLOW_PACKAGES)') $(ARGS)

bench: build ## Measure speed, memory and the queue, as Markdown; ARGS=-help lists the flags
	@go build -o bin/ ./bench
	@scripts/install.sh postgres redis
	@OUTFLOW_SHARED_BUFFERS=1GB scripts/services.sh run bin/bench -psql "$$(bash -c '. scripts/lib.sh; postgres_bin')/psql" $(ARGS)

soak: ## Run 1,000 exports under 120 faults, in about 4 minutes; vary them with ARGS=-seed=2
	scripts/services.sh run go test -tags soak -count 1 -timeout 15m -v -run '^TestSoak$$' ./internal/test/faults $(ARGS)

dist: ## Build release archives into dist/; narrow them with ARGS=linux/amd64, name them with VERSION=v1.0.0
	@VERSION='$(VERSION)' scripts/dist.sh $(ARGS)

lint: $(LINT) lint-js ## Run lint-js, then go vet and golangci-lint, which take PKG too
	go vet $(PKG)
	$(LINT) run $(PKG)

lint-js: jsreaders ## Run ESLint and tsc on the console and on the tests' Node script
	$(NODE_BIN)/eslint --config $(JSREADERS)/eslint.config.js $(JSREADERS) $(CONSOLE)
	$(NODE_BIN)/tsc --project $(JSREADERS)
	$(NODE_BIN)/tsc --project $(CONSOLE)

fmt: $(LINT) ## Format the Go files and order their imports; takes PKG too
	$(LINT) fmt $(PKG)

jsreaders: ## Install Node and the npm libraries that the XLSX tests read workbooks with
	@scripts/install.sh node npm
	@[ $(JSREADERS)/node_modules/.package-lock.json -nt $(JSREADERS)/package-lock.json ] || \
		npm ci --prefix $(JSREADERS) --include=dev --prefer-offline --ignore-scripts --no-audit --no-fund --loglevel=error

$(LINT):
	GOBIN=$(LINT_DIR) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
