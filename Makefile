PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo bench test test-long lint reference docs install

demo: $(READY)
	$(BIN)/vppsim run does-optimising-pay --out results/demo --overwrite

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m 'not long' $(ARGS)

test-long: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m long $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

reference: $(READY)
	$(BIN)/python docs/make_reference.py

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/docs

bench: $(READY)
	$(BIN)/python benchmarks/table.py $(ARGS)

install: $(READY)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' || \
		{ echo "vppsim needs Python 3.11 to 3.13. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev,docs]'
	touch $@
