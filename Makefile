PYTHON ?= python3
BIN := .venv/bin
# With bytecode cached, whatever the caller's setting: many tests start the program anew.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest

.PHONY: install demo docs pictures check test lint

install: .venv/.installed

demo: install
	$(BIN)/trialctl --home trialctl-demo demo

docs: .venv/.installed-dev
	$(BIN)/mkdocs build
	@echo "To read and search it: $(BIN)/python -m http.server --bind 127.0.0.1 --directory build/manual 8001"

pictures: .venv/.installed-dev
	scripts/system-packages run test
	$(BIN)/python -m scripts.pictures

# The engine, the frozen decisions and streams, the files, and the core of the workflow on SQLite.
QUICK := tests/test_*.py tests/engine tests/trial/test_*.py tests/trial/conduct tests/exchange tests/ledger tests/docs/test_references.py \
	tests/frozen/test_frozen_decisions.py tests/frozen/test_frozen_streams.py \
	$(addprefix tests/service/trials/,test_guards.py test_patients.py test_recommendations.py)

check: lint
	$(PYTEST) -q -n auto --dist worksteal $(QUICK) \
		-k 'not postgresql and not test_covariates_posterior and not test_properties' \
		--deselect tests/engine/safety/test_committee.py

test: lint
	scripts/system-packages run test
	$(PYTEST) -n auto --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "trialctl needs Python 3.11 or later: make PYTHON=python3.11")'
	PYTHON=$(PYTHON) scripts/system-packages run
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@
