# Each target makes its own environment, from the versions in PINS.
PYTHON ?= python3
VENV ?= .venv
PINS ?= constraints.txt
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint $(PINS) --editable
PYTEST := $(BIN)/python -m pytest -n 2
BENCHMARKS ?= skew_sv sv factor_sv quantile garch ms_ar cores command_line bayes_quantile backtest carried \
	convergence pymc_model nowcast loo scoring reading scaling

.PHONY: demo test test-slow replicate lint bench docs

demo: $(VENV)/.installed
	$(BIN)/bayesgar forecast --out out/demo --overwrite

test: $(VENV)/.installed-dev
	$(PYTEST)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) --dist worksteal -m 'slow and not replication'

replicate: $(VENV)/.installed-dev
	$(PYTEST) -m replication

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

docs: $(VENV)/.installed-docs
	$(BIN)/python -m tools.site

$(VENV)/.installed: pyproject.toml $(PINS)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesgar needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(INSTALL) '.[dev]'
	@touch $@

$(VENV)/.installed-docs: $(VENV)/.installed
	$(INSTALL) '.[docs]'
	@touch $@
