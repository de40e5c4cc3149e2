PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo ui test lint docs install

demo: $(INSTALLED)
	$(BIN)/lp-pipeline demo --site data/demo
	@# So that `dagster dev -w workspace.yaml` shows the demo's runs.
	@test -e .env || echo 'DAGSTER_HOME="$(CURDIR)/data/demo/dagster"' > .env

ui: $(INSTALLED)
	$(BIN)/lp-pipeline ui

test: $(INSTALLED)
	@# One worker more than two cores, since some tests mostly wait for servers.
	$(BIN)/pytest --numprocesses 3 --dist loadgroup

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m docs.generate

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name it with: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@# pip leaves an editable install without bytecode, and some machines forbid writing it on import.
	$(BIN)/python -m compileall -q lp_pipeline
	$(BIN)/python -m lp_pipeline.demo.warm_up
	@touch $@
