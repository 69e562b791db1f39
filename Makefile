PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# The tests that matter most: the model, the environments, the agents, scoring and stored files.
QUICK := tests/cryptoas_gym/model tests/cryptoas_gym/tasks tests/cryptoas_gym/envs \
	tests/baselines/agents tests/baselines/evaluation/test_rollout.py tests/test_stored.py
# `make lowest` keeps its old packages here, and runs these tests.
LOWEST ?= .venv-lowest
LOWEST_TESTS ?= tests/cryptoas_gym tests/baselines tests/test_stored.py

.PHONY: install benchmark quick lowest test bounds lint labs docs

install: .venv/installed

benchmark: .venv/installed
	$(BIN)/cryptoas benchmark

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(addprefix --ignore=,$(SKIP))

# Compiled code does not check its indices, unless it is told to.
bounds: .venv/installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest --numprocesses 2 --dist worksteal \
		tests/cryptoas_gym/tasks tests/cryptoas_gym/envs tests/baselines/agents

quick: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal --exitfirst $(QUICK)

# Each dependency "name>=version" in pyproject.toml is installed at exactly that version.
# Old packages use parts of newer ones that are deprecated, so here that is shown and is no error.
lowest:
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,$$p' pyproject.toml | grep -oE '"[a-z0-9-]+>=[0-9.]+"' \
		| tr -d '"' | sed 's/>=/==/' > $(LOWEST)/pins.txt
	grep -E '^(torch|pytest|hypothesis)==' constraints.txt >> $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: --constraint $(LOWEST)/pins.txt \
		".[train,cluster,fleet]" hypothesis moviepy openpyxl pytest sb3-contrib
	$(LOWEST)/bin/python -m pytest -W default::DeprecationWarning $(LOWEST_TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

labs: .venv/installed-labs
	$(BIN)/python scripts/build_labs.py

# Every page is read afresh, and any warning, such as a broken link, is an error.
docs: .venv/installed-docs
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet --conf-dir docs/sphinx . build/docs
	@echo "Open build/docs/index.html"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
