PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NEWEST_PYTHON ?= python3.13
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo app test test-slow test-lowest test-newest lint messages docs notebooks benchmarks

demo: $(VENV)/.installed
	$(BIN)/gamtables demo --out results/demo

app: $(VENV)/.installed-app
	$(BIN)/gamtables app

test: $(VENV)/.installed-dev
	$(PYTEST) --durations 12 $(TESTS)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

# Each has an environment of its own. TESTS narrows them, as it does make test.
test-lowest:
	$(MAKE) test VENV=.venv-lowest RESOLUTION=lowest-direct

test-newest:
	$(MAKE) test VENV=.venv-newest RESOLUTION=highest PYTHON=$(NEWEST_PYTHON)

notebooks: $(VENV)/.installed-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/run.py notebooks/*.ipynb

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

messages: $(VENV)/.installed-dev
	$(BIN)/python -m tools.catalogues

docs: $(VENV)/.installed-docs
	$(BIN)/python -m tools.site

# Needs R, and the French claims: see docs/benchmarks.md.
benchmarks: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.gam
	$(BIN)/python -m benchmarks.studies
	$(BIN)/python -m benchmarks.exploring
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.reserves
	$(BIN)/python -m benchmarks.lives
	$(BIN)/python -m benchmarks.batches
	$(BIN)/python -m benchmarks.life_batches
	$(BIN)/python -m benchmarks.startup
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.segments
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.intervals

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "gamtables needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-app $(VENV)/.installed-docs: $(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.installed

# uv takes seconds where pip takes minutes. It does not read pip's settings, so pip stands behind it.
# Only uv can choose the lowest versions.
$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
ifdef RESOLUTION
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --upgrade --resolution $(RESOLUTION) --editable ".[dev]"
else
	$(BIN)/python -m pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[dev]" \
		|| $(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
endif
	touch $@ $(VENV)/.installed $(VENV)/.installed-app $(VENV)/.installed-docs
