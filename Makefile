# Each target sets up its own virtual environment. All it needs is Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install --quiet --disable-pip-version-check

.PHONY: demo test test-quick lint

demo: $(VENV)/installed
	$(BIN)/mortdb demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

# Fast tests that between them use every package.
QUICK_TESTS := $(addprefix tests/, \
	test_layers.py test_wording.py runs/test_run.py cli/test_terminal.py \
	config/test_age_tables.py test_cube.py \
	database/test_cubes.py forecasting/test_draws.py inference/test_objective.py \
	ingest/readers/test_hmd.py demography/test_life_table.py models/test_likelihoods.py \
	charts/test_figures.py results/test_tables.py simulation verbs/test_demo.py)

test-quick: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal $(QUICK_TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mortdb needs Python 3.11 or later. Name one: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/installed
