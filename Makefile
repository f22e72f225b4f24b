PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint benchmark paper pictures clean

run: $(VENV)/.has-test
	$(BIN)/bemcap demo --out out/demo

# One thread a worker: the workers already fill the cores.
test: $(VENV)/.has-test
	NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Add SLOW=1 for OpenMEEG and MNE at 2,562 vertices, which take a quarter of an hour.
benchmark: $(VENV)/.has-benchmark
	$(BIN)/python validation/peers/run.py $(if $(SLOW),--slow)

paper: $(VENV)/.has-test
	$(BIN)/python validation/paper/figures.py

pictures: $(VENV)/.has-test
	$(BIN)/python docs/pictures.py

clean:
	rm -rf $(VENV) out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
