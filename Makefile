PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# One BLAS thread for each test process: they already fill the cores.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow lint bench lock

demo: .venv/has-runtime
	@$(BIN)/bitleak demo

test: .venv/has-dev
	$(PYTEST)

test-slow: .venv/has-dev
	$(PYTEST) --slow

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/has-dev .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv lock
	$(EXPORT) --no-default-groups -o requirements/runtime.txt
	$(EXPORT) --all-extras -o requirements/dev.txt
	$(EXPORT) --no-default-groups --group bench -o requirements/bench.txt
	rm uv.lock
EXPORT := uv export --quiet --no-hashes --no-annotate --no-header --no-emit-project

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bitleak needs Python 3.11 or later: name one with make PYTHON=...")'
	@$(PYTHON) -m venv .venv

.venv/has-%: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing the $* packages into .venv (once)..." >&2
	@$(PIP) -r $<
	@$(PIP) --no-deps -e .
	@touch $@
