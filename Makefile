PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark pictures test-oldest test-install

demo: .venv/installed-fast
	$(BIN)/freehand-recon demo

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=FreehandRecon $(BIN)/lint-imports

benchmark: .venv/installed-fast
	$(BIN)/python Testing/Benchmarks/speed.py $(ONLY)

pictures: .venv/installed-dev
	PYTHONPATH=FreehandRecon:Testing $(BIN)/python -m Pictures.walk_through docs/images

# The library on what Slicer 5.10 bundles, with no Numba. Slicer's Python is 3.12.
# The balloon takes up to a minute without Numba, and is left to `make test`.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install -q numpy==2.0.2 scipy==1.13.1 -e ".[test]"
	.venv-oldest/bin/pytest -n auto --maxprocesses 4 --dist loadfile Testing/Library -k "not smallest_balloon"

# A wheel, and an install from the last commit, each run the demo outside the checkout.
test-install: .venv/installed-dev
	bash .ci/check-install $(BIN)/python

.venv/installed-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
