PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: study explore test lint

study: $(VENV)/package
	$(BIN)/hotcontrol study $(SCENARIO) --out out/study

explore: $(VENV)/explore-tools
	$(BIN)/hotcontrol explore $(SCENARIO)

test: $(VENV)/test-tools
	$(BIN)/pytest -r fEs -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/explore-tools: $(VENV)/package
	$(BIN)/python -m pip install --quiet --editable ".[explore]"
	touch $@

$(VENV)/test-tools: $(VENV)/package
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
