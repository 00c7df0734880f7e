PYTHON ?= python3
BIN := .venv/bin
# The engine is compiled as it is installed.
BUILT_FROM := pyproject.toml setup.py $(wildcard bms/estimator/engine/*.py bms/estimator/engine/*.pxd)

.PHONY: demo test lint benchmark

demo: .venv/installed
	$(BIN)/bms demo

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -ra

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
