# Each target first makes the virtual environment, if it is missing or out of date.
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
PYTEST := $(BIN)/pytest $(PYTEST_FLAGS)
# A version, which uv finds or fetches, or a path. The newest is the last that every dependency has wheels for.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.15
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)

.PHONY: demo test test-all test-lowest test-newest wheels lint lint-web results tables

demo: $(VENV)/installed
	$(BIN)/meshreel demo -y -o out

test: $(VENV)/installed-dev
	$(PYTEST)

test-all: $(VENV)/installed-dev demo wheels test-lowest test-newest
	$(PYTEST) --thorough

test-lowest: $(VENV)/installed-dev
	$(call test-apart,build/lowest,$(OLDEST_PYTHON),lowest-direct)

test-newest: $(VENV)/installed-dev
	$(call test-apart,build/newest,$(NEWEST_PYTHON),highest)

# Runs the tests in a new environment: its folder, its Python, and which versions to take.
define test-apart
$(BIN)/uv venv --quiet --clear --python $(2) $(1)
$(BIN)/uv pip install --quiet --python $(1) --resolution $(3) --only-binary :all: --no-binary pyopengl \
	--no-binary meshreel --editable '.[bench,cluster]'
$(BIN)/uv pip install --quiet --python $(1) hatchling hypothesis pytest pytest-xdist selenium
$(1)/bin/pytest $(PYTEST_FLAGS)
endef

wheels: $(VENV)/installed-dev
	$(BIN)/python .ci/wheels.py

lint: $(VENV)/installed-dev lint-web
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lint-web: web/node_modules/installed
	npm run --silent --prefix web lint

# Takes hours, and resumes. FOOTAGE holds the clips of docs/results.md; PARTS may name parts, clips and flags.
results: $(VENV)/installed-dev
	@test -d "$(FOOTAGE)" || { echo "set FOOTAGE to the folder of clips" >&2; exit 1; }
	$(BIN)/python -m benchmarks.results measure "$(FOOTAGE)" $(PARTS); status=$$?; \
		$(BIN)/python -m benchmarks.results docs && exit $$status

tables: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.results docs

web/node_modules/installed: web/package.json
	npm install --prefix web --no-package-lock --no-audit --no-fund --silent
	@touch $@

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "meshreel needs Python 3.11 or later: set PYTHON to one" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/installed
