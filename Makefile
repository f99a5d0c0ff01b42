PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo app docs test fuzz lint

demo: $(VENV)/.installed
	$(BIN)/tamp plan sample_maps/farm.shp --vehicle multirotor --robots 4 --swath 10 --start 10.5165,48.3133 --out out/demo --overwrite

app: $(VENV)/.web-installed
	$(BIN)/tamp app

# The plan before the tests compiles the kernels once, which each test process would else do for itself.
test: $(VENV)/.dev-installed
	$(BIN)/python -m tests.warm_up
	$(BIN)/pytest -n 2 --dist worksteal

# The property tests alone, on cases that have not been tried before.
fuzz: $(VENV)/.dev-installed
	HYPOTHESIS_PROFILE=fresh $(BIN)/pytest -n 2 -m hypothesis

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site. A broken link fails it.
docs: $(VENV)/.dev-installed
	$(BIN)/mkdocs build --strict --site-dir out/site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.web-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[web,link]"
	touch $@ $(VENV)/.installed

$(VENV)/.dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed $(VENV)/.web-installed
