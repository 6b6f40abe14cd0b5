# Each target makes its own environment, and needs only Python 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
# The versions that were tested, where this Python has a list.
PINS := $(addprefix -c ,$(wildcard constraints/$(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])').txt))
INSTALL := $(VENV)/bin/python -m pip install --quiet $(PINS) --editable

.PHONY: demo test lint api-page benchmark

demo: $(VENV)/installed
	$(VENV)/bin/fit --model fourier_game --data datasets/johnson2017.csv

test: $(VENV)/installed-test
	$(VENV)/bin/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile $(TESTS)

lint: $(VENV)/installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	.ci/types $(VENV)/bin/python

api-page: $(VENV)/installed-test
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning --fresh-env --builder markdown docs/api_source build/api
	cp build/api/api.md docs/api.md

benchmark: $(VENV)/installed-peers
	$(VENV)/bin/python benchmarks/solves.py
	$(VENV)/bin/python benchmarks/jobs.py
	$(VENV)/bin/python benchmarks/sobol.py

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) ".[$*]"
	touch $@
