PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

# pip's log is shown only if it fails.
install = $(BIN)/pip install $(1) > $(VENV)/install.log 2>&1 || { cat $(VENV)/install.log >&2; false; }

.PHONY: run test quick docs format

run: $(VENV)/.run
	$(BIN)/ecorev compare ItalyPowerDemand

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) --numprocesses auto --maxprocesses 8 --dist loadfile --cov

quick: $(VENV)/.test
	$(PYTEST) -q tests/core tests/reference

# The site is built from a copy, for its settings must lie beside the pages' folder.
docs: $(VENV)/.test
	$(PYTEST) -q tests/test_docstrings.py -k "explained or reference"
	rm -rf build/manual && mkdir -p build/manual && cp -r docs build/manual && mv build/manual/docs/zensical.toml build/manual
	$(BIN)/zensical build --strict --config-file build/manual/zensical.toml
	@echo "To read it with search: $(PYTHON) -m http.server --bind 127.0.0.1 --directory build/manual/site"

format: $(VENV)/.test
	$(BIN)/ruff check --quiet --fix --exit-zero .
	$(BIN)/ruff format .

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ecorev needs Python 3.11 or newer: make PYTHON=python3.11")'
	@$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	@echo "Installing ecorev into $(VENV). It takes a minute or two, once."
	@$(call install,--editable ".[datasets]")
	@touch $@

# PyTorch goes first, so that the learners are tested on a known version.
$(VENV)/.test: pyproject.toml | $(BIN)/pip
	@echo "Installing ecorev, PyTorch and the test tools into $(VENV). It takes a few minutes, once."
	@$(call install,torch==2.13.0)
	@$(call install,--editable ".[dev]")
	@touch $@ $(VENV)/.run
