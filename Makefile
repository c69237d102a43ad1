VENV := .venv
PYTHON := $(VENV)/bin/python
INSTALLED := $(VENV)/installed

.PHONY: setup demo test lint check-install validate bench notebooks docs

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@sh scripts/create_venv.sh $(VENV)
	$(PYTHON) -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@touch $@

demo: setup
	$(PYTHON) -m models kriging --seed 1 --out results/demo --overwrite
	$(PYTHON) -m models cv results/demo --scheme sites --method laplace

test: setup
	$(PYTHON) -m pytest --numprocesses 2 --dist loadgroup

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy

check-install: setup
	sh scripts/check_install.sh $(PYTHON)

# MODEL=name runs one model's, and PART=name one part of those.
validate: setup
	$(PYTHON) -m benchmarks validate $(MODEL) $(PART)

bench: setup
	$(PYTHON) -m benchmarks bench $(MODEL) $(PART)

docs: setup
	$(PYTHON) scripts/build_docs.py

notebooks: setup
	$(PYTHON) scripts/run_notebooks.py $(NOTEBOOK)
