# `make test PYTHON=python3.13 VENV=.venv313` tests another Python, and so another PyMC.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The samplers run one process a core, and threads in linear algebra would only fight them.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

.PHONY: run test thorough lint verify bench results notebooks clean

run: $(VENV)
	$(BIN)/python -m inference.run model=income_sssm

$(VENV): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]' || { rm -rf $(VENV); exit 1; }
	touch $(VENV)

test: $(VENV)
	$(PYTEST) --dist loadfile -m 'not thorough and not slow'

thorough: $(VENV)
	$(PYTEST) --dist worksteal -m 'thorough and not slow'

lint: $(VENV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

verify: $(VENV)
	$(ONE_THREAD) $(BIN)/python -m tests.verify_zoo
	$(PYTEST) -m slow

bench: $(VENV)
	$(ONE_THREAD) $(BIN)/python -m benchmarks

# `make results FAMILY=gdp` reruns one family.
results: $(VENV)
	$(ONE_THREAD) $(BIN)/python -m results $(FAMILY)

notebooks: $(VENV)
	$(ONE_THREAD) $(BIN)/python -m results.notebooks

clean:
	find data_adapters models inference -name __pycache__ -prune -exec rm -r {} +
