PYTHON ?= python3
BIN := .venv/bin
EXPERIMENTS := demo emery_pelaez greedy error_bars measuring tonnage_errors deposit_findings screening paths waves san_fernando cosim p_field

.PHONY: demo test lint reports benchmark simulators crossing
demo: .venv/product
	$(BIN)/auditor audit examples/gold.toml

test: .venv/tests
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reports: .venv/product
	for name in $(EXPERIMENTS); do $(BIN)/python -m experiments.$$name || exit 1; done

benchmark: .venv/peers
	$(BIN)/python -m experiments.benchmark

# Needs R with gstat, GSTools and GStatSim too: see experiments/simulators/running.py.
simulators: .venv/peers .venv/tests
	$(BIN)/python -m experiments.simulators

# Takes about an hour on two cores, and goes on where it was stopped.
crossing: .venv/tests
	$(BIN)/python -m experiments.crossing

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each mark says that the package is installed with these extras.
.venv/product: EXTRAS :=
.venv/tests: EXTRAS := [test,lint]
.venv/peers: EXTRAS := [peers]
.venv/product .venv/tests .venv/peers: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
