PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs reference gallery dist wheel bounds lowest unchanged

run: .venv/.run
	$(BIN)/netsim run quickstart

test: .venv/.dev
	$(BIN)/pytest -q -n auto

# The linters need models/ and scenarios/ inside the package, as an install puts them.
.PHONY: tree
tree:
	rm -rf build/tree && mkdir -p build/tree
	cp -r netsim build/tree && cp -r models scenarios build/tree/netsim

docs: .venv/.dev
	$(BIN)/zensical build --clean --strict

# What these two write is committed, so that a code host shows it.
reference: .venv/.dev
	$(BIN)/python docs/scripts/reference.py

# SCENARIOS narrows the run.
gallery: .venv/.run
	$(BIN)/python docs/scripts/gallery.py $(SCENARIOS)

lint: .venv/.dev tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/tree && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache netsim
	cd build/tree && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

dist: | $(BIN)/python
	rm -rf dist build/lib
	$(BIN)/python -m pip wheel -q --no-deps -w dist .

wheel: dist
	PYTHON=$(PYTHON) .ci/install-check "$$PWD"/dist/*.whl

# Whether the results are those of another commit, bit for bit.
COMMIT ?= HEAD
unchanged: .venv/.run
	$(BIN)/python benchmarks/unchanged.py $(COMMIT)

# A cache of its own, or the kernels compiled without checks would be loaded.
bounds: .venv/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath build/checked) $(BIN)/pytest -q -n auto

# The oldest release of each direct dependency that setup.cfg allows. TESTS narrows the run.
lowest: build/lowest/.installed
	NUMBA_CACHE_DIR=$(abspath build/lowest/kernels) build/lowest/bin/pytest -q -n auto $(TESTS)

build/lowest/.installed: setup.cfg
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/python -m pip install -q uv
	build/lowest/bin/uv pip install -q --python build/lowest/bin/python --resolution lowest-direct -e '.[cluster,rl]'
	build/lowest/bin/uv pip install -q --python build/lowest/bin/python hypothesis ipykernel nbclient pytest pytest-xdist
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/.run
