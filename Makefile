# Each target builds the environment in $(VENV) first, if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock

.PHONY: plan test lint browser-test bench

plan: $(VENV)/ready
	$(BIN)/lossopt plan topohub:sndlib/germany50 --target 1%

test: $(VENV)/ready
	$(BIN)/pytest --numprocesses auto

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# Needs Chromium on the PATH.
browser-test: $(VENV)/ready
	$(INSTALL) --group browser
	$(BIN)/pytest -m browser

bench: $(VENV)/ready
	$(INSTALL) --group bench
	$(BIN)/python examples/benchmarks/run.py

$(VENV)/ready: pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "pip>=25.1"
	$(INSTALL) --editable ".[data,cluster]" --group dev
	touch $@
