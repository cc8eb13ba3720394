# Each target builds the environment in $(VENV) first, if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock
# The highest python3.N that runs. Set it if yours is neither on the PATH nor in pyenv.
NEWEST_PYTHON ?= $(shell for minor in $$(seq 20 -1 11); do \
	PYENV_VERSION=3.$$minor python3.$$minor -c 'import sys; print(sys.executable)' 2>/dev/null \
	&& break; done)

# The arguments are a folder, a Python, and which versions uv is to choose.
define test-with
	$(2) -m venv --clear $(1)
	$(1)/bin/python -m pip install --quiet uv
	$(1)/bin/uv pip install --quiet --python $(1) --resolution $(3) --editable ".[data,cluster]"
	$(1)/bin/uv pip install --quiet --python $(1) --group test
	$(1)/bin/pytest --numprocesses auto
endef

.PHONY: plan test test-lowest test-newest lint docs serve-docs browser-test bench

plan: $(VENV)/ready
	$(BIN)/lossopt plan topohub:sndlib/germany50 --target 1%

test: $(VENV)/ready
	$(BIN)/pytest --numprocesses auto

# These two build environments of their own, without requirements.lock.
test-lowest:
	$(call test-with,$(VENV)-lowest,$(PYTHON),lowest-direct)

test-newest:
	$(call test-with,$(VENV)-newest,$(NEWEST_PYTHON),highest)

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(VENV)/ready
	$(INSTALL) --group docs
	$(BIN)/mkdocs build

serve-docs: docs
	$(BIN)/mkdocs serve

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
