PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo quick test lint benchmarks paper

demo: .venv/.base
	$(BIN)/pdmopt tune --demo

# Many tests mostly wait for worker processes, so there are more runners than cores.
# Under PYTHONDONTWRITEBYTECODE each of those processes would compile the package anew.
test: lint
	$(BIN)/python -m compileall -q pdmopt
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal

quick: .venv/.dev
	$(BIN)/ruff check .
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.dev
	$(BIN)/python -m benchmarks

paper: .venv/.dev
	$(BIN)/python studies/paper/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[dev]"
	touch $@ .venv/.base
