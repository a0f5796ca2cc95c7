PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: serve test kernels coverage lint openapi clean

serve: $(VENV)/.installed
	$(BIN)/duderan serve $(ARGS)

# Compiling first keeps the test processes from each doing it. The test tools install beside it.
test: $(VENV)/.installed
	$(MAKE) --no-print-directory --jobs 2 kernels $(VENV)/.installed-test
	$(BIN)/python -m compileall -q solver service toolkit
	$(BIN)/pytest -q -n 2 $(ARGS)

kernels: $(VENV)/.installed
	$(BIN)/duderan compile

# Coverage sees a kernel only when it runs uncompiled, which is too slow for all the tests. pyproject.toml has the floor.
coverage: $(VENV)/.installed-dev
	NUMBA_DISABLE_JIT=1 $(BIN)/coverage run -m pytest -q $(addprefix tests/solver/test_,short_solves.py inputs.py rsrp.py)
	$(BIN)/coverage report

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

openapi: $(VENV)/.installed
	$(BIN)/python -m duderan_service.openapi > openapi/openapi.json

clean:
	rm -rf $(VENV) dist out .coverage .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Duderan needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $(VENV)/.installed $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $(VENV)/.installed $(VENV)/.installed-test $@
