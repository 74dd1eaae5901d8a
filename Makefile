# NB=04 picks one notebook or benchmark. SCALE, SOLVER, JOBS and SCHEDULER set notebook parameters.
NB ?=
SCALE ?= standard
SOLVER ?= highs
JOBS ?= 2
SCHEDULER ?=
PYTHON ?= python3
VENV ?= .venv

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.lastmile-installed
RUN := $(BIN)/python -m lastmile.study.notebooks --only "$(NB)" --jobs $(JOBS) --scheduler "$(SCHEDULER)"
# The notebooks' kernel must be this environment's.
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: all test test-code test-notebooks install lab quick rerun site data bench help

all: $(INSTALLED) ## run every notebook and regenerate figures/, taking runs from results/
	$(RUN) --scale $(SCALE) --solver $(SOLVER)

test: $(INSTALLED) ## ruff, mypy, pytest, strict nbval, then the quick scale on Gurobi
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(MAKE) --no-print-directory -j 2 test-code test-notebooks

# These two run side by side, a core each.
test-code: $(INSTALLED)
	$(BIN)/pytest

test-notebooks: $(INSTALLED)
	$(BIN)/pytest -p no:cacheprovider --nbval --nbval-current-env notebooks/$(NB)*.ipynb
	$(RUN) --scale quick --solver gurobi --jobs 1

install: $(INSTALLED) ## build .venv from the pinned versions

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@

lab: $(INSTALLED) ## open the notebooks in JupyterLab
	$(BIN)/jupyter lab

quick: $(INSTALLED) ## run every experiment, small and from nothing, into build/
	$(RUN) --scale quick --solver $(SOLVER)

# The second pass reads the new record, so that the notebook says what a plain `make` will say.
rerun: $(INSTALLED) ## record the standard scale again from nothing (needs `make data`)
	$(RUN) --scale $(SCALE) --solver $(SOLVER) --fresh
	$(RUN) --scale $(SCALE) --solver $(SOLVER)

site: $(INSTALLED) ## build the notebooks into static HTML, in build/site
	$(BIN)/python -m lastmile.study.site

data: $(INSTALLED) ## download the public data sets and check their hashes
	$(BIN)/python -m lastmile.study.data

bench: $(INSTALLED) ## measure the targets on one core, into docs/benchmarks.md (needs `make data`)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	$(BIN)/python -m benchmarks "$(NB)"

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile
