PYTHON ?= python3
BIN := .venv/bin
EXPERIMENTS := demo emery_pelaez greedy error_bars measuring tonnage_errors deposit_findings screening paths waves san_fernando cosim p_field

.PHONY: demo quick test lint reports benchmark simulators crossing
demo: .venv/product
	$(BIN)/auditor audit examples/gold.toml

# Quick files of tests, with at least one for each package.
QUICK := api/test_audit_text api/test_comparing api/test_estimating api/test_simulating api/test_values \
	checks/test_audit_checks cli/test_krige cli/test_sgsim figures/test_figures formats/test_block_files \
	formats/test_output formats/test_table kriging/test_variances law/test_convolution methods/test_lu \
	methods/test_sequential_properties model/test_model model/test_preparation programs/sgsim/test_recorded_runs \
	programs/presets/test_recorded released/test_surface runtime/test_threads space/test_paths space/test_search
quick: .venv/tests
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 $(QUICK:%=tests/%.py) \
		tests/report/test_report.py::test_markdown_renders_users_text_as_it_is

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

# Takes about half an hour on two cores, and goes on where it was stopped.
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
