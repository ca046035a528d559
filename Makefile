# Each target installs what it needs under .cache. Go, Python 3 and a C compiler must be there.
GOLANGCI_VERSION := v2.15.0
GOLANGCI := .cache/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint
VENV := .cache/venv

.PHONY: build run demo test test-go test-python lint lint-go lint-python bench

build:
	go build -o bin/graphd ./cmd/graphd

run: build
	bin/graphd --persist-dir data --tcp-addr 127.0.0.1:9100 --http-addr 127.0.0.1:9180

demo: build
	go run ./examples/demo -graphd bin/graphd

test: test-go test-python

test-go:
	go build -race -o .cache/race/graphd ./cmd/graphd
	GRAPHD_TEST_BINARY=$(CURDIR)/.cache/race/graphd go test -race -timeout 12m ./...

test-python: build $(VENV)/ready
	GRAPHD_TEST_BINARY=$(CURDIR)/bin/graphd $(VENV)/bin/pytest -q sdk/python

lint: lint-go lint-python

lint-go: $(GOLANGCI)
	go vet ./...
	$(GOLANGCI) run

lint-python: $(VENV)/ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	cd sdk/python && ../../$(VENV)/bin/mypy

$(GOLANGCI):
	GOBIN=$(CURDIR)/$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

$(VENV)/ready: sdk/python/requirements-dev.txt sdk/python/pyproject.toml
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install -q --disable-pip-version-check -r $< -e sdk/python
	touch $@
