# "make demo" and "make test" need only Go. RACE=-race adds the race detector, which needs a C compiler.
RACE ?=
# Every build without the race detector is the same static one, so they share a cache.
export CGO_ENABLED := 0
export GOFLAGS := $(shell go env GOFLAGS) -trimpath
# "make vet" vets more than go test would, and only once.
GO_TEST := $(if $(RACE),CGO_ENABLED=1 )go test -vet=off $(RACE)
GOLANGCI_LINT := bin/golangci-lint-v2.15.0

.PHONY: build demo test test-full soak lint lint-console vet bench dist install-test clean

build:
	go build -o bin/sidecast ./cmd/sidecast

demo: build
	bin/sidecast demo

test:
	$(GO_TEST) ./...

# The tests that use namespaces, Docker and outside programs. They need root on Debian or Ubuntu,
# and git history for the past releases.
test-full: build
	scripts/prerequisites
	go test ./signalling -run TestSchedules -schedules 10000
	go test -vet=off -tags full -run '^TestReleased' ./compat
	SIDECAST_BINARY=$(CURDIR)/bin/sidecast $(GO_TEST) -tags full -run '^TestFull' -p 1 -timeout 15m \
		$$(grep -rl --include='*_test.go' '^func TestFull' . | xargs -n1 dirname | sort -u)

# The seeded property tests at length. SEEDS multiplies the seeds of each, other than the schedules.
SCHEDULES ?= 1000000
SEEDS ?= 20
soak:
	$(GO_TEST) -timeout 0 ./signalling -schedules $(SCHEDULES) -seeds $(SEEDS)
	$(GO_TEST) -timeout 0 ./internal/airtime ./internal/lend ./media/source/internal/rendition ./media/transport \
		-seeds $(SEEDS)
	for seed in $$(seq $(SEEDS)); do $(GO_TEST) ./discovery -seed $$seed || exit; done

vet:
	go build ./...
	go vet -tags full ./...

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run ./...

# The console's JavaScript, with Debian's eslint and node-typescript. A Node.js from elsewhere needs the path.
lint-console:
	test -x /usr/bin/eslint -a -x /usr/bin/tsc || scripts/prerequisites
	NODE_PATH=/usr/share/nodejs /usr/bin/eslint --format unix agent/console
	/usr/bin/tsc -p agent/jsconfig.json

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(patsubst bin/golangci-lint-%,%,$@)
	mv bin/golangci-lint $@

# ROWS chooses rows and flags, as in ROWS="-runs 3 wifi cpu2".
bench: build
	scripts/prerequisites bench
	SIDECAST_BINARY=$(CURDIR)/bin/sidecast go run ./bench $(ROWS)

# PLATFORMS narrows the build, as in PLATFORMS="linux/amd64 linux/arm64".
dist:
	scripts/dist $(PLATFORMS)

# Installs the .deb on this machine, tries it and removes it again. It needs root.
install-test:
	scripts/prerequisites
	scripts/install-test

clean:
	rm -rf bin dist
