PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
UV = VIRTUAL_ENV=build/$@ $(BIN)/uv pip --quiet

.PHONY: demo quick test lint lowest newest benchmarks paper

demo: .venv/.base
	$(BIN)/pdmopt tune --demo

# Many tests mostly wait for worker processes, so there are more runners than cores.
# Under PYTHONDONTWRITEBYTECODE each of those processes would compile the package anew.
test: lint lowest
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

# The wheel in an environment of its own, with the lowest or the newest versions that it allows.
lowest: RESOLUTION := lowest-direct
newest: RESOLUTION := highest
lowest newest: .venv/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/$@
	$(UV) install --resolution $(RESOLUTION) --requirement pyproject.toml --extra postgres --extra mysql
	$(BIN)/uv build --quiet --wheel --clear --out-dir build/wheel
	$(UV) install build/wheel/*.whl pytest pytest-xdist hypothesis openpyxl
	OMP_NUM_THREADS=1 build/$@/bin/pytest --numprocesses 2 --dist worksteal \
		tests/test_docs.py tests/tables tests/records tests/cli -k "readme or not slow"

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
