PYTHON ?= python3
BIN := .venv/bin
SAMPLE_HOME := $(CURDIR)/.home

.PHONY: run test test-cluster check ui serve

run: .venv/installed
	$(BIN)/funder41 run --sample --home "$(SAMPLE_HOME)"

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

# Needs Redis and PostgreSQL: apt-get install redis-server postgresql
test-cluster: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[cluster]"
	$(BIN)/pytest funder41_pipeline_tests/cluster_trial.py

check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

ui serve: .venv/installed
	$(BIN)/funder41 $@ --home "$(SAMPLE_HOME)"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
