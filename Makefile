PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench simulate

demo: .venv/.with-all
	$(BIN)/python examples/demo.py

test: .venv/.with-test tests/interop/node_modules
	$(BIN)/pytest

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.with-bench
	$(BIN)/python benchmarks/run.py

simulate: .venv/.with-test
	$(BIN)/python -m tests.simulation.promises 10000

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

# Without npm, the tests that need this SMSC skip and say why.
tests/interop/node_modules: tests/interop/package.json
	-npm install --silent --no-package-lock --no-audit --no-fund --prefix tests/interop
