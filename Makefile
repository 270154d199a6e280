PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint docs reference validation notebooks benchmarks

run: $(VENV)/.run
	$(BIN)/synloop run three-bed

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --builder html docs build/site

reference: $(VENV)/.run
	$(BIN)/python scripts/unit_types.py
	$(BIN)/python scripts/flowsheet_picture.py

validation: $(VENV)/.run
	$(BIN)/python scripts/validation.py

notebooks: $(VENV)/.test
	$(BIN)/python scripts/run_notebooks.py

benchmarks: $(VENV)/.test
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/convergence.py
	$(BIN)/python benchmarks/plants.py
	$(BIN)/python benchmarks/dynamics.py
	$(BIN)/python benchmarks/uncertainty.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[test]'
	touch $@ $(VENV)/.run

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ $(VENV)/.test $(VENV)/.run
