PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
OLDEST ?= .venv-oldest

.PHONY: setup demo test test-cluster test-versions lint lock clean

setup: $(READY)

$(READY): requirements.lock setup.cfg
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "The development environment needs Python 3.11 or later: run make PYTHON=python3.11.")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

demo: $(READY)
	$(BIN)/lshe demo --engine spark --components graphframes

test: $(READY)
	$(BIN)/pytest $(ARGS)

test-cluster: $(READY)
	$(BIN)/pytest -m cluster $(ARGS)

# The floor of every requirement in setup.cfg, Spark 3.5.0 among them. It needs Python 3.10 or 3.11.
$(OLDEST)/.ready: setup.cfg | $(READY)
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --requirement setup.cfg --extra spark
	$(BIN)/uv pip install --quiet --python $(OLDEST) hypothesis openpyxl pytest pyyaml
	touch $@

# The locked environment has the newest Spark.
test-versions: $(READY) $(OLDEST)/.ready
	PYTHONPATH=$(CURDIR) $(OLDEST)/bin/pytest -m "spark and not cluster" $(ARGS)
	$(BIN)/pytest -m "spark and not cluster" $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(READY)
	$(BIN)/uv pip compile setup.cfg --extra spark --extra dev --universal --python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock

clean:
	rm -rf .venv $(OLDEST) build dist *.egg-info
