PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv-floors

.PHONY: demo test floors bench reports

demo: .venv/installed
	$(BIN)/ccfd-sim run scenarios --out results

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto

# Numba keeps its compiled code apart, since each version discards the other's.
floors: $(FLOORS)/installed
	OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=$(abspath $(FLOORS))/numba \
		$(FLOORS)/bin/pytest -q .ci/test_floors.py

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

# The pages and figures are kept; the results behind them are not.
reports: .venv/installed
	rm -rf results/shipped
	$(BIN)/ccfd-sim run scenarios --out results/shipped --no-report
	$(BIN)/ccfd-sim report results/shipped --format md
	$(BIN)/ccfd-sim reproduce --out results/shipped/papers --format md
	find results/shipped -type f ! -name '*.md' ! -name '*.png' -delete
	rm -rf reports
	mv results/shipped reports
	$(BIN)/python docs/figures.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

$(FLOORS)/installed: pyproject.toml .ci/floors.py ccfd_sim/__init__.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install -q --only-binary :all: -c $(FLOORS)/floors.txt -e . pytest
	touch $@
