# Each target makes the environment in .venv first, if it is missing or out of date.
PYTHON ?= python3
TORCH ?= torch==2.13.0
BIN := .venv/bin
SIONNA := examples/sionna/.venv

.PHONY: demo test lint docs bench-env ns3 sionna

demo: .venv/.runtime
	$(BIN)/python run_demo.py $(ARGS)

# The solver compiles once here, rather than once in each test process.
test: .venv/.dev
	$(BIN)/python -c "from controller.settings import Settings; from controller.loop.warm_up import warm_up; warm_up(Settings(), print, timed=True)"
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html"

bench-env: .venv/.bench

ns3: .venv/.runtime
	examples/apt-install g++ libmsgpack-cxx-dev libns3-dev libzmq3-dev
	$(MAKE) -C examples/ns3
	$(BIN)/python examples/beside_all_on.py $(ARGS) --at-most outage=0.025 --at-least admitted=0.98 \
		--at-most channel_gap=1e-6 -- examples/ns3/build/cloud-ran
	$(BIN)/python examples/beside_all_on.py $(ARGS) --at-most power_gap_w=1e-6 \
		--at-most channel_gap=1e-6 -- examples/ns3/build/cloud-ran --traffic=tcp

sionna: .venv/.runtime $(SIONNA)/.installed
	$(BIN)/python examples/beside_all_on.py $(ARGS) --at-least users_at_rate=0.95 --at-most bler=0.1 \
		-- $(SIONNA)/bin/python examples/sionna/cloud_ran.py

# An environment of its own, for its size. PyTorch comes first, so that TORCH can name a CPU build.
$(SIONNA)/.installed: examples/sionna/requirements.txt
	@echo "Installing PyTorch and Sionna into $(SIONNA)"
	$(PYTHON) -m venv $(SIONNA)
	$(SIONNA)/bin/python -m pip install --quiet $(TORCH)
	$(SIONNA)/bin/python -m pip install --quiet --requirement $<
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "greenran needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	@echo "Installing greenran and its libraries into .venv"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing greenran and its $* libraries into .venv"
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.runtime
