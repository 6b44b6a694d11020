PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip

.PHONY: demo test lint setup clean

demo: setup
	$(BIN)/esp-ops --home demo-home demo

test: setup .venv/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/.installed
	@sh deploy/system-libraries.sh $(BIN)/python

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "esp-ops needs Python 3.11 to 3.14")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) install -q -c constraints.txt -e .
	@touch $@

.venv/.dev: .venv/.installed
	$(PIP) install -q -c constraints.txt -e '.[dev]'
	@touch $@

clean:
	rm -rf .venv build dist *.egg-info
