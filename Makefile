PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py requirements.txt CMakeLists.txt $(wildcard cmake/* dtcbf_ros/kernel/*pp msg/* launch/*.py)

.PHONY: demo test test-oldest lint benchmark

demo: .venv/installed
	$(BIN)/dtcbf demo $(ARGS)

test: .venv/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest -q -p no:cacheprovider test/installed

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks.latency $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	touch .venv/COLCON_IGNORE

.venv-oldest/installed: requirements.txt
	$(PYTHON) -m venv .venv-oldest
	touch .venv-oldest/COLCON_IGNORE
	.venv-oldest/bin/pip install --quiet --no-compile "pytest<9" $$(sed -E '/^#/d; s/>=([^,]*).*/==\1/' $<)
	touch $@

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	@echo "Installing into .venv and compiling the messages: this takes a few minutes, once."
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: $(BUILD_INPUTS) | $(BIN)/pip
	@echo "Installing into .venv and compiling the messages: this takes a few minutes, once."
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]"
	touch $@ .venv/installed
