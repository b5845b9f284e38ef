PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each worker has one core, and starts many short Python processes.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal

.PHONY: demo test test-all lint docs tutorial bench reproduce check-install check-wheels install

demo: install
	$(BIN)/hartool demo

test: lint
	$(PYTEST) --quick

test-all: lint
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	PYTHONPATH=tools:tests $(BIN)/python -m manual

# It needs HuGaDB: see CONTRIBUTING.md.
tutorial: install
	PYTHONPATH=tools:tests $(BIN)/python -m manual tutorial

bench: install
	$(BIN)/python benchmarks/performance.py

reproduce: install
	$(BIN)/python benchmarks/reproduce.py

# FROM may also be sdist or git.
check-install: install
	PATH="$(abspath $(BIN)):$$PATH" .ci/check-install $(or $(FROM),wheel)

check-wheels: install
	$(BIN)/pip install --quiet uv
	PATH="$(abspath $(BIN)):$$PATH" .ci/check-wheels

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e ".[nn,convert,loggers,board,cluster,dev]"
	touch $@
