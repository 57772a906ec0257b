# Needs only Python 3.11 or later. Name another with `make PYTHON=python3.13`.
PYTHON ?= python3
BIN := .venv/bin
# Each test process has a core to itself.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest
PIN := uv pip compile pyproject.toml --group build --universal --python-version 3.11 \
	--no-header --no-annotate --quiet

.PHONY: run test test-cases test-slurm test-install lint benchmark pins

run: .venv/requirements.installed
	$(BIN)/snakemake --cores 8

test: .venv/requirements-dev.installed
	$(PYTEST) --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-cases: .venv/requirements-dev.installed
	$(PYTEST) --numprocesses auto --maxprocesses 4 -m cases

# As root, with Debian's slurmctld, slurmd, slurm-client and munge, on a machine that is in no cluster.
test-slurm: .venv/requirements-dev.installed
	$(PYTEST) -m slurm tests/workflow

test-install: .venv/requirements-dev.installed
	$(PYTEST) -m install tests/workflow

lint: .venv/requirements-dev.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

benchmark: .venv/requirements-dev.installed
	$(BIN)/python benchmarks/run.py

# After a change to the dependencies in pyproject.toml. Needs uv.
pins:
	$(PIN) --all-extras --output-file envs/requirements-dev.txt
	$(PIN) --constraints envs/requirements-dev.txt --output-file envs/requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"krigeflow needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.installed: envs/%.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-deps --requirement $<
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q src scripts
	touch $@
