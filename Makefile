# `make run` and `make test` set up what they need in .venv, at the versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
PINS := pyproject.toml constraints.txt
LOWEST := .venv/lowest
QUICK_TESTS := $(addprefix tests/,cli python study readers surrogates uncertainty fault_tree report/test_files.py released)

.PHONY: run test test-slurm test-lowest lint benchmarks reference pins

run: .venv/run.installed
	$(BIN)/betaflow run config/blade/study.yaml --out results/blade

test: .venv/dev.installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal -m "not slurm"

test-slurm: .venv/dev.installed
	$(BIN)/python -m pytest -m slurm

# The direct dependencies at their lower bounds. The extra slurm is left out, since it asks for a later NumPy and pandas.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable ".[ansys,exodus]"
	$(BIN)/uv pip install --quiet --python $(LOWEST) hatchling hypothesis jsonschema playwright pytest
	$(LOWEST)/bin/python -m pytest $(QUICK_TESTS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/benchmarks.installed
	$(BIN)/python -m benchmarks

reference: .venv/run.installed
	$(BIN)/python docs/make_reference.py

pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -o constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.installed: $(PINS) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/dev.installed: $(PINS) | $(BIN)/python
	$(INSTALL) ".[dev,slurm,ansys,exodus]"
	touch $@ .venv/run.installed

.venv/benchmarks.installed: $(PINS) | $(BIN)/python
	$(INSTALL) ".[benchmarks]"
	touch $@ .venv/run.installed
