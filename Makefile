# Needs Go, and for the tests also Python 3 and a C compiler. All else is installed under .cache.
GOLANGCI_VERSION := v2.15.0
GOLANGCI := .cache/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := .cache/apidiff-$(APIDIFF_VERSION)/apidiff
VENV := .cache/venv
BENCH_VENV := .cache/bench/venv
PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
FUZZTIME := 30s
# Compiling is most of a first run, and goes quicker with fewer collections. Tests must not inherit this.
GO_TOOL := GOGC=400 go

.PHONY: build run demo cluster test test-go test-unraced test-scale test-python test-long fuzz lint lint-go lint-python api api-renew bench profile dist

build:
	go build -o bin/graphd ./cmd/graphd

run: build
	bin/graphd --persist-dir data --tcp-addr 127.0.0.1:9100 --http-addr 127.0.0.1:9180 --bolt-addr 127.0.0.1:7687

demo: build
	go run ./examples/demo -graphd bin/graphd

cluster: build
	scripts/cluster.sh

# Both halves wait a good deal, so they run side by side.
test: $(VENV)/ready
	$(MAKE) -j2 test-go test-unraced

# The race detector would make these several times slower.
HEAVY := ^(TestAtScale|TestPowerLoss)

# Tests skip the profile-guided build, which compiles every dependency once more.
test-go: $(VENV)/ready
	$(GO_TOOL) build -pgo=off -race -o .cache/race/graphd ./cmd/graphd
	GRAPHD_TEST_BINARY=$(CURDIR)/.cache/race/graphd GRAPHD_TEST_MOTO=$(CURDIR)/$(VENV)/bin/moto_server \
		GORACE=atexit_sleep_ms=0 go test -pgo=off -race -vet=off -count=1 -skip '$(HEAVY)' ./...

test-unraced: test-scale
	$(MAKE) test-python

test-scale:
	go test -vet=off -count=1 -p 1 -run '$(HEAVY)' ./tests/server ./tests/faults ./tests/cluster ./tests/s3

test-python: $(VENV)/ready
	go build -pgo=off -o .cache/python/graphd ./cmd/graphd
	GRAPHD_TEST_BINARY=$(CURDIR)/.cache/python/graphd $(VENV)/bin/pytest -q

# Many more rounds of cluster faults and power cuts.
test-long:
	GRAPHD_FAULT_ROUNDS=20 GRAPHD_FAULT_NODES=3 go test -count=1 -timeout 1h -run '^TestFaults$$' ./tests/cluster
	GRAPHD_FAULT_ROUNDS=20 GRAPHD_FAULT_NODES=5 GRAPHD_FAULT_SEED=2 go test -count=1 -timeout 1h -run '^TestFaults$$' ./tests/cluster
	GRAPHD_FAULTS_THOROUGH=1 go test -count=1 -timeout 1h ./tests/faults

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

lint: lint-go lint-python api

lint-go: $(GOLANGCI)
	$(GO_TOOL) vet ./...
	$(GOLANGCI) run

lint-python: $(VENV)/ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	cd sdk/python && ../../$(VENV)/bin/mypy
	$(VENV)/bin/mypy --strict --ignore-missing-imports bench

# Fails if the exported Go API has changed incompatibly since the last release.
api: $(APIDIFF)
	scripts/api.sh check $(APIDIFF)

# At a release, makes its API the one to keep. RELEASE=DIR takes it from another checkout.
api-renew: $(APIDIFF)
	scripts/api.sh renew $(APIDIFF) $(RELEASE)

# make bench ONLY="race pipeline" runs some of them.
bench: $(BENCH_VENV)/ready
	bench/run $(BENCH_VENV)/bin/python $(ONLY)

# Renews the profile that guides the compiler.
profile: $(BENCH_VENV)/ready
	$(BENCH_VENV)/bin/python bench/pgo.py

dist:
	rm -rf dist
	for platform in $(PLATFORMS); do \
		CGO_ENABLED=0 GOOS=$${platform%-*} GOARCH=$${platform#*-} $(GO_TOOL) build -trimpath -ldflags=-s -o dist/graphd-$$platform ./cmd/graphd || exit; \
	done
	cd dist && { command -v sha256sum >/dev/null && sha256sum graphd-* || shasum -a 256 graphd-*; } >SHA256SUMS

# Most of its code is linters that we do not run, so optimising it would be time lost.
$(GOLANGCI):
	GOBIN=$(CURDIR)/$(@D) $(GO_TOOL) install -gcflags='github.com/...=-N -l -dwarf=false' -ldflags='-s -w' \
		github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

$(APIDIFF):
	GOBIN=$(CURDIR)/$(@D) $(GO_TOOL) install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

$(VENV)/ready: sdk/python/requirements-dev.txt tests/s3/requirements.txt sdk/python/pyproject.toml
$(BENCH_VENV)/ready: bench/requirements.txt
%/ready:
	python3 -m venv $(@D)
	$(@D)/bin/pip install -q --disable-pip-version-check --no-compile $(addprefix -r ,$(filter %.txt,$^)) -e sdk/python
	touch $@
