PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# The demo installs only what it needs, into the same environment. make setup adds the rest.
PACKAGE := .venv/.package
WITH_SPARK := .venv/.spark
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable
SPARK_VERSION := $(shell sed -n 's/^pyspark==\([0-9.]*\).*/\1/p' requirements.lock)
OLDEST ?= .venv-oldest
# By number, since a system's default Java may be too new for Spark.
GET_JAVA := To get Java: apt-get install openjdk-21-jre-headless (17 on Debian 12), or brew install --cask temurin@21.

# Prints the cause and the cure, and fails, unless there is a Java that the locked Spark runs on.
HAS_JAVA := $(BIN)/python -c 'import sys; from lshe_spark.engines.java import java_fault; \
  fault = java_fault("$(SPARK_VERSION)"); sys.exit(fault and fault + ".")'

# The environment is installed without bytecode, so Python must be free to cache what it compiles.
unexport PYTHONDONTWRITEBYTECODE

# Each file's tests stay in one process, and so share its fixtures.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: setup demo needs test test-quick test-kernels test-cluster test-versions figures lint lock clean

setup: $(READY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "The development environment needs Python 3.11 or later: run make PYTHON=python3.11.")'
	$(PYTHON) -m venv .venv

$(PACKAGE): requirements.lock setup.cfg | $(BIN)/python
	$(INSTALL) .
	touch $@

$(WITH_SPARK): $(PACKAGE)
	$(INSTALL) ".[spark]"
	touch $@

$(READY): requirements.lock setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $(PACKAGE) $(WITH_SPARK) $@

demo: $(PACKAGE)
	@if fault=$$($(HAS_JAVA) 2>&1); then \
	  $(MAKE) --silent $(WITH_SPARK) && $(BIN)/lshe demo --engine spark --components graphframes; \
	else \
	  $(BIN)/lshe demo --engine local && \
	  printf '\n%s\n%s\n%s\n' "That count ran on the local engine, and Spark gives the same one." "$$fault" \
	    "$(GET_JAVA) Then run make demo again."; \
	fi

needs:
	@echo "The tests need Python 3.11 or later, Java 17 or 21, and for those of the pages, chromium."
	@echo "$(GET_JAVA)"
	@echo "To get chromium: apt-get install chromium. Without it those tests skip. Without Java, run make test-quick."

test: needs $(READY)
	@$(HAS_JAVA)
	$(PYTEST) $(ARGS)

test-quick: $(READY)
	$(PYTEST) -m "not (spark or cluster or slow)" $(ARGS)

# Both run on any x86-64 processor with AVX2.
test-kernels: $(READY)
	for kernel in Haswell Sandybridge; do \
	  OPENBLAS_CORETYPE=$$kernel $(PYTEST) -m "not (spark or cluster)" $(ARGS) || exit; \
	done

test-cluster: needs $(READY)
	@echo "These also need Maven, and fetch Hadoop, Delta, moto and Airflow, about 1.5 GB, into the user's cache."
	@$(HAS_JAVA)
	$(BIN)/pytest -m cluster $(ARGS)

# What the test files import, and so what pytest needs even to collect them.
# The oldest Flask serves pages with any Werkzeug, but its test client fails from 3.1.
OLDEST_TOOLS := hypothesis platformdirs polars pytest pyyaml 'werkzeug<3.1'

# The floor of every requirement in setup.cfg, Spark 3.5.0 among them. It needs Python 3.10 or 3.11.
$(OLDEST)/.ready: setup.cfg Makefile | $(READY)
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --requirement setup.cfg \
	  --extra spark --extra notebook --extra readstat
	$(BIN)/uv pip install --quiet --python $(OLDEST) $(OLDEST_TOOLS)
	touch $@

# The locked environment has the newest Spark.
test-versions: $(READY) $(OLDEST)/.ready
	PYTHONPATH=$(CURDIR) $(OLDEST)/bin/pytest -m "spark and not cluster" $(ARGS)
	$(BIN)/pytest -m "spark and not cluster" $(ARGS)

# One job at a time, since several are timed. It needs the labelled tables in ../shared, and chromium.
RUN := $(BIN)/python -m benchmarks
RUNS := build/scorecard
figures: $(READY)
	$(INSTALL) ".[benchmarks]"
	rm -rf $(RUNS)
	$(RUN).scores unlabelled:1 given:1 easy:1 reviewed:1 entities:1 entities-fallible:1 entities-unsearched:1 entities-later:1 --keep $(RUNS) --write
	$(RUN).work rldata10000 pricerunner --write
	$(RUN).distinct --keep $(RUNS) --write
	$(RUN).ablation --write
	$(RUN).groups regions winkler_census footballers --regimes entities --seeds 1 --write
	$(RUN).clusters 1000000 --write
	$(RUN).nights --write
	$(RUN).lookup --write
	$(RUN).search 1000000
	$(RUN).wide 48 480 --write
	$(RUN).commands 5000 324074 --write
	$(RUN).speed 324074 local duckdb spark splink-spark --repeats 3 --write
	$(RUN).speed 3240740 local duckdb spark --repeats 3 --write
	$(RUN).speed 10000000 spark --traffic --write
	$(RUN).paper --write
	$(RUN).pictures
	$(RUN).review_latency 20000 --answers 60 --pause 0.4 --pictures

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(READY)
	$(BIN)/uv pip compile setup.cfg --extra spark --extra dev --universal --python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock

clean:
	rm -rf .venv $(OLDEST) build dist *.egg-info
