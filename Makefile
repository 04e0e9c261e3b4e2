PYTHON ?= python3
BIN := .venv/bin
SET_UP := $(PYTHON) scripts/set_up.py
ON_DISPLAY := sh scripts/on_display.sh
# Takes the Qt binding. pytest ends with 5 if ARGS select none of the viewer's tests.
PYTEST = QT_API=$(1) PYTEST_QT_API=$(1) $(ON_DISPLAY) $(BIN)/python -m pytest -n 2 --dist loadfile
# The tests of our own Qt code, which run under both bindings.
QT_TESTS := $(addprefix tests/viewer/,widgets runs/test_run.py runs/test_opengl.py hooks/test_reopened.py)
MAKEFLAGS += --no-print-directory

.PHONY: help setup demo test lint docs lowest bench survey paper

help:
	@echo "make demo    watch a blurred image sharpen in napari"
	@echo "make test    run the static checks, build the manual and run the tests; ARGS='-k mask' goes to pytest"
	@echo "make lint    run the static checks alone"
	@echo "make docs    build the manual into site/; fails on a broken link"
	@echo "make lowest  run the tests with the lowest versions that pyproject.toml allows"
	@echo "make bench   install the peers and run the benchmarks"
	@echo "make survey  show where the defaults fail, on hundreds of problems; ARGS='--seed 1'"
	@echo "make paper   reproduce the paper's table and figures"
	@echo "make setup   only install, into .venv; each of the above does so as needed"

setup:
	@$(SET_UP)

demo: setup
	@$(ON_DISPLAY) $(BIN)/python examples/demo.py $(ARGS)

# The tests run even after a failed check, so that one run shows all that is wrong.
# The checks always use .venv, since the type stubs of an old NumPy reject valid code.
test:
	@$(SET_UP) test
	@failed=; $(MAKE) lint BIN=.venv/bin || failed="$$failed lint"; \
	$(MAKE) docs BIN=.venv/bin || failed="$$failed docs"; \
	$(call PYTEST,pyside6) $(QT_TESTS) $(ARGS); \
	case $$? in 0|5) ;; *) failed="$$failed PySide6";; esac; \
	$(call PYTEST,pyqt6) --doctest-modules src tests $(ARGS) || failed="$$failed tests"; \
	[ -z "$$failed" ] || { echo "Failed:$$failed" >&2; exit 1; }

lint:
	@$(SET_UP) lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate src/napari_fwsb/napari.yaml

# The cache would hide a changed docstring, so each build is a clean one.
docs:
	@$(SET_UP) docs
	$(BIN)/zensical build --clean --strict
	@echo "To read it with search: $(BIN)/zensical serve --open"

lowest:
	@$(SET_UP) test
	$(BIN)/python -m venv --clear --upgrade-deps .venv-lowest
	.venv-lowest/bin/pip install -q -e ".[qt,pyside,distributed,formats]" --group test \
		$$(.venv-lowest/bin/python scripts/floors.py)
	$(MAKE) test BIN=.venv-lowest/bin

bench:
	@$(SET_UP) bench
	$(ON_DISPLAY) $(BIN)/python -m benchmarks $(ARGS)

survey:
	@$(SET_UP) survey
	$(BIN)/python -m benchmarks.survey $(ARGS)

paper:
	@$(SET_UP) paper
	$(BIN)/python examples/paper.py $(ARGS)
