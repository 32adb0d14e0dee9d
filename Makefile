# Each target makes its own environment, from the versions pinned in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

.PHONY: demo test test-slow lint bench

demo: $(VENV)/.installed
	$(BIN)/bayesgar forecast --out out/demo --overwrite

test: $(VENV)/.installed-dev
	$(PYTEST)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.command_line
	$(BIN)/python -m benchmarks.skew_sv
	$(BIN)/python -m benchmarks.backtest
	$(BIN)/python -m benchmarks.scoring
	$(BIN)/python -m benchmarks.quantile
	$(BIN)/python -m benchmarks.bayes_quantile
	$(BIN)/python -m benchmarks.ms_ar
	$(BIN)/python -m benchmarks.factor_sv
	$(BIN)/python -m benchmarks.garch
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.cores

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesgar needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(INSTALL) '.[dev]'
	@touch $@
