# Each target sets up what it needs in $(VENV). It takes Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = $(VENV)/lowest
STACKS = $(VENV)/stacks
SITE = -c "import sysconfig; print(sysconfig.get_path('purelib'))"

.PHONY: demo test test-lowest test-stacks lint bench check-wheel

demo: $(VENV)/.has-train
	$(BIN)/sspm train SSPM/PaperCover-v0 --out runs/demo --overwrite

test: $(VENV)/.has-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

test-lowest: $(LOWEST)/floors.txt
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba PYTHONPATH=$(CURDIR):$(CURDIR)/baselines \
		$(LOWEST)/bin/python -m pytest -q $(or $(TESTS),-n 2 --dist loadfile)

test-stacks: $(STACKS)/.installed
	OMP_NUM_THREADS=1 PYTHONPATH=$(CURDIR):$(CURDIR)/baselines $(STACKS)/bin/python -m pytest -q tests/release/stacks.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-train $(VENV)/.has-peers
	$(BIN)/python benchmarks/run.py

check-wheel: $(VENV)/.has-dev
	bash .ci/check-wheel $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@

# The old versions lie over the main environment, which lends torch and the test tools.
$(LOWEST)/floors.txt: $(VENV)/.has-dev .ci/floors.py
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python $(SITE) > "$$($(LOWEST)/bin/python $(SITE))/main.pth"
	$(BIN)/python .ci/floors.py > $@.new
	$(LOWEST)/bin/python -m pip install --quiet --no-compile -c constraints.txt -r $@.new
	mv $@.new $@

# Tianshou holds back pandas and filelock, so the other stacks lie over the main environment too.
$(STACKS)/.installed: $(VENV)/.has-dev
	$(BIN)/python -m venv --clear $(STACKS)
	$(BIN)/python $(SITE) > "$$($(STACKS)/bin/python $(SITE))/main.pth"
	$(STACKS)/bin/python -m pip install --quiet --no-compile -c constraints.txt "tianshou>=2.1" "torchrl>=0.15"
	touch $@
