# Each target first builds .venv with what it needs, using the first Python 3.11 to 3.13 it finds.
SUPPORTED = import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c '$(SUPPORTED)' 2>/dev/null && echo $$p && break; done)
BIN = .venv/bin
ARGS ?= -m noise=LN,GN,UN

.PHONY: run ui test test-slow lint bench dev

run: .venv/.base
	$(BIN)/python -m runners.sweep $(ARGS)

ui: .venv/.base
	MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI= $(BIN)/mlflow ui

test: dev
	$(BIN)/python -m pytest -n 2

test-slow: dev
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.peers
	$(BIN)/python -m benchmarks

dev: .venv/.dev

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "admmbda needs Python 3.11 to 3.13: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	@touch $@

.venv/.dev .venv/.peers: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[$*]"
	@touch $@ .venv/.base
