PYTHON ?= python3
BIN := .venv/bin
SET_UP := $(PYTHON) scripts/set_up.py
ON_DISPLAY := sh scripts/on_display.sh
MAKEFLAGS += --no-print-directory

.PHONY: help setup demo test lint bench paper

help:
	@echo "make demo    watch a blurred image sharpen in napari"
	@echo "make test    run the static checks and the tests; ARGS='-k mask' goes to pytest"
	@echo "make lint    run the static checks alone"
	@echo "make bench   install the peers and run the benchmarks"
	@echo "make paper   reproduce the paper's table and figures"
	@echo "make setup   only install, into .venv; each of the above does so as needed"

setup:
	@$(SET_UP)

demo: setup
	$(ON_DISPLAY) $(BIN)/python examples/demo.py $(ARGS)

# The tests run even after a failed check, so that one run shows all that is wrong.
test:
	@$(SET_UP) test
	@$(MAKE) lint; lint=$$?; \
	$(ON_DISPLAY) $(BIN)/python -m pytest --doctest-modules src tests $(ARGS) || exit; \
	[ $$lint = 0 ] || { echo "The static checks failed: see 'make lint'." >&2; exit 1; }

lint:
	@$(SET_UP) lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate src/napari_fwsb/napari.yaml

bench:
	@$(SET_UP) bench
	$(ON_DISPLAY) $(BIN)/python -m benchmarks $(ARGS)

paper:
	@$(SET_UP) paper
	$(BIN)/python examples/paper.py $(ARGS)
