# Each target makes the environment in .venv first, if it is missing or out of date.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench-env

demo: .venv/.runtime
	$(BIN)/python run_demo.py $(ARGS)

# The solver compiles once here, rather than once in each test process.
test: .venv/.dev
	$(BIN)/python -c "from controller.loop.control import Settings, warm_up; warm_up(Settings(), print)"
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench-env: .venv/.bench

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "greenran needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	@echo "Installing greenran and its libraries into .venv"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing greenran and its $* libraries into .venv"
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.runtime
