PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint wheel

run: .venv/.run
	$(BIN)/netsim run quickstart

test: .venv/.dev
	$(BIN)/pytest -q -n auto

# mypy and import-linter need models/ and scenarios/ inside the package, as an install puts them.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/tree && mkdir -p build/tree
	cp -r netsim build/tree && cp -r models scenarios build/tree/netsim
	cd build/tree && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache netsim
	cd build/tree && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/.run
