# `make run` and `make test` set up what they need in .venv, at the versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
PINS := pyproject.toml constraints.txt

.PHONY: run test test-slurm lint benchmarks reference pins

run: .venv/run.installed
	$(BIN)/betaflow run config/blade/study.yaml --out results/blade

test: .venv/dev.installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal -m "not slurm"

test-slurm: .venv/dev.installed
	$(BIN)/python -m pytest -m slurm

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
