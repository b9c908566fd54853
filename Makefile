PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# pip leaves an editable install without bytecode, and compiling it takes a quarter of a short command.
PRECOMPILE := $(BIN)/python -m compileall -q bsm_env controllers agents experiments

.PHONY: run test lint docs benchmark

run: .venv/run-installed
	$(BIN)/bsm run

test: lint
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/dev-installed
	$(BIN)/mkdocs build

benchmark: .venv/dev-installed
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/studies.py
	$(BIN)/python benchmarks/training.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[iwa]'
	$(PRECOMPILE)
	touch $@

.venv/dev-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[cluster,dev,iwa,rl]'
	$(PRECOMPILE)
	touch $@
