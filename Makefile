# make install | make run [ARGS="…"] | make test [ARGS="…"] | make lint
# make run trains the paper's SymLocSympNet on its rigid body.
# Each sets up .venv if need be, with the versions in constraints.txt.
# make test-lowest [ARGS="…"] tests the lowest versions that pyproject.toml admits, in .venv-lowest.

SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c '$(SUPPORTED)' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALLED := .venv/installed

LOWEST := .venv-lowest
# One thread a process, since the processes already fill the cores.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := pytest -n logical --maxprocesses 4 --dist worksteal
# The paper's network and system, unless ARGS choose another, or an experiment or a start that brings its own.
CHOSEN := $(filter experiment=% +experiment=% start=%,$(ARGS))
DEFAULTS := $(if $(CHOSEN),,$(if $(filter model=%,$(ARGS)),,model=symlocsymp) $(if $(filter system=%,$(ARGS)),,system=rigid_body))

.PHONY: install run test test-lowest lint

install: $(INSTALLED)

run: install
	$(BIN)/python train.py $(DEFAULTS) $(ARGS)

test: install
	$(ONE_THREAD) $(BIN)/$(PYTEST) $(ARGS)

test-lowest: $(LOWEST)/installed
	$(ONE_THREAD) $(LOWEST)/bin/$(PYTEST) $(ARGS)

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	@[ "$$(uname)" != Linux ] || [ -e $(BIN)/torchrun ] || echo \
		"Note: on Linux, PyPI's torch brings several GB of CUDA, which only trainer=gpu needs." \
		"To do without, set PIP_EXTRA_INDEX_URL to the CPU index that PyTorch's install page gives."
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	touch $@

$(BIN)/pip:
	$(or $(PYTHON),$(error Python 3.11, 3.12 or 3.13 is needed. Install one, or name it with PYTHON=PATH)) -m venv .venv

# Python 3.11, since the oldest versions have no wheels for later ones.
$(LOWEST)/installed: pyproject.toml
	python3.11 -m venv $(LOWEST)
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	touch $@
