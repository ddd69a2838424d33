# Needs only Go and make, and Docker for image and test-docker.
# docs/methods/development.md describes the targets.

export CGO_ENABLED = 0

VERSION ?= $(shell git describe --tags --long --always --dirty 2>/dev/null)
LDFLAGS = -X github.com/lnpatience/patience/internal/version.version=$(VERSION)
COMMANDS = ./cmd/patienced ./cmd/patience
PLATFORMS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
IMAGE = patience

LINT_VERSION = 2.12.2
LINT_DIR = $(CURDIR)/bin/tools/golangci-lint-$(LINT_VERSION)
LINT_ON_PATH = $(filter $(LINT_VERSION) v$(LINT_VERSION),$(shell golangci-lint version --short 2>/dev/null))
LINT = $(if $(LINT_ON_PATH),golangci-lint,"$(LINT_DIR)/golangci-lint")

.PHONY: build install release image regtest-tools test test-data test-race test-docker compat demo demo-coalition demo-program bench bench-network bench-routing lint proto

build:
	go build -ldflags "$(LDFLAGS)" -o bin/ $(COMMANDS)

install:
	go install -ldflags "$(LDFLAGS)" $(COMMANDS)

release:
	@VERSION="$(VERSION)" LDFLAGS="$(LDFLAGS)" PLATFORMS="$(PLATFORMS)" sh packaging/release.sh

image:
	@VERSION="$(VERSION)" LDFLAGS="$(LDFLAGS)" IMAGE="$(IMAGE)" sh packaging/image.sh

regtest-tools:
	@go run ./itest/tools

# The regtest tests take longest and mostly wait, so they start first.
test: regtest-tools
	go test -timeout 30m ./itest ./...

# The packages with a test that skips without the public data.
test-data:
	@test -d "$(PATIENCE_DATA)" || { echo "name the folder with the data, as in: make test-data PATIENCE_DATA=/data" >&2; exit 2; }
	PATIENCE_DATA="$(abspath $(PATIENCE_DATA))" go test $(sort $(dir $(shell grep -rl --include '*_test.go' PATIENCE_DATA .)))

# The packages that start goroutines. The race detector needs a C compiler.
CONCURRENT = ./coalition ./lndclient $(addprefix ./internal/,forecast forecast/scorecard payee/lnurl queue server server/web store)
# The live rounds that run with daemons under the race detector.
RACE_ROUNDS = Papers|FailedLeg|MemberKilled|RebateInFlight

test-race: regtest-tools
	CGO_ENABLED=1 go test -race -timeout 20m $(RACE_FLAGS) $(CONCURRENT)
	go test -count 1 -timeout 20m ./itest/coalition -run '$(RACE_ROUNDS)' -race-daemon $(RACE_FLAGS)

compat:
	@sh itest/compat.sh

test-docker: regtest-tools
	go test -count 1 -timeout 30m -v ./itest/coalition -docker

# Not `go run`, which reports Ctrl-C as a failure.
demo-program: regtest-tools
	@echo "Building the demo..."
	@go build -o bin/itest/ ./itest/demo

demo: demo-program
	@exec bin/itest/demo $(if $(filter-out 0,$(KEEP)),-keep)

demo-coalition: demo-program
	@exec bin/itest/demo -coalition

# One package at a time, so that benchmarks do not compete for cores.
bench:
	go test -p 1 -run '^$$' -bench . -benchmem -timeout 90m ./...

# The queue against lnd's pathfinder, in virtual time. docs/methods/network.md lists the variables.
bench-network:
	@test -n "$(OUT)" || { echo "name the file to write, as in: make bench-network OUT=network.json" >&2; exit 2; }
	go test -c -o bin/lab/network ./internal/lab/network
	@GOGC=400 bin/lab/network -test.run '^TestNetwork$$' -test.timeout 0 -out "$(OUT)" -cache bin/lab/cache \
		$(if $(TO),-to "$(TO)") $(if $(STREAM),-stream "$(STREAM)") \
		$(if $(GRAPH),-graph "$(GRAPH)") $(if $(SEED),-seed "$(SEED)") $(if $(PAYMENTS),-payments "$(PAYMENTS)") \
		$(if $(AMOUNT),-amount "$(AMOUNT)") $(if $(WORLDS),-worlds "$(WORLDS)") $(if $(REDRAW),-redraw "$(REDRAW)") \
		$(if $(PAYEE),-payee "$(PAYEE)") $(if $(POLICIES),-policies "$(POLICIES)") $(if $(LEARNERS),-learners "$(LEARNERS)")

# Rules for rebalancing, on nodes that forward the simulated traffic. docs/methods/stock.md lists the variables.
bench-routing:
	@test -n "$(OUT)" || { echo "name the file to write, as in: make bench-routing OUT=routing.json" >&2; exit 2; }
	go test -c -o bin/lab/network ./internal/lab/network
	@GOGC=400 bin/lab/network -test.run '^TestRouting$$' -test.timeout 0 -out "$(OUT)" -cache bin/lab/cache \
		$(if $(GRAPH),-graph "$(GRAPH)") $(if $(SEED),-seed "$(SEED)") $(if $(NODES),-nodes "$(NODES)") \
		$(if $(SAMPLE),-sample "$(SAMPLE)") $(if $(REACT),-react) $(if $(DAYS),-days "$(DAYS)") $(if $(POLICIES),-restockers "$(POLICIES)")

lint:
	go vet ./...
	@command -v $(LINT) >/dev/null || GOBIN="$(LINT_DIR)" \
		go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	$(LINT) run ./...

proto:
	patiencerpc/generate.sh
