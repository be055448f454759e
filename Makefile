PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint smoke

# Fit the monthly sunspot numbers and print the formula.
demo: .venv/workflow.stamp
	$(BIN)/snakemake results/sunspot/formula.txt --cores all --quiet all
	@cat results/sunspot/formula.txt

test: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

# The plan of the largest size, the whole workflow at the smallest, and what it would rerun.
smoke: .venv/dev.stamp
	$(BIN)/snakemake --configfile config/paper.yaml --dry-run --quiet rules
	$(BIN)/snakemake --configfile config/smoke.yaml --cores all --quiet rules --show-failed-logs
	$(BIN)/pytest workflow/checks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/workflow.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[workflow]"
	touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[workflow,llm,deepspeed,dev,perf]"
	touch $@ .venv/workflow.stamp
