PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench reports

demo: .venv/installed
	$(BIN)/ccfd-sim run scenarios --out results

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto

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

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
