PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lint

run: .venv/installed
	$(BIN)/rankfill serve --demo

# Modules and kernels are compiled first, once, instead of by every process that the tests start.
# Idle BLAS threads spin, and would starve the tests that run beside them.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q app rankfill worker
	$(BIN)/python -c "from rankfill import fitting, tables; fitting.warm_up(); tables.warm_up()"
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'rankfill needs Python 3.11 or newer: make PYTHON=...')"
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	@touch $@ .venv/installed
