PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS ?= build/floors
# One thread a worker: the workers already fill the cores.
ONE_THREAD := NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: run test test-floors lint docs benchmark paper pictures clean

run: $(VENV)/.has-test
	$(BIN)/bemcap demo --out out/demo

test: $(VENV)/.has-test
	$(ONE_THREAD) $(BIN)/$(PYTEST)

# The tests, or those in TESTS, on the oldest releases that pyproject.toml allows. Needs Python 3.11
# or 3.12, since some of those releases have no wheels for later ones.
test-floors: $(FLOORS)/.installed
	$(ONE_THREAD) $(FLOORS)/bin/$(PYTEST) $(TESTS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site in build/site. A broken link or anchor fails it.
docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build

# PARTS="sphere loops" runs only those. SLOW=1 adds OpenMEEG and MNE at 2,562 vertices, which take a
# quarter of an hour.
benchmark: $(VENV)/.has-benchmark
	$(BIN)/python validation/peers/run.py $(PARTS) $(if $(SLOW),--slow)

paper: $(VENV)/.has-test
	$(BIN)/python validation/paper/figures.py

pictures: $(VENV)/.has-test
	$(BIN)/python docs/pictures.py
	$(BIN)/python docs/example_pictures.py

clean:
	rm -rf $(VENV) $(FLOORS) build/site out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

$(FLOORS)/.installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(FLOORS)/floors.txt --editable .
	touch $@
