# Every target sets up the virtual environment on first use.
PYTHON ?= python3
CORES ?= all
VENV := .venv
READY := $(VENV)/.ready
RUN := PATH="$(CURDIR)/$(VENV)/bin:$$PATH"

.PHONY: paper smoke test lint wheel-test lowest-test verify bench test-cluster setup pins

paper: setup
	$(RUN) snakemake --cores $(CORES) $(ARGS)

smoke: setup
	$(RUN) snakemake --cores $(CORES) --configfile config/smoke.yaml $(ARGS)

test: setup
	$(RUN) pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) snakefmt --check Snakefile workflow
	$(RUN) snakemake --lint

wheel-test: setup
	$(RUN) sh .ci/check-wheel

lowest-test: setup
	$(RUN) sh .ci/check-lowest

verify: setup $(VENV)/.bench
	$(RUN) python -m verification $(ARGS)

bench: setup $(VENV)/.bench
	$(RUN) python -m benchmarks $(ARGS)

test-cluster: setup
	$(RUN) bash tests/cluster/run

setup: $(READY)
	@$(RUN) sh envs/system-libraries.sh

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fddlm needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -r envs/requirements.txt
	$(VENV)/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

$(VENV)/.bench: envs/benchmarks.txt $(READY)
	$(VENV)/bin/python -m pip install --quiet -r $< -c envs/requirements.txt
	touch $@

# Needs uv.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		envs/requirements.in --output-file envs/requirements.txt
