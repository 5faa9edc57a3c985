PKG ?= ./...
ARGS ?=
# What --version prints. It is empty outside a repository.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --always --dirty 2>/dev/null)

# What the tests run, by its name in the table of scripts/install.sh. The race detector needs cc.
TEST_TOOLS := postgres redis pgbouncer locales cc soffice curl jq pdftotext chromium firefox

# The packages that test runs with the race detector: those with goroutines of their own, and the tests of
# whole workers. It makes the others several times slower. RACE=. selects all.
RACE ?= /outflow$$|/outflow/(exporter|storage|tasks)$$|/internal/(api|export|test/e2e|test/faults)$$|/internal/(auth|db|delivery|job|memory|metrics|service)(/|$$)

# test-quick leaves out these packages, which need a browser or take long, and by the build
# tag quick the single files that need LibreOffice or npm.
SLOW_PACKAGES := /internal/test/(e2e|faults|jsclient|shipped)$$|/internal/api/console$$|/outflow/storage$$

# Kept outside the checkout, so that every clone shares one build of it.
LINT_VERSION := v2.15.0
LINT_DIR := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/outflow/golangci-lint/$(LINT_VERSION)
LINT := $(LINT_DIR)/golangci-lint

NODE_BIN := node_modules/.bin
# The folders with a tsconfig.json. The root's covers the tests, the scripts and the examples.
TS_PROJECTS := . clients/js internal/api/console

.DEFAULT_GOAL := help
.PHONY: help build demo demo-serve demo-portal test test-quick soak bench dist lint lint-js fmt generate-js npm-tools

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

demo-portal: build npm-tools ## Run an example application with Export buttons and its own sign-in, until Ctrl-C
	@scripts/install.sh postgres redis curl
	@scripts/services.sh run scripts/demo.sh portal

test: npm-tools ## Run the tests on throwaway servers; narrow them with PKG=./tasks ARGS='-run Name'
	@scripts/install.sh $(TEST_TOOLS)
	scripts/services.sh run scripts/test.sh '$(RACE)' '$(PKG)' $(ARGS)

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

lint-js: npm-tools ## Run ESLint and tsc on the JavaScript and the TypeScript
	$(NODE_BIN)/eslint
	for project in $(TS_PROJECTS); do $(NODE_BIN)/tsc --noEmit --project $$project || exit; done

fmt: $(LINT) ## Format the Go files and order their imports; takes PKG too
	$(LINT) fmt $(PKG)

generate-js: npm-tools ## Write the JavaScript client's types and the worker's embed.js, after a change to the API or to clients/js
	go test ./internal/test/jsclient -run Current -update

npm-tools: ## Install Node, and the npm packages that lint, generate and test
	@scripts/install.sh node npm
	@[ node_modules/.package-lock.json -nt package-lock.json ] || \
		npm ci --include=dev --prefer-offline --ignore-scripts --no-audit --no-fund --loglevel=error

$(LINT):
	GOBIN=$(LINT_DIR) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
