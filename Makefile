# make install | make run [ARGS="…"] | make test [ARGS="…"] | make lint
# Each sets up .venv if need be, with the versions in constraints.txt.

SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c '$(SUPPORTED)' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install run test lint

install: $(INSTALLED)

run: install
	$(BIN)/python train.py $(ARGS)

# One thread a process, since the processes already fill the cores.
test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n logical --maxprocesses 4 --dist worksteal $(ARGS)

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
