PYTHON ?= python3
BIN := .venv/bin
SAMPLE_HOME := $(CURDIR)/.home
LOCK := requirements.lock
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(LOCK)

.PHONY: run test test-quick test-cluster check lock ui serve

run: .venv/installed
	$(BIN)/funder41 run --sample --home "$(SAMPLE_HOME)"

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-quick: .venv/installed
	$(BIN)/pytest -m "not slow" --numprocesses auto --maxprocesses 4 --dist worksteal

# Needs Redis and PostgreSQL: apt-get install redis-server postgresql
test-cluster: .venv/installed
	$(INSTALL) --editable ".[cluster]"
	$(BIN)/pytest funder41_pipeline_tests/cluster_trial.py

check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# Brings the lock in step with pyproject.toml, for every system and Python. `make lock UPGRADE=1` also takes new releases.
lock:
	$(PYTHON) -m venv .venv/uv
	.venv/uv/bin/python -m pip install --quiet --disable-pip-version-check uv
	.venv/uv/bin/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 $(if $(UPGRADE),--upgrade) \
		--system-certs --quiet --no-annotate --custom-compile-command "make lock" --output-file $(LOCK)

ui serve: .venv/installed
	$(BIN)/funder41 $@ --home "$(SAMPLE_HOME)"

.venv/installed: pyproject.toml $(LOCK)
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 15) else \
		"funder41 needs Python 3.11 to 3.14, and $(PYTHON) is %d.%d: name another, as in `make PYTHON=python3.13`." % sys.version_info[:2])'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable ".[dev]"
	touch $@
