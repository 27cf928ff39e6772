PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py requirements.txt CMakeLists.txt $(wildcard cmake/* msg/* launch/*.py)

.PHONY: demo test lint benchmark

demo: .venv/installed
	$(BIN)/dtcbf demo $(ARGS)

test: .venv/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks.latency $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	touch .venv/COLCON_IGNORE

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	@echo "Installing into .venv and compiling the messages: this takes a few minutes, once."
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: $(BUILD_INPUTS) | $(BIN)/pip
	@echo "Installing into .venv and compiling the messages: this takes a few minutes, once."
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
